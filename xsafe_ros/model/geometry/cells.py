"""Convex cells of space, with the parts of a mesh that lie in them.

Within a cell, every extreme point of the mesh's solid lies on a fragment of a triangle or is a
corner of the cell. So the hull of the fragments, and of the corners not proved to be outside,
encloses that part of the mesh, wherever the planes are put.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from xsafe_ros.model.geometry import pieces

Plane = tuple[np.ndarray, float]  # unit normal and offset


@dataclass
class Cell:
    corners: np.ndarray
    fragments: np.ndarray  # (f, 3, 3) the parts of triangles that lie in the cell
    sources: np.ndarray  # (f,) the triangle that each came from

    @staticmethod
    def round(triangles: np.ndarray, room: float) -> "Cell":
        """A box with so much room round all the triangles."""
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        box = pieces.box(high - low + 2 * room).vertices + (low + high) / 2
        return Cell(box, triangles, np.arange(len(triangles)))

    def solid_corners(self, outside: np.ndarray) -> np.ndarray | None:
        """The corners not proved `outside`; None if the cell holds nothing of the mesh."""
        # A cell that no triangle enters is outside as a whole if any corner is.
        return self.corners[~outside] if len(self.fragments) or not outside.any() else None

    def halves(self, plane: Plane) -> list["Cell"]:
        normal, offset = plane
        fragments, sources = cut_triangles(self.fragments, self.sources, plane)
        front = fragments.mean(axis=1) @ normal > offset
        heights = self.corners @ normal - offset
        a, b = np.nonzero((heights[:, None] > 0) & (heights <= 0))
        section = _crossings(self.corners[a], self.corners[b], heights[a], heights[b])
        halves = []
        for corners, side in ((heights > 0, front), (heights <= 0, ~front)):
            points = np.vstack([self.corners[corners], section])
            halves.append(
                Cell(points[any_hull(points)[1].vertices], fragments[side], sources[side])
            )
        return halves


def any_hull(points: np.ndarray) -> tuple[np.ndarray, ConvexHull]:
    """The hull of any points, flat or few, and the points that its indices refer to."""
    try:
        return points, ConvexHull(points)
    except QhullError:
        # Shaking by a nanometre gives a volume; the vertices are then taken unshaken.
        points = np.tile(points, (4, 1)) if len(points) < 8 else points
        shake = np.random.default_rng(0).uniform(-1e-9, 1e-9, points.shape)
        return points, ConvexHull(points + shake, qhull_options="QJ")


def spread(weights: np.ndarray, count: int) -> np.ndarray:
    """`count` indices, each about as often as its weight asks."""
    if not len(weights):
        return np.empty(0, dtype=np.int64)
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])


def _crossings(a: np.ndarray, b: np.ndarray, at_a: np.ndarray, at_b: np.ndarray) -> np.ndarray:
    """Where the height is zero between each a and b."""
    return a + (b - a) * (at_a / (at_a - at_b))[:, None]


def cut_triangles(
    triangles: np.ndarray, sources: np.ndarray, plane: Plane
) -> tuple[np.ndarray, np.ndarray]:
    """Replace each triangle that crosses the plane with three that do not."""
    heights = triangles @ plane[0] - plane[1]
    front = heights > 0
    in_front = front.sum(axis=1)
    whole = in_front % 3 == 0
    rows = np.flatnonzero(~whole)
    lone = np.argmax(front[rows] == (in_front[rows, None] == 1), axis=1)
    order = (lone + np.arange(3)[:, None]) % 3
    (a, b, c), (at_a, at_b, at_c) = triangles[rows, order], heights[rows, order]
    ab, ac = _crossings(a, b, at_a, at_b), _crossings(a, c, at_a, at_c)
    parts = [np.stack(part, axis=1) for part in ((a, ab, ac), (ab, b, c), (ab, c, ac))]
    kept = np.concatenate([sources[whole], np.tile(sources[rows], 3)])
    return np.concatenate([triangles[whole], *parts]), kept
