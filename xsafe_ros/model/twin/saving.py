"""Writes the twin as one MJCF file that needs no other, for MuJoCo's viewer."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import mujoco

from xsafe_ros.errors import InputError, SceneError
from xsafe_ros.model.placing import WORKSPACE
from xsafe_ros.model.shapes import Shape
from xsafe_ros.model.specs import quaternion
from xsafe_ros.model.tree import LinkTree
from xsafe_ros.model.twin import Twin

MAX_PIECES = 20_000
MAX_PAIRED_PIECES = 500  # of a scene that is saved with its checked pairs
_ROBOT, _OBSTACLE, _WALL = (0.3, 0.6, 0.9, 1.0), (0.7, 0.7, 0.7, 1.0), (0.7, 0.7, 0.7, 0.05)


def save_twin(
    path: str | PathLike[str],
    robot: LinkTree,
    shapes: Sequence[Shape],
    positions: Mapping[str, float],
) -> None:
    """Save a model that opens with its joints at `positions`, or else zero, and has no gravity.

    Raises:
        SceneError: The scene is too large.
        InputError: The file cannot be written.
    """
    count = sum(len(shape.unplaced_pieces) for shape in shapes)
    if count > MAX_PIECES:
        raise SceneError(f"the obstacles have {count} convex pieces; a file takes {MAX_PIECES}")
    twin = Twin(robot, shapes, collides=count <= MAX_PAIRED_PIECES)
    spec = twin.spec
    spec.option.gravity = (0.0, 0.0, 0.0)
    for geom in spec.geoms:
        name = twin.geom_names[geom.id]
        colour = _WALL if name.startswith(f"{WORKSPACE}/") else _OBSTACLE
        geom.rgba = _ROBOT if name in robot.link_index else colour
    _start_at(spec, robot, positions)
    spec.compile()
    try:
        Path(path).write_text(spec.to_xml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _start_at(spec: mujoco.MjSpec, robot: LinkTree, positions: Mapping[str, float]) -> None:
    """Make this MuJoCo's reference pose, which is where a model opens."""
    for link in robot.links:
        if joint := link.joint:
            driver = positions.get(joint.driver, 0.0)
            pose, body = link.origin @ joint.motion(driver), spec.body(link.name)
            body.pos, body.quat = pose[:3, 3], quaternion(pose)
            spec.joint(joint.name).ref = joint.multiplier * driver + joint.offset
    for tie in spec.equalities:
        tie.data[0] = 0.0  # a mimic's offset counts from the reference pose
