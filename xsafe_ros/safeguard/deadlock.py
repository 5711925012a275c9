"""Notices an arm that is stuck at an obstacle, and frees it with the Chebyshev fallback."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.errors import InputError
from xsafe_ros.safeguard.arguments import OtherJoints, configuration, target_rows
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import FilterResult, Status

# Distances here are in boxes: each joint counts in units of its `max_step`.
MAX_RETREATS = 4  # Chebyshev steps in one way out
FORGET_DISTANCE = 20.0  # from a place where the arm backed off; beyond it, it may do so there again
_PLACES = 16
DEADLOCK = "deadlock"


class Deadlock:
    """Watches one arm. Time is an argument, in any unit.

    The arm is stuck when it has been blocked, within one box, for `patience`. It backs off only if
    that is proved to open a way that ends nearer the target, and only once in each place. So an
    arm that is merely pressed against a surface is reported and stays still.

    Attributes:
        stuck: Whether the last `watch` found a deadlock.
    """

    def __init__(self, guard: SafetyFilter) -> None:
        self.stuck = False
        self._guard = guard
        self._anchor: np.ndarray | None = None
        self._since = self._planned = 0.0
        self._tried: deque[np.ndarray] = deque(maxlen=_PLACES)

    def clear(self) -> None:
        """Start the wait anew, as when there is no target."""
        self.stuck, self._anchor = False, None

    def watch(self, now: float, q: np.ndarray, aim: np.ndarray, blocked: bool, wait: float) -> bool:
        """Note a step from q towards `aim`; return whether it is time to look for a way out."""
        if self._anchor is None and not blocked:
            while self._tried and self._boxes(q - self._tried[-1]) > FORGET_DISTANCE:
                self._tried.pop()
            return False
        if self._anchor is None:
            self._anchor, self._since, self._planned = q.copy(), now, now
        if self._boxes(q - self._anchor) > 1 or (not blocked and self._boxes(aim - q) <= 1):
            self.clear()
            return False
        self.stuck = blocked and now - self._since >= wait
        if not self.stuck or now - self._planned < wait:
            return False
        self._planned = now
        return True

    def way_out(
        self, q: np.ndarray, aim: np.ndarray, others: OtherJoints | None
    ) -> np.ndarray | None:
        """Where to back off to, in a straight and free line; None if the arm should stay."""
        guard, distance = self._guard, self._boxes(aim - q)
        # No way can end a box nearer to a target that is within one.
        if distance <= 1 or any(self._boxes(q - place) <= 1 for place in self._tried):
            return None
        # A target inside an obstacle is usually someone leaning on it: ask for much more then.
        reachable = guard.clearance(aim, others).distance >= 0
        best, least_left = None, distance - max(1.0, 0.0 if reachable else distance / 2)
        centre = q
        for _ in range(MAX_RETREATS):
            before, centre = centre, guard.retreat(centre, others)
            if np.array_equal(before, centre) or guard.free_fraction(q, centre, others) < 1:
                break
            left = (1 - guard.free_fraction(centre, aim, others)) * self._boxes(aim - centre)
            if left < least_left:
                best, least_left = centre, left
        if best is not None:
            self._tried.append(q.copy())
            self.clear()
        return best

    def _boxes(self, move: np.ndarray) -> float:
        scaled = move / self._guard.settings.max_step
        return float(scaled @ scaled) ** 0.5


class DeadlockFilter:
    """A SafetyFilter with a memory, for a loop that asks for one action after another.

    Its actions have SafetyFilter's guarantee. In a deadlock the cause starts with `deadlock`, and
    while the arm backs off the status is `fallback`.

    Args:
        patience: The number of blocked actions that make a deadlock.
    """

    def __init__(self, guard: SafetyFilter, patience: int = 20) -> None:
        if isinstance(patience, bool) or not isinstance(patience, int) or patience < 1:
            raise InputError(f"patience must be a whole number from 1 up, not {patience!r}")
        self.guard = guard
        self._patience = patience
        self.reset()

    def reset(self) -> None:
        """Forget the past, as at the start of an episode."""
        self._deadlock = Deadlock(self.guard)
        self._count = 0
        self._via: np.ndarray | None = None
        self._steps_left = 0

    def filter(
        self, q: ArrayLike, targets: ArrayLike, other_joints: OtherJoints | None = None
    ) -> FilterResult:
        """As `SafetyFilter.filter`."""
        robot = self.guard.robot
        start, rows = configuration(robot, "q", q), target_rows(robot, targets)
        result = FilterResult(np.empty_like(rows), [], [])
        for index, target in enumerate(rows):
            start, status, cause = self._step(start, target, other_joints)
            result.actions[index] = start
            result.statuses.append(status)
            result.causes.append(cause)
        return result

    def _step(
        self, q: np.ndarray, target: np.ndarray, others: OtherJoints | None
    ) -> tuple[np.ndarray, Status, str]:
        if self._via is not None and self._steps_left:
            self._steps_left -= 1
            action = self.guard.filter(q, self._via, others).actions[0]
            return action, Status.FALLBACK, f"{DEADLOCK}: backing off"
        (action,), (status,), (cause,) = self.guard.filter(q, target, others)
        self._count += 1
        if self._deadlock.watch(self._count, q, target, status is not Status.FREE, self._patience):
            self._via = self._deadlock.way_out(q, target, others)
            if self._via is not None:
                boxes = np.abs((self._via - q) / self.guard.settings.max_step).max()
                self._steps_left = max(int(np.ceil(boxes - 1e-9)), 1)
                return self._step(q, target, others)
        return action, status, f"{DEADLOCK}: {cause}" if self._deadlock.stuck else cause
