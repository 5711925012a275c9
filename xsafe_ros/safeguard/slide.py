"""The `slide` correction: the step in the polytope that is nearest to the wanted one.

Steps here are in boxes: each joint counts in units of its own box width.
"""

import numpy as np

from xsafe_ros.model.robot import Robot
from xsafe_ros.model.tips import Chain, arm_tips
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.quadratic import minimise

MAX_PUSH = 0.1  # the most that one step gives to regaining the standoff
# How much of the way to a far target is projected. The more, the longer a slide keeps its speed as
# the target turns into the surface; too much would make it hunt where the surface is curved.
REACH = 6.0
LEAST_SHARE = 0.02  # of the wanted step; less is the noise of the cuts, and the arm stays still
LEAST_SLOPE = 0.05  # share of its length by which a step must get nearer to the target
GIVE = 0.15  # rad or m from the target at which the cost of a joint has doubled
_PROBE = 1e-3  # boxes by which the tips' Jacobian is differenced


class Nearness:
    """What `nearest` means: the tips' displacement, together with a small cost for every joint.

    In plain joint space a turn of the wrist looks as dear as a swing of the whole arm, and the tool
    would be pushed off its goal where the wrist or the elbow could have given way.
    """

    def __init__(self, robot: Robot) -> None:
        self._chains = [Chain(robot, name) for name in arm_tips(robot)]

    def basis(
        self, q: np.ndarray, target: np.ndarray, width: np.ndarray, joint_cost: float
    ) -> np.ndarray:
        """Steps, as columns, that are orthonormal in this measure.

        It is taken at the target, so that it changes little on the way. It holds only near there,
        so it fades to plain joint distance, which also bounds how far the wrist gives way.
        """
        joint_cost *= 1 + (float(np.abs(target - q).max()) / GIVE) ** 2
        probes = np.vstack([target, target + np.diag(_PROBE * width)])
        metric = np.eye(len(q))
        for chain in self._chains:
            tips = chain.tips(probes)
            moves = (tips[1:] - tips[0]) / (_PROBE * width.mean() * joint_cost)
            metric += moves @ moves.T
        return np.linalg.inv(np.linalg.cholesky(metric)).T


def sliding_step(
    polytope: Polytope, wishes: np.ndarray, error: np.ndarray, width: np.ndarray, basis: np.ndarray
) -> np.ndarray:
    """The step for a target that is `error` away, which may be far outside the box.

    The error is projected on the cuts before it is scaled to the box. The other way round, the
    part of it that points into the obstacle would use up the step.

    Where it can, the step keeps to `wishes`: cut offsets that lie behind q when the arm is nearer
    than its standoff. Without that room, the curve of a joint-space line would end the slide.
    """
    rows, bounds = polytope.halfspaces()
    lengths, cuts = np.linalg.norm(rows * width, axis=1), len(wishes)
    rows, bounds = rows * width / lengths[:, None], bounds / lengths
    wanted = error / width
    boxes = float(np.abs(wanted).max())
    if boxes > 1:
        wanted *= min(REACH / boxes, 1.0)
        solid = bounds < 1 - 1e-9  # the sides of the box that are joint limits, and
        solid[:cuts] = True
        along = _project(wanted, rows[solid], bounds[solid], basis) if solid.any() else None
        wanted = wanted if along is None else along
        wanted /= max(np.abs(wanted).max(), 1.0)
    stricter = bounds.copy()
    stricter[:cuts] = np.maximum(wishes / lengths[:cuts], -MAX_PUSH)
    for limits in (stricter, bounds):
        step = _project(wanted, rows, limits, basis)
        if step is not None and _gains(error / width, step, basis):
            return np.clip(step * width, polytope.low, polytope.high)
    return np.zeros(len(width))


def _gains(error: np.ndarray, step: np.ndarray, basis: np.ndarray) -> bool:
    """Whether a step is worth taking. Each one that is gets nearer, so the arm cannot hunt."""
    if np.abs(step).max() <= LEAST_SHARE * min(np.abs(error).max(), 1.0):
        return False
    before, after, length = np.linalg.norm(
        np.linalg.solve(basis, np.column_stack([error, error - step, step])), axis=0
    )
    return bool(before - after > LEAST_SLOPE * length)


def _project(
    wanted: np.ndarray, rows: np.ndarray, bounds: np.ndarray, basis: np.ndarray
) -> np.ndarray | None:
    """The point with `rows @ point <= bounds` that is nearest to `wanted`; None on failure."""
    turned = rows @ basis
    lengths = np.linalg.norm(turned, axis=1)
    room = (bounds - rows @ wanted) / lengths
    shift = minimise(np.ones(len(wanted)), np.zeros(len(wanted)), turned / lengths[:, None], room)
    return None if shift is None else wanted + basis @ shift
