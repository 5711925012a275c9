"""The `slide` correction: the step in the polytope that is nearest to the wanted one."""

import numpy as np

from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.quadratic import minimise

MAX_PUSH = 0.1  # of the box: the most that one step gives to regaining the standoff
# Boxes of the way to a far target that are projected. A slide keeps its full speed until the target
# is within asin(1 / REACH) of the surface's normal; more would make it hunt on a curved surface.
REACH = 6.0
LEAST_SHARE = 0.02  # of the wanted step; less is the noise of the cuts, and the arm stays still


def sliding_step(polytope: Polytope, wishes: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The step for a target that is `error` away, which may be far outside the box.

    The error is projected on the cuts before it is scaled to the box. The other way round, the
    part of it that points into the obstacle would use up the step.
    """
    units = _units(polytope)
    wanted = error / units
    boxes = float(np.abs(wanted).max())
    if boxes > 1:
        wanted *= min(REACH / boxes, 1.0)
        rows, bounds = polytope.halfspaces()
        # A side of the box that is nearer than its opposite is a joint limit, and so a surface too.
        lengths = np.linalg.norm(rows * units, axis=1)
        solid = (np.arange(len(rows)) < len(wishes)) | (bounds < lengths * (1 - 1e-9))
        rows, bounds = (rows * units / lengths[:, None])[solid], (bounds / lengths)[solid]
        along = minimise(np.ones(len(units)), -wanted, rows, bounds) if solid.any() else None
        wanted = wanted if along is None else along
        wanted /= max(np.abs(wanted).max(), 1.0)
    step = nearest_step(polytope, wishes, wanted * units)
    return step if np.abs(step / units).max() > LEAST_SHARE * min(boxes, 1.0) else 0 * step


def nearest_step(polytope: Polytope, wishes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Project a step on the polytope, with each joint measured in its own box width.

    Where it can, the step keeps to `wishes`: cut offsets that lie behind q when the arm is nearer
    than its standoff. Without that room, the curve of a joint-space line would end the slide.
    """
    units = _units(polytope)
    rows, bounds = polytope.halfspaces()
    lengths = np.linalg.norm(rows * units, axis=1)
    rows, bounds = rows * units / lengths[:, None], bounds / lengths
    stricter = bounds.copy()
    stricter[: len(wishes)] = np.maximum(wishes / lengths[: len(wishes)], -MAX_PUSH)
    for limits in (stricter, bounds):
        solution = minimise(np.ones(len(units)), -wanted / units, rows, limits)
        if solution is not None:
            return np.clip(solution * units, polytope.low, polytope.high)
    return np.zeros(len(units))


def _units(polytope: Polytope) -> np.ndarray:
    return np.maximum(np.maximum(polytope.high, -polytope.low), 1e-12)
