"""The `slide` correction: the step in the polytope that is nearest to the wanted one."""

import numpy as np

from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.quadratic import minimise

MAX_PUSH = 0.1  # of the box: the most that one step gives to regaining the standoff


def nearest_step(polytope: Polytope, wishes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Project a step on the polytope, with each joint measured in its own box width.

    Where it can, the step keeps to `wishes`: cut offsets that lie behind q when the arm is nearer
    than its standoff. Without that room, the curve of a joint-space line would end the slide.
    """
    units = np.maximum(np.maximum(polytope.high, -polytope.low), 1e-12)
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
