"""Convex pieces: the one form in which links and obstacles reach the collision kernels."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

PRISM_TOLERANCE = 3e-5  # m that the prism which stands for a cylinder sticks out of it
_MANY = 1000  # vertices from which it pays to look for a transform that does nothing
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


@dataclass(frozen=True, eq=False)
class Pieces:
    """A union of convex pieces, each the hull of some vertices grown by a radius.

    Attributes:
        vertices: (v, 3) vertices of all pieces, one piece after another.
        counts: (p,) number of vertices of each piece.
        radii: (p,) radius of each piece: a sphere is one vertex, a capsule two.
    """

    vertices: np.ndarray
    counts: np.ndarray
    radii: np.ndarray

    def __len__(self) -> int:
        return len(self.counts)

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        """Yield the vertices and the radius of each piece."""
        start = 0
        for count, radius in zip(self.counts.tolist(), self.radii.tolist(), strict=True):
            yield self.vertices[start : start + count], radius
            start += count

    def moved(self, pose: np.ndarray) -> "Pieces":
        """The pieces under a 4x4 transform."""
        if len(self.vertices) > _MANY and np.array_equal(pose, np.eye(4)):
            return self
        return Pieces(self.vertices @ pose[:3, :3].T + pose[:3, 3], self.counts, self.radii)

    def grown(self, padding: float) -> "Pieces":
        return Pieces(self.vertices, self.counts, self.radii + padding)


class Solid(NamedTuple):
    """One piece round a shape, with the shape's (t, 3, 3) triangles if the piece is looser."""

    piece: Pieces
    triangles: np.ndarray | None = None


def single(vertices: ArrayLike, radius: float = 0.0) -> Pieces:
    points = np.array(vertices, dtype=float).reshape(-1, 3)
    return Pieces(points, np.array([len(points)]), np.array([float(radius)]))


def join(parts: Sequence[Pieces]) -> Pieces:
    if not parts:
        return Pieces(np.empty((0, 3)), np.empty(0, dtype=np.int64), np.empty(0))
    return Pieces(
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.counts for part in parts]),
        np.concatenate([part.radii for part in parts]),
    )


def box(size: ArrayLike) -> Pieces:
    return single(_CORNERS * np.asarray(size))


def boxes(centres: np.ndarray, sizes: np.ndarray) -> Pieces:
    """Many boxes along the axes, from (n, 3) centres and full extents."""
    ends = np.hstack([centres - sizes / 2, centres + sizes / 2])
    vertices = ends.take((3 * (_CORNERS > 0) + np.arange(3)).ravel(), axis=1).reshape(-1, 3)
    return Pieces(vertices, np.full(len(centres), len(_CORNERS)), np.zeros(len(centres)))


def sphere(radius: float) -> Pieces:
    return single((0.0, 0.0, 0.0), radius)


def capsule(radius: float, length: float) -> Pieces:
    return single([(0.0, 0.0, -length / 2), (0.0, 0.0, length / 2)], radius)


def cylinder(radius: float, height: float) -> Pieces:
    """A prism along z that encloses the cylinder, to within PRISM_TOLERANCE."""
    sides = max(8, math.ceil(math.pi / math.acos(radius / (radius + PRISM_TOLERANCE))))
    angles = np.arange(sides) * (2 * math.pi / sides)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * (radius / math.cos(math.pi / sides))
    heights = np.repeat([-height / 2, height / 2], sides)
    return single(np.column_stack([np.tile(ring, (2, 1)), heights]))


def hull(points: np.ndarray, radius: float = 0.0) -> Pieces:
    """The convex hull of (n, 3) points, which may be flat."""
    try:
        return single(points[ConvexHull(points).vertices], radius)
    except QhullError:
        return single(np.unique(points, axis=0), radius)
