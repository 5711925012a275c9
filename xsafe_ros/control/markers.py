"""A visualization marker without ROS, and the shape that it stands for."""

import functools
import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.errors import SceneError
from xsafe_ros.model import pieces
from xsafe_ros.model.poses import IDENTITY_QUATERNION
from xsafe_ros.model.shapes import MAX_LENGTH, WORLD, Box, Cylinder, Mesh, Shape, Sphere

MAX_MESH_POINTS = 300_000


class Action(IntEnum):
    ADD = 0  # also MODIFY
    DELETE = 2
    DELETEALL = 3


class Kind(IntEnum):
    ARROW = 0
    CUBE = 1
    SPHERE = 2
    CYLINDER = 3
    LINE_STRIP = 4
    LINE_LIST = 5
    CUBE_LIST = 6
    SPHERE_LIST = 7
    POINTS = 8
    TEXT_VIEW_FACING = 9
    MESH_RESOURCE = 10
    TRIANGLE_LIST = 11
    ARROW_STRIP = 12


class Marker(NamedTuple):
    """The fields of visualization_msgs/Marker that matter here. A lifetime of 0 is forever."""

    ns: str = ""
    id: int = 0
    action: int = Action.ADD
    kind: int = Kind.CUBE
    frame: str = WORLD
    frame_locked: bool = False
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    orientation: tuple[float, ...] = IDENTITY_QUATERNION
    scale: tuple[float, ...] = (0.0, 0.0, 0.0)
    points: tuple[tuple[float, float, float], ...] = ()
    lifetime: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.ns}/{self.id}"


def marker_shape(marker: Marker) -> Shape:
    """A shape that encloses the marker, in the marker's frame. Raises SceneError."""
    if marker.action != Action.ADD:
        raise _error(marker, f"unknown action {marker.action}")
    if marker.kind not in _BUILDERS:
        kind = next((kind.name for kind in Kind if kind == marker.kind), marker.kind)
        supported = ", ".join(kind.name for kind in _BUILDERS)
        raise _error(marker, f"unsupported marker type {kind}; use one of {supported}")
    if not all(0 < length <= MAX_LENGTH for length in marker.scale):
        problem = f"must be positive and at most {MAX_LENGTH:g}, but is {marker.scale}"
        raise _error(marker, f"its size (scale) {problem}")
    if marker.lifetime < 0:
        raise _error(marker, f"lifetime is negative: {marker.lifetime:g} s")
    pose = {"position": marker.position, "orientation": marker.orientation, "frame": marker.frame}
    return _BUILDERS[Kind(marker.kind)](marker, pose)


def _error(marker: Marker, problem: str) -> SceneError:
    return SceneError(f"object '{marker.name}': {problem}")


def _cube(marker: Marker, pose: dict[str, Any]) -> Shape:
    return Box(marker.name, marker.scale, **pose)


def _sphere(marker: Marker, pose: dict[str, Any]) -> Shape:
    if math.isclose(min(marker.scale), max(marker.scale), rel_tol=1e-3):
        return Sphere(marker.name, max(marker.scale) / 2, **pose)
    return Mesh(marker.name, _round_unit_ball() * marker.scale / 2, **pose)


def _cylinder(marker: Marker, pose: dict[str, Any]) -> Shape:
    x, y, height = marker.scale
    widest = max(x, y)
    if math.isclose(x, y, rel_tol=1e-3):
        return Cylinder(marker.name, widest / 2, height, **pose)
    prism = pieces.cylinder(widest / 2, height).vertices
    return Mesh(marker.name, prism * (x / widest, y / widest, 1.0), **pose)


def _triangles(marker: Marker, pose: dict[str, Any]) -> Shape:
    count = len(marker.points)
    if count > MAX_MESH_POINTS:
        raise _error(marker, f"has more than the limit of {MAX_MESH_POINTS} points")
    if count == 0 or count % 3:
        raise _error(marker, f"a TRIANGLE_LIST needs three points a triangle, not {count}")
    return Mesh(marker.name, np.array(marker.points) * marker.scale, **pose)


@functools.cache
def _round_unit_ball(count: int = 400) -> np.ndarray:
    """The vertices of a polytope that encloses the unit ball, to about 1%."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return points / -ConvexHull(points).equations[:, 3].max()


_BUILDERS = {
    Kind.CUBE: _cube,
    Kind.SPHERE: _sphere,
    Kind.CYLINDER: _cylinder,
    Kind.TRIANGLE_LIST: _triangles,
}
