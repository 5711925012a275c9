"""Fixed obstacles from MoveIt's files: .scene text, and collision objects in YAML."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from xsafe_ros.control.scene.feeds.moveit.changes import Change, Operation, Update
from xsafe_ros.control.scene.feeds.moveit.objects import Receipt
from xsafe_ros.control.scene.feeds.moveit.scene_text import check_count, read_scene_text
from xsafe_ros.control.scene.feeds.moveit.scene_yaml import read_scene_yaml
from xsafe_ros.control.scene.feeds.moveit.store import PlanningScene
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.errors import ModelError, SceneError
from xsafe_ros.model.readers.files import Locator, decode, read_bytes
from xsafe_ros.model.shapes import WORLD, Mesh, Shape

MAX_TEXT_BYTES, MAX_YAML_BYTES = 32 * 2**20, 4 * 2**20


def read_scene_file(
    uri: str,
    frames: Frames,
    frame: str = WORLD,
    rules: Sequence[ObjectRule] = (),
    package_paths: Sequence[str] = (),
) -> list[Shape]:
    """The objects of a file, each named `<the file's stem>/<its id>`. Raises SceneError.

    Args:
        frame: The frame of objects that name none, as no object of a .scene file does.
    """
    try:
        path = Locator(Path(), package_paths).file(uri)
        scene = PlanningScene(frames, rules, path.stem)
        for update in _updates(path, package_paths):
            check_count(len(update.held) + len(update.world))
            _check_distinct([*update.held, *update.world])
            held = [each._replace(frame=each.frame or each.link or "") for each in update.held]
            world = [each._replace(frame=each.frame or frame) for each in update.world]
            # Each document adds to the file's objects, so that none is lost to a later one.
            update = update._replace(held=held, world=world, lists_held=False, lists_world=False)
            scene.apply(update, Receipt(0.0, {}))
        scene.refresh()
        if scene.problems or not scene.shapes:
            raise SceneError([*scene.problems, "it has no object"][0])
    except (ModelError, SceneError) as error:
        raise SceneError(f"scene file {uri}: {error}") from None
    return scene.shapes


def _updates(path: Path, package_paths: Sequence[str]) -> list[Update]:
    def read_mesh(uri: str, scale: list[float]) -> tuple[np.ndarray, np.ndarray]:
        mesh = Mesh.from_file(uri, Locator(path.parent, package_paths).file(uri), scale=scale)
        assert mesh.faces is not None
        return mesh.vertices, mesh.faces

    suffix = path.suffix.lower()
    if suffix == ".scene":
        return [Update(world=read_scene_text(decode(read_bytes(path, MAX_TEXT_BYTES))))]
    if suffix in (".yaml", ".yml", ".json"):
        return read_scene_yaml(decode(read_bytes(path, MAX_YAML_BYTES)), read_mesh)
    raise SceneError("its name must end in .scene, .yaml, .yml or .json")


def _check_distinct(changes: Sequence[Change]) -> None:
    """The second would replace the first, which in a file is a slip."""
    counts = Counter(each.id for each in changes if each.operation == Operation.ADD)
    for id, count in counts.items():
        if count > 1:
            raise SceneError(f"{count} objects have the id '{id}'")
