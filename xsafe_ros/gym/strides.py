"""Several filter steps as one straight move, for a policy that acts seldom and moves far."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xsafe_ros.safeguard.arguments import OtherJoints
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status

_STRAIGHT = 1e-10  # rad or m off a line within which proved steps make one proved segment
_BENT = "no longer straight move is proved free"


class Stride(NamedTuple):
    """Where to send the arm. It is the target, bit for bit, if nothing was in the way."""

    end: np.ndarray
    status: Status
    cause: str


def stride(
    guard: SafetyFilter,
    start: np.ndarray,
    target: np.ndarray,
    others: OtherJoints | None,
    max_steps: int,
    usable: Callable[[np.ndarray], bool],
) -> Stride | None:
    """The farthest usable point of the filter's path to which the straight way is proved free.

    Returns None if there is none, not even `start`.
    """
    path, status, cause = _walk(guard, start, target, others, max_steps)
    straight = _straight_count(path)
    for index in reversed(range(len(path))):
        end = path[index]
        # A short cut across a bend would leave the polytopes that vouch for a constraint.
        proved = index < straight or (
            guard.constraint is None and guard.free_fraction(start, end, others) == 1
        )
        if proved and usable(end):
            if status is Status.FREE and index < len(path) - 1:
                return Stride(end, Status.MASKED, _BENT)
            return Stride(end, status, cause)
    return None


def _walk(
    guard: SafetyFilter,
    start: np.ndarray,
    target: np.ndarray,
    others: OtherJoints | None,
    max_steps: int,
) -> tuple[np.ndarray, Status, str]:
    """The filter's steps, and the status and cause of the last that was not free."""
    # No more steps than the free way takes, so that a slide is no faster than the policy.
    needed = np.abs((target - start) / guard.settings.max_step).max()
    path, outcome = [start], (Status.FREE, "")
    for _ in range(min(int(needed) + 1, max_steps)):
        (action,), (status,), (cause,) = guard.filter(path[-1], target, others)
        if status is not Status.FREE:
            outcome = status, cause
        if np.array_equal(action, path[-1]):
            break
        path.append(action)
    return np.array(path), *outcome


def _straight_count(path: np.ndarray) -> int:
    """How many of the first points lie on one ray from the start."""
    if len(path) < 3:
        return len(path)
    moves = path[1:] - path[0]
    direction = moves[0] / np.linalg.norm(moves[0])
    off = np.abs(moves - np.outer(np.abs(moves @ direction), direction)).max(axis=1) > _STRAIGHT
    return 1 + int(off.argmax()) if off.any() else len(path)
