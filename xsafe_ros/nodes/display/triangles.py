"""Triangles that draw convex pieces. Needs no ROS."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.model.geometry.pieces import Pieces

_WIDEST_ROOM = 3.0  # m; that of an object long out of sight has no bound
_MANY_BALLS = 200  # from which each is drawn coarsely
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))  # as `pieces.boxes` has them


def _ball(steps: int) -> np.ndarray:
    """Unit vectors through a grid on a cube's faces."""
    grid = np.array(list(itertools.product(np.linspace(-1, 1, steps + 1), repeat=3)))
    grid = np.tan(grid[np.abs(grid).max(axis=1) == 1] * np.pi / 4)
    return grid / np.linalg.norm(grid, axis=1, keepdims=True)


_COARSE, _FINE = _ball(2), _ball(8)


def triangles(pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
    """(v, 3) vertices and (t, 3) faces, wound outwards. Padded voxels keep sharp edges."""
    radii = pieces.radii[:, None, None]
    if not len(pieces):
        return np.empty((0, 3)), np.empty((0, 3), dtype=int)
    if (pieces.counts == 1).all():
        ball = _FINE if len(pieces) < _MANY_BALLS else _COARSE
        return _copies(pieces.vertices[:, None] + radii * ball, ball)
    if len(pieces) > 1 and (pieces.counts == len(_CORNERS)).all():
        corners = pieces.vertices.reshape(-1, len(_CORNERS), 3)
        if np.array_equal(corners, np.where(_CORNERS > 0, corners[:, -1:], corners[:, :1])):
            return _copies(corners + radii * _CORNERS, _CORNERS)
    return joined([_hull(_rounded(vertices, radius)) for vertices, radius in pieces])


def widened(pieces: Pieces, room: float) -> Pieces:
    """What to draw for the room that is kept round a moving object."""
    return Pieces(pieces.vertices, pieces.counts, pieces.radii + min(room, _WIDEST_ROOM))


def joined(meshes: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    starts = itertools.accumulate((len(vertices) for vertices, _ in meshes), initial=0)
    faces = [faces + start for (_, faces), start in zip(meshes, starts, strict=False)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(faces)


def _rounded(vertices: np.ndarray, radius: float) -> np.ndarray:
    if not radius and len(vertices) >= 4:
        return vertices
    ball = _FINE if len(vertices) <= 2 else _COARSE
    return (vertices[:, None] + max(radius, 1e-4) * ball).reshape(-1, 3)


def _hull(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hull = ConvexHull(points, qhull_options="QJ")  # joggled, so that a flat one works
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) > 0
    return points, np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1])


def _copies(vertices: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One mesh from (n, v, 3) stretched copies of a convex template."""
    starts = len(template) * np.arange(len(vertices))
    return vertices.reshape(-1, 3), (starts[:, None, None] + _hull(template)[1]).reshape(-1, 3)
