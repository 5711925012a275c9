"""Joint limits on a step. `pacing` explains the units."""

from dataclasses import dataclass, replace

import numpy as np

from xsafe_ros.control.pacing import ROUNDING, smooth_pace, stopping_pace
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.settings import FilterSettings


@dataclass(frozen=True, eq=False)
class StepLimits:
    """The limits for one tick.

    Attributes:
        period: Of a tick, in seconds. Always the nominal one, so a late tick moves no farther.
        step: Largest move of each joint.
        change: Largest difference of each joint's move from that of the tick before.
        tool_step: Largest move of a tool link, in metres.
        jerk: Largest difference of each joint's change from that of the tick before.
        ramp: The ticks in which every joint can reach its full change; 0 with no jerk limit.
        scale: How much slower than its own times a chunk is played.
    """

    period: float
    step: np.ndarray
    change: np.ndarray
    tool_step: float
    jerk: np.ndarray
    ramp: float
    scale: float

    @staticmethod
    def of(robot: Robot, control: ControlSettings, safeguard: FilterSettings) -> "StepLimits":
        period = 1 / control.rate
        rated = [robot.joints[name].velocity or np.inf for name in robot.joint_names]
        velocity = np.minimum(control.for_each_joint("max_velocity", robot.dof), rated)
        step = np.minimum(velocity * period, safeguard.for_each_joint("max_step", robot.dof))
        change = control.for_each_joint("max_acceleration", robot.dof) * period**2
        jerk = control.for_each_joint("max_jerk", robot.dof) * period**3
        jerk[jerk == 0] = np.inf
        ramp = float((change / jerk).max())
        scale = control.speed_scale or 1.0  # a pause follows nothing, but may still retreat
        tool_step = scale * control.max_tool_speed * period
        # A change can swing from one limit to the other; a jerk limit beyond that never binds.
        return StepLimits(period, scale * step, change, tool_step, jerk, ramp * (ramp > 0.5), scale)

    def of_joints(self, joints: list[int]) -> "StepLimits":
        return replace(
            self, step=self.step[joints], change=self.change[joints], jerk=self.jerk[joints]
        )

    def span(self, move: np.ndarray) -> float:
        """The span of a move, which for a step is its pace."""
        return max(map(abs, (move / self.change).tolist()))

    def speed_ratio(self, step: np.ndarray) -> float:
        """How many times its speed limit the fastest joint moves."""
        return max(map(abs, (step / self.step).tolist()))

    def stopping_pace(self, span: float) -> float:
        """The highest pace to ask for with `span` left to stop in."""
        return smooth_pace(span, self.ramp) if self.ramp else stopping_pace(span)

    def approach(self, move: np.ndarray) -> np.ndarray:
        """The longest step along `move` that can stop at its end; `move` itself if it can."""
        span = self.span(move)
        pace = self.stopping_pace(span)
        return move if span <= pace * ROUNDING else move * (pace / span)
