"""The stream of commands: within the limits, and always with a proved way to stop."""

from collections.abc import Mapping
from enum import Enum

import numpy as np

from xsafe_ros.control.limits import ROUNDING, StepLimits, stopping_pace, stopping_span
from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.safeguard.filter import SafetyFilter

Ranges = Mapping[str, tuple[float, float]]

BRAKING_STANDOFF = (
    1e-4  # m; a braking path is proved this much wider, so that its parts prove again
)
_TOOL_AIM = 0.98  # shares of the tool speed limit: what a step aims at,
_TOOL_CEILING = 0.995  # and what is allowed at the ticks of its braking path that are sampled
_BRAKING_SAMPLES = np.linspace(0.0, 0.6, 7)  # shares of the braking time
_ONE_STEP = np.array([0.0, 1.0])
_LEAST_PACE = 0.02  # a shortened step that is slower is not taken, so the arm does not creep
_ATTEMPTS = 3


class Verdict(Enum):
    CLEAR = "nothing but the speed and acceleration limits shaped the step"
    SLOWED = "the arm slowed to keep a free braking path"
    HARD_STOP = "the braking path was blocked, so the acceleration limit was broken"


class Motion:
    """The last command and the step that led to it.

    Guarantee: every move is part of a straight segment that was proved free, against the scene
    of that tick, and that stays within the joint limits. Unless the verdict is HARD_STOP, the
    segment runs on to where the arm can stop within its acceleration limits.
    """

    def __init__(
        self, guard: SafetyFilter, limits: StepLimits, tools: Tools, start: np.ndarray
    ) -> None:
        self.limits = limits
        self.q = start
        self._guard = guard
        self._tools = tools
        self._rest = np.zeros(len(start))
        self._step = self._rest

    @property
    def at_rest(self) -> bool:
        return self._step is self._rest

    @property
    def step(self) -> np.ndarray:
        """The move of the last tick."""
        return self._step

    def halt(self) -> None:
        """Stop dead, for when nothing can be proved."""
        self._step = self._rest

    def can_brake(self, others: Ranges) -> bool:
        """Whether the braking path would be free with the unfiltered joints in these ranges."""
        return self.at_rest or self._free_share(self._braking_step(), others, BRAKING_STANDOFF) == 1

    def within_speed(self, goal: np.ndarray) -> np.ndarray:
        """`goal`, or the point on the way that the joint and tool speed limits allow."""
        step = goal - self.q
        ratio = self.limits.speed_ratio(step)
        if ratio > ROUNDING:
            step = step / ratio
            goal = self.q + step
        aim = _TOOL_AIM * self.limits.tool_step
        if self._tools.bound(step) > aim:
            travel = self._tools.travel(self.q, step, _ONE_STEP)
            if travel > aim:
                goal = self.q + step * (aim / travel)
        return goal

    def steer(self, goal: np.ndarray, others: Ranges) -> Verdict:
        """Take the step nearest to the one to `goal` that is allowed; `goal` exactly if it is."""
        step = goal - self.q
        change = step - self._step
        excess = self.limits.span(change)
        if excess > ROUNDING:
            step = self._step + change / excess
            goal = self.q + step
        verdict = Verdict.CLEAR
        braking = None
        for _ in range(_ATTEMPTS):
            pace = self.limits.span(step)
            if pace == 0 or (braking is not None and pace < _LEAST_PACE):
                break
            allowed = pace * self._tool_share(step, pace)
            if allowed == pace:
                share = self._free_share(step, others, BRAKING_STANDOFF if pace > ROUNDING else 0.0)
                if share == 1:
                    self.q, self._step = goal, step
                    return verdict
                verdict = Verdict.SLOWED
                allowed = stopping_pace(share * stopping_span(pace))
            braking = self._braking_step() if braking is None else braking
            blend = _blend(self.limits.span(braking), pace, allowed)
            if blend == 0:
                break
            step = braking + blend * (step - braking)
            goal = self.q + step
        return Verdict.HARD_STOP if self.brake(others) is Verdict.HARD_STOP else verdict

    def brake(self, others: Ranges) -> Verdict:
        """Take the next step of the braking path."""
        step = self._braking_step()
        share = 1.0 if step is self._rest else self._free_share(step, others, 0.0)
        if share < 1:
            step = self._hard_braking_step(share)
        if step is not self._rest:
            self.q = self.q + step
        self._step = step
        return Verdict.CLEAR if share == 1 else Verdict.HARD_STOP

    def _braking_step(self) -> np.ndarray:
        pace = 0.0 if self.at_rest else self.limits.span(self._step)
        return self._step * (1 - 1 / pace) if pace > ROUNDING else self._rest

    def _hard_braking_step(self, share: float) -> np.ndarray:
        """Slow down evenly within the share of the braking path that is left."""
        pace = self.limits.span(self._step)
        if share * pace <= 1:
            return self._rest
        return self._step * min(1 - 1 / (share * pace), share * stopping_span(pace - 1) / pace)

    def _free_share(self, step: np.ndarray, others: Ranges, standoff: float) -> float:
        """The proved share of the path made of `step` and the braking after it."""
        pace = self.limits.span(step)
        if pace == 0:
            return 1.0
        path = step * (stopping_span(pace) / pace)
        # The standoff has its like at the joint limits, so that rounding cannot cross one.
        share = self._share_in_range(path, standoff * 1e-3)
        if share == 0:
            return 0.0
        return share * self._guard.free_fraction(self.q, self.q + share * path, others, standoff)

    def _share_in_range(self, path: np.ndarray, inset: float) -> float:
        robot = self._guard.robot
        share = 1.0
        columns = (self.q.tolist(), path.tolist(), robot.lower.tolist(), robot.upper.tolist())
        for start, move, lower, upper in zip(*columns, strict=True):
            if move > 0 and start + move > upper - inset:
                share = min(share, (upper - inset - start) / move * (1 - 1e-9))
            elif move < 0 and start + move < lower + inset:
                share = min(share, (lower + inset - start) / move * (1 - 1e-9))
        return max(share, 0.0)

    def _tool_share(self, step: np.ndarray, pace: float) -> float:
        """The share of `step` that keeps to the tool speed, now and while braking after it."""
        ceiling = _TOOL_CEILING * self.limits.tool_step
        if self._tools.bound(step) <= ceiling:
            return 1.0
        ticks = np.floor(_BRAKING_SAMPLES * pace)
        ticks = np.concatenate([ticks, ticks + 1])
        travel = self._tools.travel(self.q, step, ticks * (1 - (ticks - 1) / (2 * pace)))
        return ceiling / travel if travel > ceiling else 1.0


def _blend(braking: float, refused: float, allowed: float) -> float:
    """How much of a refused step to mix into the braking step, judging by their paces."""
    if refused <= braking:  # it was the turn, and not the speed, that was refused
        return 0.25
    return 0.9 * max(allowed - braking, 0.0) / (refused - braking)
