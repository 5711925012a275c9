"""Convex polytopes with few vertices that enclose a set of points.

A polytope encloses the points when, in every direction, one of its vertices reaches at least as far
as they do. So choosing few vertices among candidates that lie within the tolerance is a set cover
over directions. It is solved on a finite set of directions, which grows by the normal of each face
that still cuts into the points, until none does.
"""

import math

import numpy as np
from scipy.spatial import ConvexHull, QhullError

GRID = 1e-5  # m; every vertex is a multiple of this, so five decimals store it exactly
_SLACK = 1e-6  # m by which the faces clear the points, more than single precision loses
_CANDIDATE_DIRECTIONS = 6000
_FIRST_DIRECTIONS = 1000
_EXTRA_SHARE = 0.95  # of the tolerance; any nearer to it takes too many vertices
_BLOCK = 256  # rows of a product held at a time


def enclose(
    points: np.ndarray, tolerance: float, search_steps: int = 0, extra: np.ndarray | None = None
) -> np.ndarray:
    """The vertices of a polytope that holds (n, 3) points and is within `tolerance` of their hull.

    The same arguments give the same result.

    Args:
        search_steps: Swaps to try in search of a polytope with fewer vertices.
        extra: More points to hold, which do not widen the bound. Each must pass `can_hold`.
    """
    if not tolerance >= 10 * GRID:
        raise ValueError(f"tolerance must be at least {10 * GRID:g} m, not {tolerance}")
    corners = _corners(np.asarray(points, dtype=float))
    if extra is not None and not can_hold(corners, tolerance, extra):
        raise ValueError("the extra points lie too far outside the hull")
    held = corners if extra is None else _corners(np.vstack([corners, extra]))
    cover = _Cover(held, corners, tolerance - GRID)
    while not cover.encloses():
        cover.add_best()
    cover.drop_redundant()
    best = cover.vertices
    for _ in range(search_steps):
        while cover.encloses():
            best = cover.vertices
            cover.drop_cheapest()
        cover.swap()
    return best


def can_hold(points: np.ndarray, tolerance: float, extra: np.ndarray) -> bool:
    """Whether a polytope within `tolerance` of the points' hull has room for the extra points."""
    return (
        stick_out(_corners(np.vstack([points, extra])), points)
        <= _EXTRA_SHARE * tolerance - 2 * GRID
    )


def tighten(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Pull the vertices of an enclosing polytope towards the points, as far as it encloses them."""
    corners = _corners(points)
    vertices = vertices.copy()
    for share in (0.1,) * 4 + (0.3,) * 4 + (0.1,) * 2:
        for index, target in enumerate(nearest_on_hull(vertices, corners)):
            trial = vertices.copy()
            trial[index] = _on_grid(vertices[index] + share * (target - vertices[index]))
            if not len(_cutting_normals(trial, corners)):
                vertices = trial
    return vertices[np.sort(ConvexHull(vertices).vertices)]


def stick_out(vertices: np.ndarray, points: np.ndarray) -> float:
    """How far an enclosing polytope reaches beyond the points' hull: farthest at a vertex."""
    return float(np.linalg.norm(vertices - nearest_on_hull(vertices, points), axis=1).max())


def nearest_on_hull(queries: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each query, the nearest point on the surface of the points' hull."""
    hull = ConvexHull(points)
    starts = points[hull.simplices]
    edges = np.roll(starts, -1, axis=1) - starts
    normals = hull.equations[:, :3]
    inward = np.cross(normals[:, None], edges)
    nearest = np.empty_like(queries)
    for index, query in enumerate(queries):
        along = ((query - starts) * edges).sum(axis=2) / (edges * edges).sum(axis=2)
        on_edges = starts + along.clip(0, 1)[..., None] * edges
        sides = ((query - starts) * inward).sum(axis=2)
        over_face = (sides > 0).all(axis=1) | (sides < 0).all(axis=1)
        on_planes = query - (normals @ query + hull.equations[:, 3])[:, None] * normals
        options = np.vstack([on_edges.reshape(-1, 3), on_planes[over_face]])
        nearest[index] = options[np.linalg.norm(options - query, axis=1).argmin()]
    return nearest


class _Cover:
    """Chosen vertices, and for each direction how many of them reach past the points.

    A direction that stays uncovered gains weight, which steers the search out of dead ends.
    """

    def __init__(self, corners: np.ndarray, anchors: np.ndarray, reach: float) -> None:
        """Cover the `corners` with vertices that are `reach` away from one of the `anchors`."""
        self._corners, self._anchors, self._reach = corners, anchors, reach
        self._random = np.random.default_rng(0)
        self._candidates = self._pushed_out(spread_directions(_CANDIDATE_DIRECTIONS))
        self.vertices = np.empty((0, 3))
        self._planes = np.empty((0, 4))  # direction, and the height to reach along it
        self._counts = np.empty(0, dtype=np.int64)
        self._weights = np.empty(0)
        self._add_directions(spread_directions(_FIRST_DIRECTIONS))

    def encloses(self) -> bool:
        """Whether the vertices enclose the points. If not, some direction is left uncovered."""
        if not self._counts.all():
            return False
        normals = _cutting_normals(self.vertices, self._corners)
        self._add_directions(normals)
        return not len(normals)

    def add_best(self) -> None:
        """Cover one open direction, with the candidate that covers the most weight besides."""
        uncovered = np.flatnonzero(self._counts == 0)
        plane = self._planes[[self._random.choice(uncovered)]]
        options = self._candidates[_covers(self._candidates, plane)[:, 0]]
        options = np.vstack([self._pushed_out(plane[:, :3]), options])
        gains = _covers(options, self._planes[uncovered]) @ self._weights[uncovered]
        vertex = options[[gains.argmax()]]
        self.vertices = np.vstack([self.vertices, vertex])
        self._counts += _covers(vertex, self._planes)[0]

    def drop_cheapest(self, spare_newest: bool = False) -> None:
        alone = self._counts == 1
        losses = _covers(self.vertices, self._planes[alone]) @ self._weights[alone]
        self._drop(int(losses[: -1 if spare_newest else None].argmin()))

    def drop_redundant(self) -> None:
        for index in reversed(range(len(self.vertices))):
            needed = self._counts[_covers(self.vertices[[index]], self._planes)[0]] == 1
            rest = np.delete(self.vertices, index, axis=0)
            if not needed.any() and not len(_cutting_normals(rest, self._corners)):
                self._drop(index)

    def swap(self) -> None:
        self.drop_cheapest(spare_newest=True)
        self.add_best()
        self._weights[self._counts == 0] += 1

    def _drop(self, index: int) -> None:
        self._counts -= _covers(self.vertices[[index]], self._planes)[0]
        self.vertices = np.delete(self.vertices, index, axis=0)

    def _pushed_out(self, directions: np.ndarray) -> np.ndarray:
        return _on_grid(_farthest(self._anchors, directions) + self._reach * directions)

    def _add_directions(self, directions: np.ndarray) -> None:
        # Twice the slack, so that rounding cannot count the normal of a cutting face as covered.
        heights = (_farthest(self._corners, directions) * directions).sum(axis=1) + 2 * _SLACK
        planes = np.column_stack([directions, heights])
        self._planes = np.vstack([self._planes, planes])
        self._counts = np.append(self._counts, _covers(self.vertices, planes).sum(axis=0))
        self._weights = np.append(self._weights, np.ones(len(planes)))


def _covers(vertices: np.ndarray, planes: np.ndarray) -> np.ndarray:
    return vertices @ planes[:, :3].T >= planes[:, 3]


def _cutting_normals(vertices: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The outward normals of those faces of the vertices' hull that do not clear the corners."""
    try:
        faces = ConvexHull(vertices).equations
    except QhullError:  # flat: one of its two sides at least must cut
        normal = np.linalg.svd(vertices - vertices[0])[2][-1]
        faces = np.outer([1, -1], [*normal, -normal @ vertices[0]])
    normals = faces[:, :3]
    return normals[(_farthest(corners, normals) * normals).sum(axis=1) + faces[:, 3] > -_SLACK]


def _farthest(corners: np.ndarray, directions: np.ndarray) -> np.ndarray:
    blocks = np.split(directions, range(_BLOCK, len(directions), _BLOCK))
    return corners[np.concatenate([(block @ corners.T).argmax(axis=1) for block in blocks])]


def _corners(points: np.ndarray) -> np.ndarray:
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:
        return np.unique(points, axis=0)


def spread_directions(count: int) -> np.ndarray:
    """Evenly spread unit vectors: a Fibonacci spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    radii = np.sqrt(1 - z * z)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), z])


def _on_grid(points: np.ndarray) -> np.ndarray:
    return np.round(points / GRID) * GRID
