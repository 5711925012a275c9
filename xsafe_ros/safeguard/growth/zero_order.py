"""Cuts from a function that only says yes or no. Points are offsets from q, in box widths.

The paper's cut is normal to the line from q. With q on the boundary such cuts leave only a narrow
cone, in which an arm is stuck. So the normal is fitted to the boundary round the hit's own ray.
"""

from collections.abc import Callable

import numpy as np

Verdicts = Callable[[np.ndarray], np.ndarray]  # (n, dof) points to n "is bad"

STANDOFF_SHARE = 0.1  # that a cut stands back from the boundary, as room for its curvature
_RADIUS = 0.2  # of the neighbourhood in which a normal is fitted
_GRID = np.arange(1, 17) / 16  # a search looks at many points a call, since calls are what costs
_REFINEMENTS = 2
_DIRECTIONS = 128


def good_shares(is_bad: Verdicts, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each segment, the share before the first point seen to be bad; 1 if none is."""
    shares, span = np.zeros(len(ends)), 1.0
    ways = ends - starts
    for level in range(_REFINEMENTS):
        points = starts[:, None] + (shares[:, None] + span * _GRID)[..., None] * ways[:, None]
        bad = is_bad(points.reshape(-1, ends.shape[1])).reshape(len(ends), -1)
        if level == 0 and not bad.any():
            return np.ones(len(ends))
        span /= len(_GRID)
        good = np.where(bad.any(axis=1), bad.argmax(axis=1), len(_GRID))
        shares = np.minimum(shares + span * good, 1.0)
    return shares


def good_share(is_bad: Verdicts, end: np.ndarray) -> float:
    return float(good_shares(is_bad, np.zeros((1, len(end))), end[None])[0])


def fitted_normal(is_bad: Verdicts, edge: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The unit normal, towards the bad side, of the boundary near `edge`; zero if none is there."""
    directions = random.standard_normal((_DIRECTIONS, len(edge)))
    directions *= _RADIUS / np.linalg.norm(directions, axis=1, keepdims=True)
    directions = np.concatenate([directions, -directions])
    rough = is_bad(edge + directions) @ directions
    length = np.linalg.norm(rough)
    if length < 1e-9:
        return np.zeros(len(edge))
    rough /= length
    aside = directions[: 3 * len(edge)]
    starts = edge + aside - np.outer(aside @ rough + _RADIUS, rough)
    shares = good_shares(is_bad, starts, starts + 2 * _RADIUS * rough)
    crossings = (starts + 2 * _RADIUS * np.outer(shares, rough))[(shares > 0) & (shares < 1)]
    if len(crossings) <= len(edge):
        return rough
    normal = np.linalg.svd(crossings - crossings.mean(axis=0))[2][-1]
    return normal if normal @ rough > 0 else -normal
