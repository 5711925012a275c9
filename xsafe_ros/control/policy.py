"""The policy's latest word: the target being followed, or why there is none."""

import math

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.reference import Chunk, Point
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import Target

_NO_TARGET = Cause(Key.NO_TARGET, "waiting for a target")


class Policy:
    """Holds the latest target and samples it.

    Attributes:
        absence: Why there is no target; None while there is one.
    """

    def __init__(self) -> None:
        self.drop()

    def drop(self, cause: Cause = _NO_TARGET) -> None:
        self.absence: Cause | None = cause
        self._arm: Target | None = None
        self._reference: Chunk | Point | None = None
        self._others: dict[str, tuple[Target, float]] = {}  # with the time of receipt
        self._starts: dict[str, float] = {}
        self._due = -math.inf
        self._last_point: np.ndarray | None = None

    def receive(self, now: float, target: Target) -> None:
        """Replace the old target. One for the gripper alone leaves the arm's in place."""
        self.absence = None
        due = now + float(target.times[-1])
        if target.arm is None:
            self._due = max(self._due, due)
        else:
            self._arm, self._reference, self._due = target, None, due
        for name in target.others:
            self._others[name] = (target, now)
            self._starts.pop(name, None)

    def expire(self, now: float, timeout: float, q: np.ndarray) -> None:
        if self.absence or not timeout or now - self._due <= timeout:
            return
        points = self._arm.arm if self._arm else None
        if points is None or np.array_equal(q, points[-1]):
            self.drop()
        else:
            self.drop(Cause(Key.STALE_TARGET, f"no new target within {timeout:g} s"))

    def arm_goal(self, motion: Motion, settings: ControlSettings, leashed: bool) -> np.ndarray:
        """The configuration to ask for in this tick."""
        if self._arm is None or self._arm.arm is None:
            return motion.q
        times, points = self._arm.times, self._arm.arm
        if self._reference is None and times[-1] > 0:
            self._reference = Chunk(motion.q, times, points, motion.limits, settings.path_tolerance)
        elif self._reference is None:
            self._reference = Point(points[0], motion.limits)
        # A stream of points that keeps within the limits by itself passes as it is.
        in_step = motion.q is self._last_point
        self._last_point = self._reference.end
        if in_step and times[-1] == 0 and motion.can_reach(self._last_point):
            return self._last_point
        return self._reference.advance(motion.q, leashed)

    def arm_aim(self, q: np.ndarray) -> np.ndarray:
        """Where the target that `arm_goal` last sampled is heading; q if there is none."""
        return self._reference.aim if self._reference else q

    def other_goal(self, now: float, name: str, position: float | None) -> float | None:
        """The target of an unfiltered joint that is now at, or on its way to, `position`."""
        if name not in self._others:
            return None
        target, received = self._others[name]
        times, values = target.times, target.others[name]
        with_arm = self._reference if target is self._arm else None
        time = with_arm.time if with_arm else now - received
        if time >= times[-1]:
            return float(values[-1])
        if time >= times[0]:
            return float(np.interp(time, times, values))
        start = self._starts.setdefault(name, values[0] if position is None else position)
        return float(start + (values[0] - start) * time / times[0])
