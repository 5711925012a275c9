"""Puts shapes in place: in another frame, in the hand, and round the workspace."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.errors import InputError, SceneError, suggestion
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import inverse, pose_matrix
from xsafe_ros.model.pairs import link_drivers
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Box, Shape, ShapeT

WORKSPACE = "workspace"  # the namespace of the walls that `keep_in` makes
_FEW_VERTICES = 64
_WALL = 5.0  # m thick, so that an arm that starts outside is within a wall and can only come back


def attach(
    robot: Robot,
    shape: ShapeT,
    link: str,
    q: ArrayLike,
    other_joints: Mapping[str, float] | None = None,
    **changes: object,
) -> ShapeT:
    """The shape held by a link, where it is with the robot at q.

    Args:
        other_joints: Positions of the unfiltered joints that carry the link, if any do.
        **changes: Fields to change as well, such as `may_touch` and `rests_on`.
    """
    if changes:
        shape = dataclasses.replace(shape, **changes)  # type: ignore[arg-type]
    if link == shape.frame:
        return shape
    positions = {**(other_joints or {}), **_by_name(robot, q)}
    here, there = (frame_pose(robot, frame, positions) for frame in (shape.frame, link))
    return transformed(shape, inverse(there) @ here, link)


def release(
    robot: Robot, shape: ShapeT, q: ArrayLike, other_joints: Mapping[str, float] | None = None
) -> ShapeT:
    """A held shape left in the world, where it is with the robot at q."""
    return attach(robot, shape, WORLD, q, other_joints)


def keep_in(low: Sequence[float], high: Sequence[float], exempt: Sequence[str] = ()) -> list[Shape]:
    """Six walls that keep the robot and what it holds inside a box along the world's axes.

    Args:
        exempt: Links and objects, by name or glob, that may leave the box.
    """
    corners = np.array([Box(WORKSPACE, (1, 1, 1), position=end).position for end in (low, high)])
    if not (corners[0] < corners[1]).all():
        raise SceneError(f"the workspace's low corner {low} must lie below its high one {high}")
    walls: list[Shape] = []
    for axis, letter in enumerate("xyz"):
        for end, (side, outwards) in enumerate((("min", -1), ("max", 1))):
            centre, size = corners.mean(axis=0), corners[1] - corners[0] + 2 * _WALL
            centre[axis], size[axis] = corners[end, axis] + outwards * _WALL / 2, _WALL
            name = f"{WORKSPACE}/{letter}_{side}"
            walls.append(Box(name, size.tolist(), position=centre.tolist(), may_touch=exempt))
    return walls


def transformed(shape: ShapeT, pose: np.ndarray, frame: str) -> ShapeT:
    """The shape in `frame`, given the 4x4 pose there of its present frame."""
    moved = (pose @ pose_matrix(shape.position, shape.orientation)).tolist()
    return shape.at([row[3] for row in moved[:3]], quaternion_along(moved), frame)


def place_together(shapes: Iterable[Shape]) -> None:
    """Fill in the `pieces` of many small shapes at once, far quicker than one by one."""
    small = [
        shape
        for shape in shapes
        if "pieces" not in shape.__dict__ and len(shape.unplaced_pieces.vertices) <= _FEW_VERTICES
    ]
    if len(small) < 4:
        return
    parts = [shape.unplaced_pieces for shape in small]
    counts = [len(part.vertices) for part in parts]
    poses = np.repeat([(*shape.position, *shape.orientation) for shape in small], counts, axis=0)
    local, axes, cosines = np.concatenate([p.vertices for p in parts]), poses[:, 3:6], poses[:, 6:]
    sideways = 2 * np.cross(axes, local)
    placed = local + cosines * sideways + np.cross(axes, sideways) + poses[:, :3]
    for shape, part, end in zip(small, parts, itertools.accumulate(counts), strict=True):
        vertices = placed[end - len(part.vertices) : end]
        shape.__dict__["pieces"] = Pieces(vertices, part.counts, part.radii)


def frame_pose(robot: Robot, frame: str, positions: Mapping[str, float]) -> np.ndarray:
    """The world pose of a link. Raises SceneError unless every joint that moves it is given."""
    if frame == WORLD:
        return np.eye(4)
    if frame not in robot.link_index:
        raise SceneError(f"unknown frame '{frame}'{suggestion(frame, robot.link_index)}")
    for joint in sorted(link_drivers(robot, frame) - positions.keys()):
        raise SceneError(f"frame '{frame}' moves, and '{joint}' had no fresh state")
    q = [positions.get(name, 0.0) for name in robot.joint_names]
    return robot.link_poses(q, positions)[robot.link_index[frame]]


def _by_name(robot: Robot, q: ArrayLike) -> dict[str, float]:
    try:
        values = np.array(q, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (robot.dof,) or not np.isfinite(values).all():
        raise InputError(f"q must be {robot.dof} finite positions, not {q!r}")
    return dict(zip(robot.joint_names, values.tolist(), strict=True))


def quaternion_along(rows: list[list[float]]) -> tuple[float, ...]:
    """A multiple of a 4x4 pose's quaternion. SciPy's takes ten times as long."""
    (xx, xy, xz, _), (yx, yy, yz, _), (zx, zy, zz, _) = rows[:3]
    trace = xx + yy + zz
    largest = max(trace, xx, yy, zz)
    if largest == trace:
        return zy - yz, xz - zx, yx - xy, 1 + trace
    if largest == xx:
        return 1 - trace + 2 * xx, xy + yx, xz + zx, zy - yz
    if largest == yy:
        return xy + yx, 1 - trace + 2 * yy, yz + zy, xz - zx
    return xz + zx, yz + zy, 1 - trace + 2 * zz, yx - xy
