"""Distances between many pairs of convex hulls at once, for surveying a robot as it loads.

No proof rests on these. They need neither the kernels nor MuJoCo, which a load does without.
"""

from typing import NamedTuple

import numpy as np

_PRECISION = 1e-7  # m
_MAX_ITERATIONS = 40
_FACES = np.array([(0, 1), (1, 2), (2, 0)])
# For each feature that holds the newest point, which of the three older ones it keeps.
_KEPT = np.array([(0, 0), (1, 1), (2, 2), *_FACES, (0, 1)])


class Gaps(NamedTuple):
    """(n,) distances, 0 where two hulls meet, and the (n, 3) nearest point of each hull."""

    distances: np.ndarray
    on_a: np.ndarray
    on_b: np.ndarray


def hull_gaps(a: np.ndarray, b: np.ndarray, enough: np.ndarray | float = np.inf) -> Gaps:
    """Gilbert-Johnson-Keerthi searches between the hulls of (n, v, 3) and (n, w, 3) vertices.

    A pair that is more than `enough` apart gets some distance above that.
    """
    on_a, apart = a[:, 0].copy(), a[:, 0] - b[:, 0]
    rows, enough = np.arange(len(a)), np.broadcast_to(enough, len(a))
    # Three corners, each a point of a - b beside the vertex of a that it comes from.
    simplex = np.repeat(np.hstack([apart, on_a])[:, None], 3, axis=1)
    direction = a.mean(axis=1) - b.mean(axis=1)
    for iteration in range(_MAX_ITERATIONS):
        each = np.arange(len(rows))
        from_a = a[each, (a @ direction[:, :, None])[..., 0].argmin(axis=1)]
        from_b = b[each, (b @ direction[:, :, None])[..., 0].argmax(axis=1)]
        newest = np.hstack([from_a - from_b, from_a])
        nearest, simplex = _nearest_to_origin(simplex, newest)
        apart[rows], on_a[rows] = nearest[:, :3], nearest[:, 3:]
        lower = _dot(direction, newest[:, :3]) / np.maximum(_norm(direction), 1e-300)
        direction = nearest[:, :3]
        going = (_norm(direction) > np.maximum(lower, 0) + _PRECISION) & (lower <= enough[rows])
        if not going.any():
            break
        if iteration % 2 == 0:  # copying the vertices costs as much as searching them
            rows, a, b, simplex, direction = (x[going] for x in (rows, a, b, simplex, direction))
    distances = _norm(apart)
    return Gaps(np.where(distances > _PRECISION, distances, 0.0), on_a, on_a - apart)


def _nearest_to_origin(older: np.ndarray, newest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest point of each tetrahedron, and three corners whose triangle holds it."""
    edges, each = older - newest[:, None], np.arange(len(older))
    sides, origin = edges[..., :3], -newest[:, :3]
    gram, along = sides @ sides.transpose(0, 2, 1), _dot(sides, origin[:, None])
    squares, (i, j) = gram[:, range(3), range(3)], _FACES.T
    weights = np.zeros((len(older), len(_KEPT), 3))
    with np.errstate(all="ignore"):  # a feature with no extent gets weights that fail the test
        weights[:, range(3), range(3)] = np.nan_to_num(along / squares).clip(0, 1)
        areas = squares[:, i] * squares[:, j] - gram[:, i, j] ** 2
        weights[:, 3 + i, i] = (along[:, i] * squares[:, j] - along[:, j] * gram[:, i, j]) / areas
        weights[:, 3 + i, j] = (along[:, j] * squares[:, i] - along[:, i] * gram[:, i, j]) / areas
        normals = np.cross(sides[:, (1, 2, 0)], sides[:, (2, 0, 1)])
        weights[:, 6] = _dot(normals, origin[:, None]) / _dot(normals[:, :1], sides[:, :1])
        inside = (weights >= 0).all(axis=2) & (weights.sum(axis=2) <= 1)
    weights[~inside] = 0.0
    points = newest[:, None] + weights @ edges
    lengths = _norm(points[..., :3])
    lengths[lengths[:, 6] > _PRECISION, 6] = np.inf  # a flat tetrahedron surrounds nothing
    best = lengths.argmin(axis=1)
    corners = np.concatenate([newest[:, None], older[each[:, None], _KEPT[best]]], axis=1)
    return points[each, best], corners


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def _norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(vectors, vectors))
