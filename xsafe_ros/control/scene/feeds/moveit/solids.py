"""The shapes that enclose MoveIt's geometry."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xsafe_ros.control.scene.feeds.moveit.changes import Part, Pose
from xsafe_ros.control.scene.feeds.moveit.octomap import occupied_cells
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.shapes import Box, Cylinder, Mesh, Shape, Sphere
from xsafe_ros.model.voxels import Voxels

MAX_PARTS = 10_000  # of an object
PLANE_SIZE = (200.0, 200.0, 1e-4)  # m; a plane has two sides, and nothing behind it is filled
_NUMBERS = {  # how many each kind of part takes
    "box": 3,
    "sphere": 1,
    "cylinder": 2,
    "cone": 2,
    "prism": 1,
    "plane": 4,
    "mesh": 0,
    "binary octree": 1,
    "full octree": 1,
}


@dataclass(frozen=True, eq=False)
class Compound(Shape):
    """Several shapes as one object. Their poses are relative to its own."""

    parts: Sequence[Shape]

    def _check_dimensions(self) -> None:
        self._store("parts", tuple(self.parts))

    def _local_pieces(self) -> Pieces:
        return pieces.join([part.pieces for part in self.parts])


def checked_matrix(name: str, pose: Pose) -> np.ndarray:
    """The 4x4 transform. Raises SceneError for a pose that a shape could not have."""
    probe = Sphere(name, 1.0, position=pose[:3], orientation=pose[3:])
    return pose_matrix(probe.position, probe.orientation)


def solid(name: str, parts: Sequence[Part], poses: Sequence[Pose], **fields: Any) -> Shape:
    """All the parts as one shape, posed in the object's frame. Raises SceneError.

    Args:
        **fields: Further keywords of the Shape.
    """
    if not 0 < len(parts) <= MAX_PARTS:
        raise _error(name, f"it has {len(parts)} shapes, and needs from 1 to {MAX_PARTS}")
    if len(parts) == 1:
        return _part(name, parts[0], fields).at(poses[0][:3], poses[0][3:])
    made = {part: _part(name, part, {}) for part in parts}
    placed = [made[part].at(pose[:3], pose[3:]) for part, pose in zip(parts, poses, strict=True)]
    return Compound(name, placed, **fields)


def _error(name: str, problem: str) -> SceneError:
    return SceneError(f"object '{name}': {problem}")


def _part(name: str, part: Part, fields: Mapping[str, Any]) -> Shape:
    kind, numbers = part.kind, part.numbers
    if kind not in _NUMBERS:
        raise _error(name, f"a {kind} is not supported")
    if len(numbers) < _NUMBERS[kind]:
        raise _error(name, f"a {kind} needs {_NUMBERS[kind]} dimensions, not {len(numbers)}")
    if kind == "box":
        return Box(name, numbers[:3], **fields)
    if kind == "sphere":
        return Sphere(name, numbers[0], **fields)
    if kind == "cylinder":
        return Cylinder(name, radius=numbers[1], height=numbers[0], **fields)
    if kind == "cone":
        prism = Cylinder(name, radius=numbers[1], height=numbers[0]).unplaced_pieces.vertices
        return Mesh(name, np.vstack([prism[prism[:, 2] < 0], (0, 0, numbers[0] / 2)]), **fields)
    if kind == "plane":
        return Compound(name, [_sheet(name, numbers)], **fields)
    if kind.endswith("octree"):
        return Voxels(name, _cells(name, part), numbers[0], **fields)
    points = np.frombuffer(part.data).reshape(-1, 3)
    if kind == "prism":
        return Mesh(name, _extruded(name, points[:, :2], numbers[0]), **fields)
    faces = np.frombuffer(part.faces, np.int64).reshape(-1, 3) if part.faces else None
    return Mesh(name, points, faces, **fields)


def _extruded(name: str, outline: np.ndarray, height: float) -> np.ndarray:
    if len(outline) < 3 or not height > 0:
        raise _error(name, "a prism needs a positive height, and a polygon of 3 points or more")
    heights = np.repeat([-height / 2, height / 2], len(outline))
    return np.column_stack([np.tile(outline, (2, 1)), heights])


def _sheet(name: str, coefficients: Sequence[float]) -> Shape:
    """A thin box in the plane ax + by + cz + d = 0, round its point nearest to the origin."""
    length = math.hypot(*coefficients[:3])
    if not 0 < length < math.inf:
        raise _error(name, f"the plane {coefficients} has no normal")
    x, y, z, offset = (math.copysign(1, coefficients[2]) * c / length for c in coefficients[:4])
    centre = (-offset * x, -offset * y, -offset * z)
    return Box(name, PLANE_SIZE, position=centre, orientation=(-y, x, 0.0, 1 + z))


def _cells(name: str, part: Part) -> np.ndarray:
    resolution = part.numbers[0]
    try:
        if not 0 < resolution < math.inf:
            raise SceneError(f"its resolution must be positive, but is {resolution}")
        return occupied_cells(part.data, resolution, part.kind == "binary octree")
    except SceneError as error:
        raise _error(name, str(error)) from None
