"""Ways to stop: the path that a step and the braking after it take, and the proof of that path."""

from typing import NamedTuple

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.collision.world import World
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.motion import kernels
from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.control.pacing import ROUNDING, stopping_pace, stopping_span
from xsafe_ros.errors import ParameterError

BRAKING_STANDOFF = (
    1e-4  # m; a braking path is proved this much wider, so that its parts prove again
)
BRAKING_SHARE = 0.5  # of each margin: what a braking that is under way must still keep
_STRAIGHT = 1e-9  # rad or m that rounding may put a straight path off its line


class Stop(NamedTuple):
    """What became of a step that was tried.

    Attributes:
        allowed: The step's own pace if it may be taken, and else a guess at one that may.
        blocked: Whether it was an obstacle or a joint limit that refused it.
        plan: Under a jerk limit, the configurations from the step's end to rest.
    """

    pace: float
    allowed: float
    end: np.ndarray
    blocked: bool = False
    plan: np.ndarray | None = None


class Stops:
    """The limits in the form that the kernels take, for one robot."""

    def __init__(self, world: World, tools: Tools) -> None:
        robot, origins = world.arm.robot, world.arm.origins(tools.links)
        if len(origins) > kernels.MAX_TOOLS:
            raise ParameterError(f"parameter 'tool_links' names over {kernels.MAX_TOOLS} links")
        self.memory = memory.allocate(kernels.STEPPING)
        self.world = world
        self._plan = np.zeros((kernels.MAX_PLAN, robot.dof))
        record = self.memory[0]
        record["dof"], record["tool_count"] = robot.dof, len(origins)
        record["tools"][: len(origins)] = origins
        self._write(lower=robot.lower, upper=robot.upper, levers=tools.levers)

    def configure(self, limits: StepLimits) -> None:
        self.limits = limits
        self._write(step=limits.step, change=limits.change, jerk=limits.jerk)
        self.memory["ramp"], self.memory["tool_step"] = limits.ramp, limits.tool_step

    def warm_up(self) -> None:
        q, out = np.zeros((2, self._plan.shape[1]))
        kernels.within_speed(self.world.memory, self.memory, q, q, out)
        kernels.within_change(self.memory, q, q, q, q, out)
        kernels.straight_stop(self.world.memory, self.memory, q, q, 0.0, out)
        kernels.glide(self.memory, q, q, kernels.length(q, q), out)
        kernels.approach(self.limits.change, 0.0, q, q, q, out)
        self.plan(q, q, q)

    def attempt(self, q: np.ndarray, step: np.ndarray, last: np.ndarray, time: float) -> Stop:
        """Prove a step from q, and the braking after it. The arm is at q by `time`."""
        if self.limits.ramp:
            return self._attempt_smoothly(q, step, last, time)
        end, world = np.empty(len(q)), self.world
        # The standoff has its like at the joint limits, so that rounding cannot cross one.
        inset = BRAKING_STANDOFF * 1e-3
        pace, share, tool = kernels.straight_stop(world.memory, self.memory, q, step, inset, end)
        if tool < 1 or pace == 0:
            return Stop(pace, pace * tool, end)
        times = time, time + (pace // 1 + 1) * self.limits.period
        share *= world.free_fraction(q, end, BRAKING_STANDOFF * (pace > ROUNDING), 1.0, times)
        if share == 1:
            return Stop(pace, pace, end)
        return Stop(pace, stopping_pace(share * stopping_span(pace)), end, True)

    def straight_share(self, q: np.ndarray, step: np.ndarray, share: float) -> float:
        """How much of a step and its straight braking keeps this share of each margin."""
        end, world = np.empty(len(q)), self.world
        within = kernels.straight_stop(world.memory, self.memory, q, step, 0.0, end)[1]
        return within * world.free_fraction(q, end, 0.0, share)

    def plan(self, q: np.ndarray, step: np.ndarray, last: np.ndarray) -> np.ndarray | None:
        count = kernels.smooth_stop(self.world.memory, self.memory, q, step, last, self._plan)
        return self._plan[:count].copy() if count else None

    def is_free(
        self, q: np.ndarray, plan: np.ndarray, share: float, time: float | None = None
    ) -> bool:
        """Prove a path by its chord and its distance from that, or else by those of its halves."""
        chord, offsets = plan[-1] - q, plan - q
        along = np.clip(offsets @ chord / (chord @ chord or 1.0), 0.0, 1.0)
        doubt = np.abs(offsets - along[:, None] * chord).max(axis=0)
        straight = doubt.max() <= _STRAIGHT
        # A smooth stop starts slower than an even speed would, so all of it counts as at its end.
        end = None if time is None else time + len(plan) * self.limits.period
        standoff = BRAKING_STANDOFF if time is not None and len(plan) > 1 else 0.0
        times = None if end is None else (end, end)
        world = self.world
        if (
            world.free_fraction(q, plan[-1], standoff, share, times, None if straight else doubt)
            == 1
        ):
            return True
        if len(plan) == 1 or (straight and not world.blocker_may_move):
            return False
        half = len(plan) // 2
        later = None if time is None else time + half * self.limits.period
        return self.is_free(plan[half - 1], plan[half:], share, later) and self.is_free(
            q, plan[:half], share, time
        )

    def _attempt_smoothly(
        self, q: np.ndarray, step: np.ndarray, last: np.ndarray, time: float
    ) -> Stop:
        # The pace is nominal: it only makes the next attempt mix in half as much of this step.
        plan = self.plan(q, step, last)
        if plan is None:
            return Stop(1.0, 0.0, q)
        free = self.is_free(q, plan, 1.0, time)
        return Stop(1.0, float(free), plan[-1], not free, plan)

    def _write(self, **fields: np.ndarray) -> None:
        for name, values in fields.items():
            self.memory[name][0, : len(values)] = values
