"""The obstacles of a scene. Lengths are metres, and sizes are full extents."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from xsafe_ros.errors import ModelError, SceneError
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.concave import MAX_TRIANGLES, decompose
from xsafe_ros.model.geometry.meshes import read_triangles
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import IDENTITY_QUATERNION, pose_matrix
from xsafe_ros.model.readers.files import Locator

WORLD = "world"
MAX_LENGTH = 1000.0  # m; a larger size or coordinate is a mistake of units
MAX_VERTICES = 1_000_000  # of a mesh
_EXTRAS = {"padding": MAX_LENGTH, "margin": 0.5, "max_speed": 20.0}  # with their limits

ShapeT = TypeVar("ShapeT", bound="Shape")


def _are_plain(numbers: Any, count: int) -> bool:
    """A quick test for what needs no conversion, as a hundred objects may move in each message."""
    return (
        type(numbers) is tuple
        and len(numbers) == count
        and set(map(type, numbers)) == {float}
        and math.hypot(*numbers) <= MAX_LENGTH
    )


@dataclass(frozen=True, eq=False)
class Shape(ABC):
    """A named obstacle. A malformed one raises SceneError when it is made.

    Attributes:
        position: Of the shape's centre (a mesh's origin), in `frame`.
        orientation: Quaternion (x, y, z, w), which is normalised; all zeros means identity.
        frame: `world`, or a robot link that the shape is attached to and moves with.
        padding: Grows the shape on every side, to allow for perception error.
        may_touch: Links and objects, by name or glob, that are not checked against this shape.
        rests_on: Objects, by name or glob, that this shape may meet with no margin but not enter.
        margin: The distance to keep from this shape, in place of the filter's `margin`.
        max_speed: How fast any point of it can move, in m/s. Only the control loop heeds it.
    """

    name: str
    _: KW_ONLY
    position: Sequence[float] = (0.0, 0.0, 0.0)
    orientation: Sequence[float] = IDENTITY_QUATERNION
    frame: str = WORLD
    padding: float = 0.0
    may_touch: Sequence[str] = ()
    rests_on: Sequence[str] = ()
    margin: float | None = None
    max_speed: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise SceneError(f"an object's name must be text and not empty, not {self.name!r}")
        self._check_pose()
        for field, most in _EXTRAS.items():
            if getattr(self, field) is not getattr(Shape, field):  # the default needs no check
                self._check_length(field, allow_zero=True)
                if getattr(self, field) > most:
                    raise self._error(field, f"is {getattr(self, field):g}; the limit is {most:g}")
        self._check_names("may_touch")
        self._check_names("rests_on")
        self._check_dimensions()

    @cached_property
    def pieces(self) -> Pieces:
        """Convex pieces that enclose the padded shape, in `frame`."""
        pose = pose_matrix(self.position, self.orientation)
        return self.unplaced_pieces.moved(pose)

    def at(
        self: ShapeT,
        position: Sequence[float],
        orientation: Sequence[float] = IDENTITY_QUATERNION,
        frame: str | None = None,
    ) -> ShapeT:
        """The shape at another pose. Its geometry is shared, not checked or split again."""
        moved, shared = object.__new__(type(self)), self.unplaced_pieces
        fields = moved.__dict__
        fields.update(self.__dict__)
        fields["position"], fields["orientation"] = position, orientation
        fields["frame"], fields["unplaced_pieces"] = self.frame if frame is None else frame, shared
        fields.pop("pieces", None)
        moved._check_pose()
        return moved

    @cached_property
    def unplaced_pieces(self) -> Pieces:
        """The same pieces in the shape's own frame."""
        return self._local_pieces().grown(self.padding)

    def _check_pose(self) -> None:
        if not isinstance(self.frame, str):
            raise SceneError(f"object '{self.name}': frame must be text, not {self.frame!r}")
        position, (x, y, z, w) = self._numbers("position", 3), self._numbers("orientation", 4)
        norm = math.hypot(x, y, z, w)
        unit = (x / norm, y / norm, z / norm, w / norm) if norm else IDENTITY_QUATERNION
        self.__dict__.update(position=position, orientation=unit)

    @abstractmethod
    def _check_dimensions(self) -> None:
        """Validate and store the fields that the subclass adds."""

    @abstractmethod
    def _local_pieces(self) -> Pieces:
        """The unpadded shape in its own frame."""

    def _store(self, field: str, value: Any) -> None:
        object.__setattr__(self, field, value)

    def _error(self, field: str, problem: str) -> SceneError:
        return SceneError(f"object '{self.name}': {field} {problem}")

    def _numbers(self, field: str, count: int | None) -> tuple[float, ...]:
        """The field as finite floats: `count` of them, or one bare number for None."""
        value = getattr(self, field)
        if count and _are_plain(value, count):
            return value
        try:
            numbers = (float(value),) if count is None else tuple(map(float, value))
        except (TypeError, ValueError, OverflowError):
            numbers = ()
        if isinstance(value, str | bool) or len(numbers) != (count or 1):
            wanted = f"{count} numbers" if count else "a number"
            raise self._error(field, f"must be {wanted}, not {value!r}")
        if not math.isfinite(sum(numbers)) or max(map(abs, numbers)) > MAX_LENGTH:
            raise self._error(field, f"must be finite and within ±{MAX_LENGTH:g}, not {value!r}")
        return numbers

    def _check_length(self, field: str, count: int | None = None, allow_zero: bool = False) -> None:
        lengths = self._numbers(field, count)
        if min(lengths) < 0 or (min(lengths) == 0 and not allow_zero):
            wanted = "not be negative" if allow_zero else "be positive"
            raise self._error(field, f"must {wanted}, but is {getattr(self, field)!r}")
        self._store(field, lengths if count else lengths[0])

    def _check_points(self, field: str, fewest: int, most: int) -> None:
        try:
            points = np.array(getattr(self, field), dtype=float)
        except (TypeError, ValueError):
            raise self._error(field, "must be an (n, 3) array of numbers") from None
        points = points if points.size else points.reshape(0, 3)
        if points.ndim != 2 or points.shape[1] != 3 or len(points) < fewest:
            raise self._error(field, f"must have shape (n, 3), not {points.shape}")
        if len(points) > most:
            raise self._error(field, f"has {len(points)} rows; the limit is {most}")
        if not (np.abs(points) <= MAX_LENGTH).all():
            raise self._error(field, f"must be finite and within ±{MAX_LENGTH:g}")
        points.flags.writeable = False
        self._store(field, points)

    def _check_names(self, field: str) -> None:
        value = getattr(self, field)
        if type(value) is tuple and not value:
            return
        names = tuple(value) if isinstance(value, list | tuple | set | frozenset) else (value,)
        if not all(isinstance(name, str) for name in names):
            raise self._error(field, f"must be names, not {value!r}")
        self._store(field, names)


@dataclass(frozen=True, eq=False)
class Box(Shape):
    size: Sequence[float]

    def _check_dimensions(self) -> None:
        self._check_length("size", 3)

    def _local_pieces(self) -> Pieces:
        return pieces.box(self.size)


@dataclass(frozen=True, eq=False)
class Sphere(Shape):
    radius: float

    def _check_dimensions(self) -> None:
        self._check_length("radius")

    def _local_pieces(self) -> Pieces:
        return pieces.sphere(self.radius)


@dataclass(frozen=True, eq=False)
class Cylinder(Shape):
    """A cylinder along its own z axis."""

    radius: float
    height: float

    def _check_dimensions(self) -> None:
        self._check_length("radius")
        self._check_length("height")

    def _local_pieces(self) -> Pieces:
        return pieces.cylinder(self.radius, self.height)


@dataclass(frozen=True, eq=False)
class Capsule(Shape):
    """A capsule along its own z axis; `height` runs between the centres of its caps."""

    radius: float
    height: float

    def _check_dimensions(self) -> None:
        self._check_length("radius")
        self._check_length("height", allow_zero=True)

    def _local_pieces(self) -> Pieces:
        return pieces.capsule(self.radius, self.height)


@dataclass(frozen=True, eq=False)
class Mesh(Shape):
    """A triangle mesh, which stays concave; without `faces`, the convex hull of the vertices.

    It is guarded as convex pieces that enclose its triangles and whatever they close in. The
    triangles need not share vertices, be wound alike or form a closed surface. Finding the pieces
    can take seconds, but is done only once for the same vertices and faces.

    Attributes:
        vertices: (n, 3) points.
        faces: (t, 3) indices of the vertices, at most MAX_TRIANGLES rows.
    """

    vertices: np.ndarray
    faces: np.ndarray | None = None

    @classmethod
    def from_file(
        cls,
        name: str,
        path: str | PathLike[str],
        *,
        scale: float | Sequence[float] = 1.0,
        package_paths: Sequence[str | PathLike[str]] = (),
        **keywords: Any,
    ) -> "Mesh":
        """Read an STL, OBJ or DAE file, given as a path or a `package://` or `file://` URI.

        `scale` is one factor or three, and a negative one mirrors. The keywords are Shape's.
        """
        try:
            factors = np.broadcast_to(np.asarray(scale, dtype=float), 3)
        except (TypeError, ValueError):
            factors = np.zeros(3)
        if not (np.isfinite(factors).all() and factors.all()):
            raise SceneError(f"object '{name}': scale must be 1 or 3 numbers, not 0, not {scale!r}")
        if not isinstance(path, str | PathLike):
            raise SceneError(f"object '{name}': the file must be a path or a URI, not {path!r}")
        try:
            found = Locator(Path(), package_paths).file(os.fspath(path))
            vertices, faces = read_triangles(found, MAX_TRIANGLES)
        except ModelError as error:
            raise SceneError(f"object '{name}': {error}") from None
        return cls(name, vertices * factors, faces, **keywords)

    def _check_dimensions(self) -> None:
        if self.faces is not None:
            self._check_faces()
        self._check_points("vertices", 1, MAX_VERTICES)
        if self.faces is not None and self.faces.max() >= len(self.vertices):
            raise self._error("faces", f"name vertex {self.faces.max()} of {len(self.vertices)}")

    def _check_faces(self) -> None:
        try:
            faces = np.array(self.faces, dtype=float)
        except (TypeError, ValueError):
            raise self._error("faces", "must be a (t, 3) array of indices") from None
        if faces.ndim != 2 or faces.shape[1] != 3 or not len(faces):
            raise self._error("faces", f"must have shape (t, 3), not {faces.shape}")
        if len(faces) > MAX_TRIANGLES:
            raise self._error("faces", f"has {len(faces)} triangles; the limit is {MAX_TRIANGLES}")
        if not ((faces >= 0) & (faces < MAX_VERTICES) & (faces == np.floor(faces))).all():
            raise self._error("faces", "must be indices of the vertices, from 0 up")
        indices = faces.astype(np.int64)
        indices.flags.writeable = False
        self._store("faces", indices)

    def _local_pieces(self) -> Pieces:
        if self.faces is None:
            return pieces.hull(self.vertices)
        return decompose(self.vertices[self.faces])
