"""The slide correction for a stream of commands, whose next point says little of its goal."""

import numpy as np

from xsafe_ros.collision.world import Ranges
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.motion.kernels import glide, length
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status


def corrected(
    guard: SafetyFilter, motion: Motion, wish: np.ndarray, aim: np.ndarray, ranges: Ranges
) -> tuple[np.ndarray, Status, str]:
    """The goal of this tick, with the filter's status and cause.

    Args:
        wish: The policy's next point, which stands as long as the way to it is free.
        aim: Where the policy is heading, which is what a blocked arm slides towards.
    """
    q, action = motion.q, np.empty(len(wish))
    guard.world(ranges)
    glides = guard.settings.correction == "slide" and not guard.is_free_step(q, wish)
    asked = length(q, wish)
    status, cause = guard.step(q, aim if glides else wish, action, min(asked, motion.reach))
    if not glides and status is Status.FREE:
        return wish, status, cause
    if status is Status.FREE:
        status, cause = Status.MASKED, "the path is blocked; heading for a later part of it"
    if glides and status is not Status.FALLBACK:
        glide(motion.stops.memory, q, aim, asked, action)  # no faster than the policy
    return motion.within_speed(action) if length(q, action) else q, status, cause
