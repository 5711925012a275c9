"""Notices an arm that is stuck at an obstacle, and frees it with the Chebyshev fallback."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.collision.world import Ranges
from xsafe_ros.errors import InputError
from xsafe_ros.safeguard.arguments import OtherJoints, configuration, joint_ranges, target_rows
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
        self._search: Iterator[np.ndarray | None] | None = None
        self._tried: deque[np.ndarray] = deque(maxlen=_PLACES)

    def clear(self) -> None:
        """Start the wait anew, as when there is no target."""
        self.stuck, self._anchor, self._search = False, None, None

    def watch(self, now: float, q: np.ndarray, aim: np.ndarray, blocked: bool, wait: float) -> None:
        """Note a step from q towards `aim`, and start a `search` when it is time for one."""
        if self._anchor is None and not blocked:
            while self._tried and self._boxes(q - self._tried[-1]) > FORGET_DISTANCE:
                self._tried.pop()
            return
        if self._anchor is None:
            self._anchor, self._since, self._planned = q.copy(), now, now
        if self._boxes(q - self._anchor) > 1 or (not blocked and self._boxes(aim - q) <= 1):
            self.clear()
            return
        self.stuck = blocked and now - self._since >= wait
        if self.stuck and now - self._planned >= wait:
            self._planned, self._search = now, self._ways_out(q.copy(), aim.copy())

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    def search(self, ranges: Ranges) -> np.ndarray | None:
        """Do a small part of the search. Its last gives where to back off to, if anywhere."""
        if self._search is None:
            return None
        self._world = self._guard.world(ranges)
        try:
            return next(self._search)
        except StopIteration:
            self._search = None
            return None

    def _ways_out(self, q: np.ndarray, aim: np.ndarray) -> Iterator[np.ndarray | None]:
        distance = self._boxes(aim - q)
        # No way can end a box nearer to a target that is within one.
        if distance <= 1 or any(self._boxes(q - place) <= 1 for place in self._tried):
            return
        # A target inside an obstacle is usually someone leaning on it: ask for much more then.
        reachable = self._world.clearance(aim).distance >= 0
        best, least_left = None, distance - max(1.0, 0.0 if reachable else distance / 2)
        centre = q
        for _ in range(MAX_RETREATS):
            yield None
            before, centre = centre, self._guard.centre(centre)
            yield None
            if np.array_equal(before, centre) or self._world.free_fraction(q, centre) < 1:
                break
            left = (1 - self._world.free_fraction(centre, aim)) * self._boxes(aim - centre)
            if left < least_left:
                best, least_left = centre, left
        if best is not None:
            self._tried.append(q)
            self.clear()
            yield best

    def _boxes(self, move: np.ndarray) -> float:
        width = self._guard.settings.max_step
        if isinstance(width, tuple):
            return math.hypot(*(move / width).tolist())
        return math.hypot(*move.tolist()) / width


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
        self._deadlock.watch(self._count, q, target, status is not Status.FREE, self._patience)
        while self._deadlock.is_searching:
            self._via = self._deadlock.search(joint_ranges(self.guard.robot, others))
            if self._via is not None:
                boxes = np.abs((self._via - q) / self.guard.settings.max_step).max()
                self._steps_left = max(int(np.ceil(boxes - 1e-9)), 1)
                return self._step(q, target, others)
        return action, status, f"{DEADLOCK}: {cause}" if self._deadlock.stuck else cause
