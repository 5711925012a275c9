"""What the arm is doing. A mode only proposes a goal; `Motion` proves the step towards it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.grippers.group import Grippers
from xsafe_ros.control.motion import Motion, Verdict
from xsafe_ros.control.motion.gliding import corrected
from xsafe_ros.control.motion.step_probe import StepProbe
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets.policy import Policy
from xsafe_ros.control.targets.reference import Point
from xsafe_ros.safeguard.deadlock import Deadlock
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status

_BRAKING = Cause(Key.BRAKING, "slowing or stopped before an obstacle or a joint limit")
_RETREATING = Cause(Key.FALLBACK_REQUESTED, "retreating to the centre of the local polytope")
_BACKING_OFF = Cause(Key.DEADLOCK, "backing off, to open a way to the target")
_PATIENT = {
    Verdict.YIELDED: (Key.YIELDING, "'{1}' could reach {0} before the arm is at rest"),
    Verdict.WAITED: (Key.WAITING_FOR_ARM, "on its way to the command, {0} would pass too near {1}"),
}
_LOOK_PERIOD = 0.05  # s between two looks at whether a grip is in the way
HARD_STOP = Cause(
    Key.HARD_STOP, "an obstacle is inside the braking distance; the acceleration limit was broken"
)

Report = tuple[Status, Cause | None]


class Mode:
    """What one tick does.

    Attributes:
        following: Whether the mode follows a target.
        successor: The mode for the next tick, unless a fault or a retreat comes first.
    """

    following = False
    successor: "Mode | None" = None

    def propose(self, motion: Motion, settings: ControlSettings) -> np.ndarray | None:
        """The configuration to ask for in this tick; None to brake."""
        return None

    def conclude(self, now: float, motion: Motion, verdict: Verdict) -> Report:
        """Learn how the step went, and say so."""
        raise NotImplementedError


@dataclass
class Holding(Mode):
    """Brakes along the proved path, and then repeats the last command."""

    cause: Cause

    def conclude(self, now: float, motion: Motion, verdict: Verdict) -> Report:
        return Status.HELD, self.cause


@dataclass
class Returning(Holding):
    """Goes to a reading that may be frozen. That is safe whether or not the arm has followed."""

    reading: np.ndarray

    def propose(self, motion: Motion, settings: ControlSettings) -> np.ndarray:
        return _towards(motion, self.reading)


class Following(Mode):
    """Heads for the policy's target, as the safeguard corrects it."""

    following = True

    def __init__(
        self, guard: SafetyFilter, policy: Policy, grippers: Grippers, probe: StepProbe
    ) -> None:
        self.deadlock = Deadlock(guard)
        self._guard, self._policy, self._grippers, self._probe = guard, policy, grippers, probe
        self.is_correcting = False
        self._looked_at = -np.inf

    def wish(self, motion: Motion, settings: ControlSettings) -> np.ndarray:
        # While the filter corrects, the chunk runs on: it may lead away from the obstacle again.
        leashed = not (self.is_correcting or settings.report_only)
        return self._policy.arm_goal(motion, settings, leashed)

    def propose(self, motion: Motion, settings: ControlSettings) -> np.ndarray:
        asked = motion.within_speed(self.wish(motion, settings))
        self._aim, self._patience = self._policy.arm_aim(motion.q), settings.deadlock_time or np.inf
        goal, state, detail = corrected(
            self._guard, motion, asked, self._aim, self._grippers.ranges
        )
        self._probe.note(motion.q, self._aim, asked, goal, state)
        self.finding: Report = state, None if state is Status.FREE else Cause(Key.CORRECTED, detail)
        return goal

    def conclude(self, now: float, motion: Motion, verdict: Verdict) -> Report:
        (state, cause), withheld = self.finding, self._grippers.cause
        self.successor = None
        if verdict in _PATIENT:  # that passes by itself, so the path is kept and nothing is stuck
            self.is_correcting = False
            self.deadlock.clear()
            self._policy.postpone()
            key, text = _PATIENT[verdict]
            return Status.MASKED, Cause(
                key, text.format(*motion.culprit or ("the arm", "an obstacle"))
            )
        self.is_correcting = cause is not None or (verdict is Verdict.SLOWED and motion.at_rest)
        if cause is None:
            cause = _BRAKING if verdict is Verdict.SLOWED else withheld
            state = Status.MASKED if cause else state
        elif withheld:
            cause = cause._replace(detail=f"{cause.detail}; {withheld.detail}")
        if self.is_correcting and not 0 <= now - self._looked_at < _LOOK_PERIOD:
            self._looked_at = now
            self._grippers.give_way(now, motion, self._aim)
        self.deadlock.watch(now, motion.q, self._aim, self.is_correcting, self._patience)
        if (via := self.deadlock.search(self._grippers.ranges)) is not None:
            self.successor = BackingOff(via, _BACKING_OFF, self)
        return state, Cause(Key.DEADLOCK, cause.detail) if cause and self.deadlock.stuck else cause


class BackingOff(Mode):
    """Makes a short move of the filter's own: out of a deadlock, or to make room."""

    def __init__(self, via: np.ndarray, cause: Cause, then: Following | None) -> None:
        self.following = then is not None
        self._via, self._cause, self._then = via, cause, then

    def propose(self, motion: Motion, settings: ControlSettings) -> np.ndarray:
        if self._then:
            self._then.wish(motion, settings)  # a chunk runs on meanwhile
        return _towards(motion, self._via)

    def conclude(self, now: float, motion: Motion, verdict: Verdict) -> Report:
        self.successor = None if motion.at_rest or verdict is Verdict.HARD_STOP else self
        return Status.FALLBACK, self._cause


class Retreating(Mode):
    """Stops, and then moves to the local Chebyshev centre, as a user asked."""

    def __init__(
        self, guard: SafetyFilter, grippers: Grippers, reply: Callable[[bool, str], None]
    ) -> None:
        self.over = False
        self._guard, self._grippers, self._reply = guard, grippers, reply
        self._goal: np.ndarray | None = None

    def propose(self, motion: Motion, settings: ControlSettings) -> np.ndarray | None:
        if self._goal is None and motion.at_rest:
            self._before = self._clearance(motion)
            self._goal = self._guard.retreat(motion.q, self._grippers.by_name)
        return None if self._goal is None else _towards(motion, self._goal)

    def conclude(self, now: float, motion: Motion, verdict: Verdict) -> Report:
        if self._goal is None:
            return Status.HELD, _RETREATING
        if verdict is Verdict.HARD_STOP:
            self.end(False, str(HARD_STOP))
        elif motion.at_rest:
            self.end(True, f"clearance {self._before} m before, {self._clearance(motion)} m after")
        return Status.FALLBACK, _RETREATING

    def end(self, success: bool, message: str) -> None:
        self.over = True
        self._reply(success, message)

    def _clearance(self, motion: Motion) -> str:
        return f"{self._guard.clearance(motion.q, self._grippers.by_name).distance:.5f}"


def _towards(motion: Motion, goal: np.ndarray) -> np.ndarray:
    return motion.within_speed(Point(goal, motion.limits).advance(motion.q))
