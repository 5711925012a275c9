"""The Chebyshev centre, for ChebyshevFallbackController (the paper's Algorithm 3)."""

import numpy as np

from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.quadratic import nearest_point

# Small enough to cost the ball no radius, and enough to make the centre unique.
NEARNESS_WEIGHT = 0.02


def chebyshev_step(polytope: Polytope) -> np.ndarray:
    """The step from q to the nearest centre of a largest ball in the polytope.

    Returns a zero step when the solver's answer is not inside the polytope.
    """
    rows, bounds = polytope.halfspaces()
    dof, unit = len(polytope.q), float((polytope.high - polytope.low).max()) / 2
    if unit == 0.0:
        return np.zeros(dof)
    # The projection of a very large ball at q: it trades radius against nearness by that weight.
    ball = np.append(np.zeros(dof), 1 / NEARNESS_WEIGHT)
    solution = nearest_point(np.column_stack([rows, np.ones(len(rows))]), bounds / unit, ball)
    if solution is None or not np.all(rows @ solution[:dof] * unit <= bounds):
        return np.zeros(dof)
    return solution[:dof] * unit
