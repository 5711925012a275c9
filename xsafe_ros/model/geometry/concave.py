"""Convex pieces that enclose a concave mesh.

The pieces are those of `cells`, so only the choice of planes, and of when to stop, is heuristic.
"""

import hashlib
import threading
from collections import OrderedDict

import numpy as np

from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.cells import Cell, Plane, any_hull, spread
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.surface import Surface, area_vectors

MAX_TRIANGLES = 200_000
MAX_PIECES = 2000  # a mesh that needs more gets looser ones
TOLERANCE = 1.5e-3  # m; a piece is split when a point of it is found this far outside the mesh
_SKIN = 5e-5  # m in front of a flat face that a cut along it passes, so that the face stays whole
_MIN_FLAT_AREA = 4e-4  # m² of a flat face worth cutting along
_MIN_FLAT_SHARE = 0.02  # of the area in the cell, likewise
_SAMPLES = 128  # fragments that stand for a cell
_PROBES = 24  # of each kind, for each cell
_CACHED_VERTICES = 2_000_000

_cache: OrderedDict[bytes, Pieces] = OrderedDict()
_cache_lock = threading.Lock()


def decompose(triangles: np.ndarray) -> Pieces:
    """Pieces round (t, 3, 3) triangles and what they close in. Recent results are kept."""
    key = hashlib.sha256(np.ascontiguousarray(triangles, dtype=float).tobytes()).digest()
    with _cache_lock:
        if key in _cache:
            _cache.move_to_end(key)
            return _cache[key]
    result = _Splitter(triangles).run()
    with _cache_lock:
        _cache[key] = result
        while sum(len(kept.vertices) for kept in _cache.values()) > _CACHED_VERTICES:
            _cache.popitem(last=False)
    return result


class _Fit:
    """A cell's piece, with the points that test it and the hollow that it may cover."""

    def __init__(self, cell: Cell, solid_corners: np.ndarray, splitter: "_Splitter") -> None:
        self.cell = cell
        points, hull = any_hull(np.vstack([cell.fragments.reshape(-1, 3), solid_corners]))
        self.vertices, self._planes = points[hull.vertices], hull.equations
        self.areas = np.linalg.norm(area_vectors(cell.fragments), axis=1)

        # Places on the surface from which the piece reaches into the open.
        chosen = spread(self.areas, _SAMPLES)
        sample, side = np.nonzero(splitter.exposed[cell.sources[chosen]])
        chosen = chosen[sample]
        places = splitter.scatter(cell.fragments[chosen])
        normals = splitter.surface.normals[cell.sources[chosen]] * (1 - 2 * side)[:, None]
        covered = self._contains(places + 4 * _SKIN * normals)
        self.places, self.normals = places[covered], normals[covered]

        lifted = self.places + 1.05 * TOLERANCE * self.normals
        lifted = lifted[self._contains(lifted)]
        facets = points[hull.simplices]
        facets = facets[spread(np.linalg.norm(area_vectors(facets), axis=1), _PROBES)]
        ends = points[hull.simplices], points[np.roll(hull.simplices, 1, axis=1)]
        longest = np.argsort(-np.linalg.norm(ends[0] - ends[1], axis=2), axis=None)[:_PROBES:2]
        middles = ((ends[0] + ends[1]) / 2).reshape(-1, 3)[longest]
        lifted = lifted[:: len(lifted) // _PROBES + 1]
        self.probes = np.vstack([lifted, splitter.scatter(facets), middles])

    def _contains(self, points: np.ndarray) -> np.ndarray:
        return (points @ self._planes[:, :3].T + self._planes[:, 3]).max(axis=1) <= 0

    def plane_across_hollow(self) -> Plane:
        """Across the direction in which the covered surface bends most, else the longest one."""
        centre = self.vertices.mean(axis=0)
        normal = np.linalg.eigh(np.cov(self.vertices.T))[1][:, -1]
        if len(self.places) > 3:
            bending = (self.places.mean(axis=0) - self.places).T @ self.normals / len(self.places)
            depths, directions = np.linalg.eigh(bending + bending.T)
            if depths[-1] > 0.2 * TOLERANCE:
                normal, centre = directions[:, -1], self.places.mean(axis=0)
        heights = self.vertices @ normal
        rim = np.ptp(heights) / 4
        return normal, float(np.clip(centre @ normal, heights.min() + rim, heights.max() - rim))


class _Splitter:
    def __init__(self, triangles: np.ndarray) -> None:
        self.surface = surface = Surface(triangles, TOLERANCE)
        self._random = np.random.default_rng(0)
        centres, lift = triangles.mean(axis=1), _SKIN * surface.normals
        # (t, 2) whether the front and the back of each triangle are in the open
        self.exposed = surface.outside(np.vstack([centres + lift, centres - lift])).reshape(2, -1).T
        signs = np.sign(surface.normals @ (0.27, 0.53, 0.81))[:, None]
        planes = np.column_stack([surface.normals, (surface.normals * centres).sum(axis=1)]) * signs
        keys = np.rint(planes * (1e3, 1e3, 1e3, 1e4)).astype(np.int64)
        self._flats = np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def run(self) -> Pieces:
        """Split a whole generation of cells at once, since the surface answers in bulk."""
        cells = [Cell.round(self.surface.triangles, TOLERANCE)]
        done: list[Pieces] = []
        while cells:
            fits = self._fits(cells)
            room = MAX_PIECES - len(done) - len(fits)
            cells = []
            for fit, free in zip(fits, self._free([fit.probes for fit in fits]), strict=True):
                if len(free) and len(cells) < 2 * room:
                    plane = self._plane_along_flat(fit, free) or fit.plane_across_hollow()
                    cells += fit.cell.halves(plane)
                else:
                    done.append(pieces.single(fit.vertices))
        return pieces.join(done)

    def scatter(self, triangles: np.ndarray) -> np.ndarray:
        """A random point on each triangle."""
        weights = self._random.dirichlet((1, 1, 1), len(triangles))
        return np.einsum("ti,tij->tj", weights, triangles)

    def _fits(self, cells: list[Cell]) -> list[_Fit]:
        corners = [cell.corners for cell in cells]
        outside = _regroup(self.surface.outside(np.vstack(corners)), corners)
        solids = ((cell, cell.solid_corners(out)) for cell, out in zip(cells, outside, strict=True))
        return [_Fit(cell, solid, self) for cell, solid in solids if solid is not None]

    def _free(self, groups: list[np.ndarray]) -> list[np.ndarray]:
        """The points of each group that are outside the mesh by more than the tolerance."""
        points = np.vstack(groups)
        free = ~self.surface.near(points)
        free[free] = self.surface.outside(points[free])
        return [group[kept] for group, kept in zip(groups, _regroup(free, groups), strict=True)]

    def _plane_along_flat(self, fit: _Fit, free: np.ndarray) -> Plane | None:
        """Just in front of the largest flat face that looks at a free point: a wall of a bin."""
        sources = fit.cell.sources
        flats = np.unique(self._flats[sources], return_inverse=True)[1]
        areas = np.bincount(flats, fit.areas)
        large = np.flatnonzero(areas >= max(_MIN_FLAT_AREA, _MIN_FLAT_SHARE * areas.sum()))
        for flat in large[np.argsort(-areas[large])]:
            members = flats == flat
            normals, exposed = (
                self.surface.normals[sources[members]],
                self.exposed[sources[members]],
            )
            for normal in (normals[0], -normals[0]):
                offset = (fit.cell.fragments[members] @ normal).max() + _SKIN
                looks = np.where(normals @ normal > 0, exposed[:, 0], exposed[:, 1]).any()
                if looks and (free @ normal).max() > offset + _SKIN:
                    return normal, float(offset)
        return None


def _regroup(values: np.ndarray, groups: list[np.ndarray]) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(group) for group in groups])[:-1])
