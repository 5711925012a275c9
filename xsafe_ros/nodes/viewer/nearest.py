"""Where two bodies come nearest, to draw a line there. The distance shown is the filter's."""

import numpy as np
from scipy.optimize import nnls

from xsafe_ros.model.geometry.pieces import Pieces

_MOST_TRIES = 24  # pairs of pieces
_WEIGHT = 1e3  # of the rows that make each piece's weights sum to one


def nearest_points(one: Pieces, other: Pieces) -> np.ndarray:
    """(2, 3): a point of each, for pieces in one frame. They coincide in an overlap."""
    (low, high), (other_low, other_high) = _bounds(one), _bounds(other)
    apart = np.maximum(low[:, None] - other_high, other_low - high[:, None])
    gaps = np.linalg.norm(np.maximum(apart, 0), axis=2)
    best, least = np.zeros((2, 3)), np.inf
    for flat in np.argsort(gaps, axis=None)[:_MOST_TRIES]:
        i, j = np.unravel_index(flat, gaps.shape)
        if gaps[i, j] >= least:
            break
        ends = _between(_vertices(one, i), one.radii[i], _vertices(other, j), other.radii[j])
        if (length := float(np.linalg.norm(ends[1] - ends[0]))) < least:
            best, least = ends, length
    return best


def _bounds(pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
    starts, radii = np.cumsum(pieces.counts) - pieces.counts, pieces.radii[:, None]
    low, high = (limit.reduceat(pieces.vertices, starts) for limit in (np.minimum, np.maximum))
    return low - radii, high + radii


def _vertices(pieces: Pieces, index: np.intp) -> np.ndarray:
    start = pieces.counts[:index].sum()
    return pieces.vertices[start : start + pieces.counts[index]]


def _between(a: np.ndarray, a_radius: float, b: np.ndarray, b_radius: float) -> np.ndarray:
    centre = a.mean(axis=0)
    in_a = np.arange(len(a) + len(b)) < len(a)
    rows = np.vstack([np.vstack([a - centre, centre - b]).T, _WEIGHT * in_a, _WEIGHT * ~in_a])
    weights, _ = nnls(rows, np.array([0, 0, 0, _WEIGHT, _WEIGHT]), maxiter=100 * len(in_a))
    start = np.average(a, axis=0, weights=weights[in_a])
    way = np.average(b, axis=0, weights=weights[~in_a]) - start
    length = max(float(np.linalg.norm(way)), a_radius + b_radius, 1e-12)
    return start + np.outer([a_radius / length, 1 - b_radius / length], way)
