"""Lets ROS read a parameter file as people save it.

Its parser refuses a list such as `[0.4, 0, 1]`, which mixes floats and integers, and is
confused by some encodings. Such a file is handed to it as a corrected copy.
"""

from collections.abc import Sequence
from pathlib import Path

import yaml

from xsafe_ros.control.configuration.parameter_file import (
    check_object_count,
    corrected_text,
    file_bytes,
    obstacle_count,
)
from xsafe_ros.errors import ParameterError


def with_readable_files(args: Sequence[str], folder: Path) -> list[str]:
    """The command line, with each `--params-file` that needs it replaced by a copy in `folder`."""
    result = list(args)
    texts = [*args, *(file_bytes(path).decode(errors="replace") for _, path in _files(args))]
    check_object_count(sum(map(obstacle_count, texts)), "the arguments and parameter files have")
    for index, path in _files(args):
        original = file_bytes(path)
        corrected = corrected_text(original, path).encode()
        if corrected != original:
            copy = folder / f"{index}-{path.name}"
            copy.write_bytes(corrected)
            result[index] = str(copy)
    return result


def check_sections(args: Sequence[str], name: str, namespace: str) -> None:
    """Refuse a file that is meant for this node, but that ROS skips because of its namespace."""
    for _, path in _files(args) if namespace != "/" else ():
        sections = yaml.load(corrected_text(file_bytes(path), path), yaml.BaseLoader)
        ours = {key.lstrip("/") for key in sections or () if key.rpartition("/")[2] == name}
        if ours == {name}:
            raise ParameterError(
                f"parameter file {path}: '{name}' does not apply in the namespace {namespace}; "
                f"write '/**/{name}'"
            )


def _files(args: Sequence[str]) -> list[tuple[int, Path]]:
    return [(i, Path(args[i])) for i in range(1, len(args)) if args[i - 1] == "--params-file"]
