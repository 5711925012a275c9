"""Distances between MuJoCo geoms that do not rest on MuJoCo's word.

`mj_geomDistance` is sometimes wrong on MuJoCo 3.3.7. Its answer is taken only when a plane confirms
it; otherwise the distance is worked out here, from the geoms' support points.
"""

import mujoco
import numpy as np
from scipy.optimize import nnls

TOLERANCE = 2e-6
_GEOM = mujoco.mjtGeom


def geom_distance(model, data, a, b):
    """The distance of two geoms. In contact it is negative, though the depth is only MuJoCo's."""
    ends = np.zeros(6)
    claimed = mujoco.mj_geomDistance(model, data, a, b, 10.0, ends)

    def extreme(direction):
        """The point of `a - b` that is least along the direction."""
        return _support(model, data, a, -direction) - _support(model, data, b, direction)

    nearest = ends[:3] - ends[3:]
    length = np.linalg.norm(nearest)
    if (
        length > 0
        and claimed > 0
        and abs(extreme(nearest) @ nearest / length - claimed) < TOLERANCE
    ):
        return claimed
    distance = _least_norm(extreme)
    return distance if distance > TOLERANCE else min(claimed, -TOLERANCE)


def _least_norm(extreme):
    """Wolfe's method: a lower bound, within TOLERANCE, on a convex set's distance from zero."""
    points, bound = extreme(np.ones(3))[None], 0.0
    for _ in range(200):
        weights = nnls(np.vstack([points.T, np.ones(len(points))]), [0, 0, 0, 1.0], maxiter=200)[0]
        nearest = weights @ points / weights.sum()
        length = np.linalg.norm(nearest)
        if length < TOLERANCE:
            return 0.0
        new = extreme(nearest)
        bound = max(bound, new @ nearest / length)
        if length - bound < TOLERANCE:
            break
        points = np.vstack([points[weights > 0], new])
    return bound


def _support(model, data, geom, direction):
    rotation = data.geom_xmat[geom].reshape(3, 3)
    local = direction @ rotation / np.linalg.norm(direction)
    kind, size = int(model.geom_type[geom]), model.geom_size[geom]
    if kind == int(_GEOM.mjGEOM_MESH):
        mesh = model.geom_dataid[geom]
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        point = vertices[(vertices @ local).argmax()]
    elif kind == int(_GEOM.mjGEOM_BOX):
        point = np.copysign(size, local)
    elif kind == int(_GEOM.mjGEOM_SPHERE):
        point = size[0] * local
    elif kind == int(_GEOM.mjGEOM_ELLIPSOID):
        point = size**2 * local / np.linalg.norm(size * local)
    elif kind == int(_GEOM.mjGEOM_CAPSULE):
        point = size[0] * local + (0, 0, np.copysign(size[1], local[2]))
    else:
        assert kind == int(_GEOM.mjGEOM_CYLINDER), f"geom {geom} is not bounded and convex"
        rim = size[0] * local[:2] / (np.linalg.norm(local[:2]) or 1.0)
        point = np.append(rim, np.copysign(size[1], local[2]))
    return data.geom_xpos[geom] + rotation @ point
