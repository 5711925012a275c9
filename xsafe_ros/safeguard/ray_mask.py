"""The action set and RayMask (the paper's Algorithm 4).

The action set is the box q ± max_step, cut to the joint limits. An action's ray runs from q
through the action to the edge of that box.
"""

import numpy as np

from xsafe_ros.collision.jit import brief_entry, kernel
from xsafe_ros.collision.memory import Record
from xsafe_ros.safeguard.polytope import exit_share

SMALLEST_STEP = 1e-9  # share of the box below which a step is dropped
# What `aim` found.
MOVING, AT_LIMIT = 0, 1
# Rows of `aim`'s `limits`.
WIDTH, LOWER, UPPER = 0, 1, 2


@kernel
def _open_box(region: Record, limits: np.ndarray, q: np.ndarray) -> None:
    """Reset the region to the action set. A joint past its limit may come back but not go on."""
    region.dof, region.cut_count, region.rounds, region.thin = len(q), 0, 0, 0
    region.work = 0.0
    for joint in range(len(q)):
        width = limits[WIDTH, joint]
        region.low[joint] = min(0.0, max(-width, limits[LOWER, joint] - q[joint]))
        region.high[joint] = max(0.0, min(width, limits[UPPER, joint] - q[joint]))


@brief_entry
def aim(
    memory: np.ndarray,
    limits: np.ndarray,
    q: np.ndarray,
    target: np.ndarray,
    action: np.ndarray,
    ray: np.ndarray,
) -> tuple[int, float]:
    """Bring a target into the action set, and find its ray. A target inside is copied exactly.

    Returns:
        The verdict, and the share of the ray at which the action lies.
    """
    region = memory[0]
    excess = 0.0
    for joint in range(len(q)):
        # Not held against a target: the rounding of q + max_step.
        length = abs(target[joint] - q[joint]) - 1e-15 * (1.0 + abs(q[joint]))
        excess = max(excess, length / limits[WIDTH, joint])
    _open_box(region, limits, q)
    verdict, share = MOVING, 0.0
    for joint in range(len(q)):
        wanted = target[joint]
        if excess > 1.0:
            wanted = q[joint] + (wanted - q[joint]) / excess
        lower, upper = min(limits[LOWER, joint], q[joint]), max(limits[UPPER, joint], q[joint])
        action[joint] = min(max(wanted, lower), upper)
        if action[joint] != wanted:
            verdict = AT_LIMIT
        ray[joint] = action[joint] - q[joint]
        if ray[joint] != 0.0:
            edge = region.high[joint] if ray[joint] > 0.0 else region.low[joint]
            share = max(share, ray[joint] / edge)
    share = min(share, 1.0)
    for joint in range(len(q) if share > 0.0 else 0):
        ray[joint] /= share
    return verdict, share


@brief_entry
def mask_ratio(memory: np.ndarray, ray: np.ndarray) -> float:
    """What RayMask scales a step by: the ray's length in the polytope over that in the box."""
    return exit_share(memory[0], ray)


@brief_entry
def move(limits: np.ndarray, q: np.ndarray, step: np.ndarray, action: np.ndarray) -> bool:
    """Write q + step into `action`; return whether that is a motion."""
    moves = False
    for joint in range(len(q)):
        moves |= abs(step[joint]) > SMALLEST_STEP * limits[WIDTH, joint]
    for joint in range(len(q)):
        # Rounding must not carry a joint over its limit.
        lower, upper = min(limits[LOWER, joint], q[joint]), max(limits[UPPER, joint], q[joint])
        action[joint] = min(max(q[joint] + step[joint], lower), upper) if moves else q[joint]
    return moves
