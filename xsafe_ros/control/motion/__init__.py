"""The stream of commands: within the limits, and always with a proved way to stop."""

from enum import Enum

import numpy as np

from xsafe_ros.collision.world import Ranges
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.motion.kernels import within_change, within_speed
from xsafe_ros.control.motion.measured import MeasuredArm
from xsafe_ros.control.motion.stops import BRAKING_SHARE, Stop, Stops
from xsafe_ros.control.pacing import ROUNDING, stopping_span
from xsafe_ros.safeguard.filter import SafetyFilter

_LEAST_PACE = 0.02  # a shortened step that is slower is not taken, so the arm does not creep
_ATTEMPTS = 3


class Verdict(Enum):
    CLEAR = "nothing but the limits shaped the step"
    SLOWED = "the arm slowed to keep a free braking path"
    YIELDED = "the arm slowed to be at rest before a moving object can reach it"
    WAITED = "the command slowed, as the measured arm has no free way to it"
    HARD_STOP = "the braking path was blocked, so a limit was broken"


class Motion:
    """The last command and the steps that led to it.

    Guarantee: every move is part of a path that was proved free, and that stays within the joint
    limits. Unless the verdict is HARD_STOP, that path runs on to where the arm can stop within its
    limits. A step that `steer` adds keeps the margins in the scene of its tick. If the scene then
    changes, a braking that is under way keeps at least half of each.

    Attributes:
        culprit: The pair of the last verdict, if one is to blame.
    """

    def __init__(
        self, guard: SafetyFilter, stops: Stops, arm: MeasuredArm, start: np.ndarray
    ) -> None:
        self.q = start
        self.culprit: tuple[str, str] | None = None
        self._guard, self.stops, self._arm = guard, stops, arm
        self._rest = np.zeros(len(start))
        self._step = self._step_before = self._rest
        self._is_hard = False
        self._plan: np.ndarray | None = None  # what is left of a braking path under a jerk limit

    @property
    def limits(self) -> StepLimits:
        return self.stops.limits

    @property
    def at_rest(self) -> bool:
        return self._step is self._rest

    @property
    def step(self) -> np.ndarray:
        """The move of the last tick."""
        return self._step

    @property
    def reach(self) -> float:
        """The most that any joint can move in this tick."""
        return max(map(abs, self._step.tolist())) + max(self.limits.change.tolist())

    @property
    def stopping_time(self) -> float:
        """How long the braking from here takes."""
        plan = self._plan
        return self.limits.period * (self.limits.span(self._step) if plan is None else len(plan))

    def halt(self) -> None:
        """Stop dead, for when nothing can be proved."""
        self._step = self._step_before = self._rest
        self._plan = None

    def can_brake(self, ranges: Ranges) -> bool:
        """Whether the braking path would be free with the unfiltered joints in these ranges."""
        if self.at_rest:
            return True
        self._guard.world(ranges)
        if self._plan is not None:
            return not len(self._plan) or self.stops.is_free(self.q, self._plan, 1.0)
        return self.stops.straight_share(self.q, self._braking_step(), 1.0) == 1

    def within_speed(self, goal: np.ndarray) -> np.ndarray:
        """`goal`, or the point on the way that the joint and tool speed limits allow."""
        out, stops = np.empty(len(goal)), self.stops
        return goal if within_speed(stops.world.memory, stops.memory, self.q, goal, out) else out

    def steer(self, goal: np.ndarray, ranges: Ranges, time: float) -> Verdict:
        """Take the step nearest to the one to `goal` that is allowed; `goal` exactly if it is.

        Args:
            time: On the scene's clock, by when the real arm is where it is commanded now.
        """
        q, last, step = self.q, self._step, np.empty(len(goal))
        if goal is q and last is self._step_before is self._rest:
            return Verdict.CLEAR
        world, verdict, braking = self._guard.world(ranges), Verdict.CLEAR, None
        if not within_change(self.stops.memory, q, goal, last, self._step_before, step):
            goal = q + step
        for _ in range(_ATTEMPTS):
            stop = self.stops.attempt(q, step, last, time)
            if stop.pace == 0 or (braking is not None and stop.pace < _LEAST_PACE):
                break
            if stop.allowed == stop.pace and self._arm.has_way_to(world, stop.end):
                self._take(goal, step, stop.plan)
                return verdict
            waits = stop.allowed == stop.pace
            if waits or stop.blocked:
                moving = Verdict.YIELDED if world.blocker_may_move else Verdict.SLOWED
                verdict, self.culprit = Verdict.WAITED if waits else moving, world.blocker
            braking = self._next_braking_step() if braking is None else braking
            blend = 0.4 if waits or self.limits.ramp else _blend(self.limits.span(braking), stop)
            if blend == 0:
                break
            step = braking + blend * (step - braking)
            goal = q + step
        return Verdict.HARD_STOP if self.brake(ranges) is Verdict.HARD_STOP else verdict

    def brake(self, ranges: Ranges) -> Verdict:
        """Take the next step of the braking path."""
        if self.at_rest:
            self._take(self.q, self._rest, None)
            return Verdict.CLEAR
        self._guard.world(ranges)
        if self._plan is None and self.limits.ramp:  # the limit is new, or there was a hard stop
            self._plan = self.stops.plan(self.q, self._step, self._step)
        plan = self._plan
        if plan is not None and not len(plan):
            self._take(self.q, self._rest, None)
            return Verdict.CLEAR
        if plan is not None and self.stops.is_free(self.q, plan, BRAKING_SHARE):
            self._take(plan[0], plan[0] - self.q, plan)
            return Verdict.CLEAR
        step = self._braking_step()
        margins = 1.0 if self._is_hard else BRAKING_SHARE  # a hard stop is for the whole margin
        free = step is self._rest or self.stops.straight_share(self.q, step, margins) == 1
        if not free:
            step = self._hard_braking_step(self.stops.straight_share(self.q, step, 1.0))
        self._take(self.q if step is self._rest else self.q + step, step, None)
        if free and not self.limits.ramp:
            return Verdict.CLEAR
        self._step_before = step  # what follows a hard stop starts from no acceleration
        self._is_hard = True
        return Verdict.HARD_STOP

    def _take(self, goal: np.ndarray, step: np.ndarray, plan: np.ndarray | None) -> None:
        if plan is not None and len(plan) == 1 and not step.any():
            goal, step, plan = self.q, self._rest, None
        self.q, self._step, self._step_before = goal, step, self._step
        self._plan = None if plan is None else plan[1:]
        self._is_hard = False

    def _next_braking_step(self) -> np.ndarray:
        if self._plan is None:
            return self._step if self.limits.ramp else self._braking_step()
        return self._plan[0] - self.q if len(self._plan) else self._rest

    def _braking_step(self) -> np.ndarray:
        pace = 0.0 if self.at_rest else self.limits.span(self._step)
        return self._step * (1 - 1 / pace) if pace > ROUNDING else self._rest

    def _hard_braking_step(self, share: float) -> np.ndarray:
        """Slow down evenly within the share of the braking path that is left."""
        pace = self.limits.span(self._step)
        if share * pace <= 1:
            return self._rest
        return self._step * min(1 - 1 / (share * pace), share * stopping_span(pace - 1) / pace)


def _blend(braking: float, refused: Stop) -> float:
    """How much of a refused step to mix into the braking step, judging by their paces."""
    if refused.pace <= braking:  # it was the turn, and not the speed, that was refused
        return 0.25
    return 0.9 * max(refused.allowed - braking, 0.0) / (refused.pace - braking)
