"""Questions about a heap of triangles that need neither its topology nor its winding."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

CRACK = 1e-6  # m; a narrower gap between triangles, as rounding leaves them, counts as closed
_DIRECTIONS = sorted(
    (step for step in itertools.product((1, 0, -1), repeat=3) if step > (0, 0, 0)),
    key=np.count_nonzero,
)
_PAIRS_AT_ONCE = 200_000


class Surface:
    """(t, 3, 3) triangles, indexed so that many points can be asked about at once."""

    def __init__(self, triangles: np.ndarray, reach: float) -> None:
        """`reach` is the distance that `near` asks about."""
        self.triangles, self.reach = triangles, reach
        crosses = area_vectors(triangles)
        self.areas = np.linalg.norm(crosses, axis=1)
        self.normals = crosses / np.maximum(self.areas, 1e-300)[:, None]
        self._views: dict[int, _View] = {}

    def outside(self, points: np.ndarray) -> np.ndarray:
        """Whether one of 26 rays from each point meets no triangle.

        That proves that nothing closed surrounds the point. The reverse does not hold.
        """
        hidden = np.arange(len(points))
        for index in range(len(_DIRECTIONS)):
            if len(hidden):
                hidden = hidden[self._view(index).blocked(points[hidden])]
        return np.isin(np.arange(len(points)), hidden, invert=True)

    def near(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is within `reach` of a triangle."""
        result = np.zeros(len(points), dtype=bool)
        grid, low, high = self._neighbourhoods
        for point, face in grid.candidates(points @ self._frame(-1)[:2].T):
            places = points[point]
            close = ((places >= low[face]) & (places <= high[face])).all(axis=1)
            point, face = point[close], face[close]
            distances = _distances(places[close], self.triangles[face], self.normals[face])
            result[point[distances <= self.reach]] = True
        return result

    @cached_property
    def _neighbourhoods(self) -> tuple["_Grid", np.ndarray, np.ndarray]:
        grid = _Grid(self.triangles @ self._frame(-1)[:2].T, self.reach)
        return grid, *_bounds(self.triangles, self.reach)

    @cached_property
    def _axes(self) -> np.ndarray:
        """Rows along which the shape is built, since its openings are likely to face them."""
        weighted = self.normals * self.areas[:, None]
        spreads, axes = np.linalg.eigh(weighted.T @ self.normals)
        return axes.T if np.ptp(spreads) > 1e-3 * spreads[-1] else np.eye(3)

    def _frame(self, index: int) -> np.ndarray:
        """Orthonormal rows, of which the last is the direction of a view."""
        direction = np.array([_DIRECTIONS[index]], dtype=float) @ self._axes
        return np.linalg.svd(direction)[2][::-1]

    def _view(self, index: int) -> "_View":
        if index not in self._views:
            self._views[index] = _View(self.triangles, self._frame(index))
        return self._views[index]


def area_vectors(triangles: np.ndarray) -> np.ndarray:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


class _View:
    """The triangles as seen along one direction."""

    def __init__(self, triangles: np.ndarray, frame: np.ndarray) -> None:
        seen = (triangles.reshape(-1, 3) @ frame.T).reshape(triangles.shape)
        crosses = area_vectors(seen)
        # A ray that grazes a triangle edge-on still meets the neighbours that close the surface.
        facing = np.abs(crosses[:, 2]) > 1e-18
        seen, crosses = seen[facing], crosses[facing]
        edges = np.roll(seen, -1, axis=1) - seen
        inward = edges[..., 1::-1] * (-1, 1) * np.sign(crosses[:, 2, None, None])
        inward /= np.maximum(np.sqrt(_dot(inward, inward)), 1e-300)[..., None]
        offsets = CRACK - _dot(inward, seen[..., :2])[..., None]
        self._lines = np.concatenate([inward, offsets], axis=2)
        slopes = -crosses[:, :2] / crosses[:, 2:]
        self._planes = np.column_stack([slopes, seen[:, 0, 2] - _dot(slopes, seen[:, 0, :2])])
        self._lowest, self._highest = _bounds(seen[..., 2])
        self._frame, self._grid = frame, _Grid(seen[..., :2], CRACK)

    def blocked(self, points: np.ndarray) -> np.ndarray:
        """Whether the rays from each point meet a triangle both forwards and backwards."""
        seen = points @ self._frame.T
        flat = np.column_stack([seen[:, :2], np.ones(len(seen))])
        ahead, behind = np.zeros((2, len(points)), dtype=bool)
        for point, face in self._grid.candidates(seen[:, :2]):
            sides = np.einsum("nij,nj->in", self._lines[face], flat[point])
            hit = (sides[0] >= 0) & (sides[1] >= 0) & (sides[2] >= 0)
            point, face = point[hit], face[hit]
            depths = _dot(self._planes[face], flat[point])
            gaps = np.clip(depths, self._lowest[face], self._highest[face]) - seen[point, 2]
            ahead[point[gaps >= -CRACK]] = True
            behind[point[gaps <= CRACK]] = True
        return ahead & behind


class _Grid:
    """Lists for each square of a plane the (t, 3, 2) triangles whose grown bounds meet it."""

    def __init__(self, triangles: np.ndarray, margin: float) -> None:
        low, high = _bounds(triangles, margin)
        self._origin = low.min(axis=0) if len(low) else np.zeros(2)
        self._extent = high.max(axis=0) - self._origin if len(low) else np.ones(2)
        self._side = int(np.sqrt(len(low))) + 1
        while True:  # long triangles would fill a fine grid
            first = self._squares(low)
            spans = self._squares(high) - first + 1
            if spans[:, 0] @ spans[:, 1] <= 16 * len(low):
                break
            self._side = self._side * 2 // 3
        face, rank = _expand(spans[:, 0] * spans[:, 1])
        rows, columns = np.divmod(rank, spans[face, 1])
        keys = (first[face, 0] + rows) * self._side + first[face, 1] + columns
        self._faces = face[np.argsort(keys)].astype(np.int32)
        self._counts = np.bincount(keys, minlength=self._side**2)
        self._starts = np.cumsum(self._counts) - self._counts

    def candidates(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of the indices of a point and of a triangle that may cover it."""
        keys = self._squares(points) @ (self._side, 1)
        batches = np.cumsum(self._counts[keys]) // _PAIRS_AT_ONCE
        for batch in np.split(np.arange(len(points)), np.flatnonzero(np.diff(batches)) + 1):
            which, rank = _expand(self._counts[keys[batch]])
            yield batch[which], self._faces[self._starts[keys[batch]][which] + rank]

    def _squares(self, points: np.ndarray) -> np.ndarray:
        scaled = (points - self._origin) / self._extent * self._side
        return np.clip(scaled, 0, self._side - 1).astype(np.int64)


def _bounds(corners: np.ndarray, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of each three corners; `min(axis=1)` takes ten times as long."""
    a, b, c = corners.swapaxes(0, 1)
    return np.minimum(np.minimum(a, b), c) - margin, np.maximum(np.maximum(a, b), c) + margin


def _expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as its count, and the number of each repetition."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def _distances(points: np.ndarray, triangles: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """From each point to its own triangle."""
    edges, offsets = np.roll(triangles, -1, axis=1) - triangles, points[:, None] - triangles
    along = np.clip(_dot(offsets, edges) / np.maximum(_dot(edges, edges), 1e-300), 0, 1)
    apart = offsets - along[..., None] * edges
    over = (_dot(np.cross(edges, offsets), normals[:, None]) > 0).all(axis=1)
    to_edges = np.sqrt(_dot(apart, apart).min(axis=1))
    return np.where(over, np.abs(_dot(offsets[:, 0], normals)), to_edges)
