"""One collision element of a link: its true surface, and the cutting of its hull."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from xsafe_ros.model.geometry.cells import Cell, Plane, any_hull, cut_triangles, spread
from xsafe_ros.model.geometry.enclosing import spread_directions
from xsafe_ros.model.geometry.surface import Surface, area_vectors

_SPACING = 2e-3  # m between the samples of a surface
_MAX_SAMPLES = 60_000
_OUTLINE = spread_directions(400)
_EXACT_OUTLINE = 250  # vertices up to which a hull is its own outline
_TRIAL_FRAGMENTS = 500  # that stand for a piece while planes are compared
_SKIN = 5e-5  # m in front of a face that a cut along it passes, so that the face stays whole
_THINNEST = 5e-4  # m of a slice


class Part:
    """A surface in a link's frame, grown by a radius.

    Attributes:
        is_exact: Whether the link's piece is the very shape, and so cannot be improved.
    """

    def __init__(self, vertices: np.ndarray, radius: float, triangles: np.ndarray | None) -> None:
        self.radius, self.is_exact = radius, triangles is None
        if triangles is None:
            points, hull = any_hull(vertices)
            triangles = points[hull.simplices]
        self.triangles: np.ndarray = triangles

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.triangles, 0.0)

    def nearest_triangles(self, points: np.ndarray) -> np.ndarray:
        """For each point, a triangle that is about the nearest."""
        tree, sources = self._samples
        return self.triangles[sources[tree.query(points, eps=0.02)[1]]]

    @cached_property
    def _samples(self) -> tuple[KDTree, np.ndarray]:
        areas = self.surface.areas + 1e-15
        sources = spread(areas, int(np.clip(areas.sum() / _SPACING**2, 100, _MAX_SAMPLES)))
        weights = np.random.default_rng(0).dirichlet((1, 1, 1), len(sources))
        points = np.einsum("ti,tij->tj", weights, self.triangles[sources])
        return KDTree(points, 32, compact_nodes=False, balanced_tree=False), sources


@dataclass(eq=False)
class Slice:
    """What lies of a part in a convex cell. `geometry.cells` says why its hull encloses that."""

    part: Part
    cell: Cell
    vertices: np.ndarray

    @property
    def outline(self) -> np.ndarray:
        """Few of the vertices, whose hull is within some tenths of a millimetre of the whole."""
        if len(self.vertices) <= _EXACT_OUTLINE:
            return self.vertices
        spreads, axes = np.linalg.eigh(np.cov(self.vertices.T))
        directions = _OUTLINE / np.maximum(spreads, 1e-12) ** 0.5 @ axes.T
        return self.vertices[np.unique((self.vertices @ directions.T).argmax(axis=0))]

    def halves(self, loose: np.ndarray, random: np.random.Generator) -> list["Slice"]:
        """Cut so as to shed the (n, 3) points, which lie in the open. Empty if no plane cuts."""
        outline, fragments = self.outline, self.cell.fragments
        planes = [p for p in self._planes(loose, random) if _cuts(outline, p)]
        if not planes or not len(fragments):
            return []
        if len(fragments) > _TRIAL_FRAGMENTS:
            areas = np.linalg.norm(area_vectors(fragments), axis=1) + 1e-15
            fragments = fragments[np.unique(spread(areas, _TRIAL_FRAGMENTS))]
        whole = any_hull(outline)[1].volume
        best = max(planes, key=lambda plane: _merit(fragments, outline, plane, loose, whole))
        slices = []
        for cell in self.cell.halves(best):
            solid = cell.solid_corners(self.part.surface.outside(cell.corners))
            if solid is not None:
                points, hull = any_hull(np.vstack([cell.fragments.reshape(-1, 3), solid]))
                slices.append(Slice(self.part, cell, points[hull.vertices]))
        return slices

    def _planes(self, loose: np.ndarray, random: np.random.Generator) -> list[Plane]:
        """Along the link's axes, which are mostly its designer's, and along the nearest faces."""
        points = loose[random.integers(len(loose), size=4)]
        places = np.median(loose, axis=0), points[0], self.vertices.mean(axis=0)
        planes = [(axis, float(axis @ place)) for axis in np.eye(3) for place in places]
        for point, face in zip(points, self.part.nearest_triangles(points), strict=True):
            normal = area_vectors(face[None])[0]
            if normal.any():
                normal *= np.copysign(1 / np.linalg.norm(normal), normal @ (point - face[0]))
                planes.append((normal, float(normal @ face[0]) + _SKIN))
        return planes


def whole(part: Part, vertices: np.ndarray) -> Slice:
    """A part that is not yet cut, given the vertices of its hull."""
    return Slice(part, Cell.round(part.triangles, 1e-3), vertices)


def _cuts(vertices: np.ndarray, plane: Plane) -> bool:
    heights = vertices @ plane[0] - plane[1]
    return bool(heights.min() < -_THINNEST and heights.max() > _THINNEST)


def _merit(
    fragments: np.ndarray, outline: np.ndarray, plane: Plane, loose: np.ndarray, volume: float
) -> float:
    """How far a cut moves the hulls from the loose points, and how much volume it sheds."""
    cut = cut_triangles(fragments, np.zeros(len(fragments)), plane)[0]
    front, outline_front = cut.mean(axis=1) @ plane[0] > plane[1], outline @ plane[0] > plane[1]
    clearances, left = np.full(len(loose), np.inf), 0.0
    for side in (True, False):
        points = np.vstack([cut[front == side].reshape(-1, 3), outline[outline_front == side]])
        hull = any_hull(points)[1]
        heights = loose @ hull.equations[:, :3].T + hull.equations[:, 3]
        clearances, left = np.minimum(clearances, heights.max(axis=1)), left + hull.volume
    return float(np.tanh(clearances / 5e-3).mean() + 2 * (1 - left / max(volume, 1e-15)))
