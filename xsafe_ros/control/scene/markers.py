"""A visualization marker without ROS, and the shape that it stands for."""

import functools
import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.poses import IDENTITY_QUATERNION
from xsafe_ros.model.shapes import MAX_LENGTH, WORLD, Box, Cylinder, Mesh, Shape, Sphere
from xsafe_ros.model.voxels import Spheres, Voxels

MAX_POINTS = 300_000  # of a marker
ATTACH, RELEASE = "attach", "release"  # as a marker's text: change the frame, and keep the pose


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
    """The fields of visualization_msgs/Marker that matter here.

    Attributes:
        points: (n, 3) coordinates.
        lifetime: In seconds; 0 is forever.
        stamp: In nanoseconds. Only a lookup in tf uses it.
    """

    ns: str = ""
    id: int = 0
    action: int = Action.ADD
    kind: int = Kind.CUBE
    frame: str = WORLD
    frame_locked: bool = False
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    orientation: tuple[float, ...] = IDENTITY_QUATERNION
    scale: tuple[float, ...] = (0.0, 0.0, 0.0)
    points: Any = ()
    lifetime: float = 0.0
    stamp: int = 0
    text: str = ""
    mesh_resource: str = ""

    @property
    def name(self) -> str:
        return f"{self.ns}/{self.id}"

    def has_geometry_of(self, other: "Marker") -> bool:
        return (
            self.kind == other.kind
            and self.scale == other.scale
            and self.mesh_resource == other.mesh_resource
            and (self.points is other.points or np.array_equal(self.points, other.points))
        )

    def has_pose_of(self, other: "Marker") -> bool:
        return (
            self.position == other.position
            and self.orientation == other.orientation
            and self.frame == other.frame
            and self.frame_locked == other.frame_locked
        )


def unlike_a_marker(name: str) -> str:
    """The name, with `#` before a final number, so that no marker can have or be taken for it."""
    namespace, slash, last = name.rpartition("/")
    return f"{namespace}{slash}#{last}" if last.removeprefix("-").isdecimal() else name


def marker_shape(marker: Marker, package_paths: Sequence[str] = (), **fields: Any) -> Shape:
    """A shape that encloses the marker, in the marker's frame. Raises SceneError.

    Args:
        **fields: Further keywords of the Shape.
    """
    if len(marker.points) > MAX_POINTS:
        raise _error(marker, f"has more than the limit of {MAX_POINTS} points")
    fields.update(position=marker.position, orientation=marker.orientation, frame=marker.frame)
    if marker.kind == Kind.MESH_RESOURCE:
        return _mesh_file(marker, package_paths, fields)
    if marker.kind not in _BUILDERS:
        kind = next((kind.name for kind in Kind if kind == marker.kind), marker.kind)
        supported = ", ".join(kind.name for kind in (*_BUILDERS, Kind.MESH_RESOURCE))
        raise _error(marker, f"unsupported marker type {kind}; use one of {supported}")
    if marker.kind in _LISTS and not len(marker.points):
        return Spheres(marker.name, np.empty((0, 3)), 1.0, **fields)
    return _BUILDERS[Kind(marker.kind)](marker, fields)


def _scale(marker: Marker, needed: int = 3, mirror: bool = False) -> tuple[float, ...]:
    """The scale, of which the first `needed` parts may not be zero."""
    lengths = [abs(part) if mirror else part for part in marker.scale]
    if 0 in lengths[:needed] or not all(0 <= length <= MAX_LENGTH for length in lengths):
        problem = f"must be positive and at most {MAX_LENGTH:g}, but is {marker.scale}"
        raise _error(marker, f"its size (scale) {problem}")
    return marker.scale


def _error(marker: Marker, problem: str) -> SceneError:
    return SceneError(f"object '{marker.name}': {problem}")


def _cube(marker: Marker, fields: dict[str, Any]) -> Shape:
    return Box(marker.name, _scale(marker), **fields)


def _sphere(marker: Marker, fields: dict[str, Any]) -> Shape:
    if math.isclose(min(_scale(marker)), max(marker.scale), rel_tol=1e-3):
        return Sphere(marker.name, max(marker.scale) / 2, **fields)
    return Mesh(marker.name, _round_unit_ball() * marker.scale / 2, **fields)


def _cylinder(marker: Marker, fields: dict[str, Any]) -> Shape:
    x, y, height = _scale(marker)
    widest = max(x, y)
    if math.isclose(x, y, rel_tol=1e-3):
        return Cylinder(marker.name, widest / 2, height, **fields)
    prism = pieces.cylinder(widest / 2, height).vertices
    return Mesh(marker.name, prism * (x / widest, y / widest, 1.0), **fields)


def _cube_list(marker: Marker, fields: dict[str, Any]) -> Shape:
    return Voxels(marker.name, marker.points, _scale(marker), **fields)


def _sphere_list(marker: Marker, fields: dict[str, Any]) -> Shape:
    return Spheres(marker.name, marker.points, max(_scale(marker, needed=1)) / 2, **fields)


def _points(marker: Marker, fields: dict[str, Any]) -> Shape:
    """RViz draws squares of scale.x by scale.y that face the viewer; a cube stands for each."""
    return Voxels(marker.name, marker.points, max(_scale(marker, needed=1)[:2]), **fields)


def _triangles(marker: Marker, fields: dict[str, Any]) -> Shape:
    count = len(marker.points)
    if count == 0 or count % 3:
        raise _error(marker, f"a TRIANGLE_LIST needs three points a triangle, not {count}")
    with np.errstate(over="ignore", invalid="ignore"):  # Mesh refuses what is not finite
        vertices = np.asarray(marker.points) * _scale(marker, mirror=True)
    return Mesh(marker.name, vertices, np.arange(count).reshape(-1, 3), **fields)


def _mesh_file(marker: Marker, package_paths: Sequence[str], fields: dict[str, Any]) -> Shape:
    if not marker.mesh_resource:
        raise _error(marker, "a MESH_RESOURCE needs a mesh_resource")
    scale = _scale(marker, mirror=True)
    return Mesh.from_file(
        marker.name, marker.mesh_resource, scale=scale, package_paths=package_paths, **fields
    )


@functools.cache
def _round_unit_ball(count: int = 400) -> np.ndarray:
    """The vertices of a polytope that encloses the unit ball, to about 1%."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return points / -ConvexHull(points).equations[:, 3].max()


_LISTS = (Kind.CUBE_LIST, Kind.SPHERE_LIST, Kind.POINTS)
_BUILDERS = {
    Kind.CUBE: _cube,
    Kind.SPHERE: _sphere,
    Kind.CYLINDER: _cylinder,
    Kind.CUBE_LIST: _cube_list,
    Kind.SPHERE_LIST: _sphere_list,
    Kind.POINTS: _points,
    Kind.TRIANGLE_LIST: _triangles,
}
