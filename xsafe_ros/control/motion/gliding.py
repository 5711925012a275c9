"""The slide correction for a stream of commands, whose next point says little of its goal."""

import numpy as np

from xsafe_ros.control.motion import Motion, Ranges
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status


def corrected(
    guard: SafetyFilter, motion: Motion, wish: np.ndarray, aim: np.ndarray, others: Ranges
) -> tuple[np.ndarray, Status, str]:
    """The goal of this tick, with the filter's status and cause.

    Args:
        wish: The policy's next point, which stands as long as the way to it is free.
        aim: Where the policy is heading, which is what a blocked arm slides towards.
    """
    q = motion.q
    glides = guard.settings.correction == "slide" and guard.free_fraction(q, wish, others) < 1
    (action,), (status,), (cause,) = guard.filter(q, aim if glides else wish, others)
    if not glides:
        return wish if status is Status.FREE else motion.within_speed(action), status, cause
    if status is Status.FREE:
        status, cause = Status.MASKED, "the path is blocked; heading for a later part of it"
    step = action - q
    if status is not Status.FALLBACK and step.any():
        # No faster than the policy, and able to stop where this line is nearest to the aim.
        length = float(np.linalg.norm(step))
        room = motion.limits.approach(step * max((aim - q) @ step / length**2, 1.0))
        step = step * min(1.0, np.linalg.norm([room, wish - q], axis=1).min() / length)
    return motion.within_speed(q + step), status, cause
