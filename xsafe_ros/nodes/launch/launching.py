"""What the launch files share. Needs no ROS."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

GRIPPER_ARGUMENTS = {
    "gripper_topic": "A topic of its own for the gripper's commands; sets separate_gripper",
    "gripper_action": "An action that gets the gripper's commands as goals",
}


def temporary_files(texts: list[str]) -> list[Path]:
    """Parameter files with these texts, which last as long as this process."""
    folder = Path(tempfile.mkdtemp(prefix="xsafe_launch_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    paths = [folder / f"{index}.yaml" for index in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def gripper_parameters(given: Mapping[str, str]) -> dict[str, str | bool]:
    """What those arguments ask of the filter. One that is empty leaves its file's word standing."""
    wanted: dict[str, str | bool] = {
        "separate_gripper": bool(given["gripper_topic"]),
        "gripper_action": given["gripper_action"],
    }
    return {name: value for name, value in wanted.items() if value}


def gripper_remappings(given: Mapping[str, str]) -> list[tuple[str, str]]:
    return [("xsafe/gripper_commands", given["gripper_topic"])] if given["gripper_topic"] else []
