"""Joint limits on a step, and the arithmetic of stopping in whole ticks.

A step is the move of one tick. Its *pace* is its size in units of the largest change that the
acceleration limits allow in a tick, so braking takes one off the pace every tick. Distances in
the same unit are called *spans*.
"""

import math
from dataclasses import dataclass

import numpy as np

from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.settings import FilterSettings

ROUNDING = 1 + 1e-9  # a ratio to a limit that is no larger than this is within the limit


def stopping_span(pace: float) -> float:
    """The span of a step at `pace` and of all the braking steps after it."""
    whole = math.floor(pace)
    return (whole + 1) * (pace - whole / 2)


def stopping_pace(span: float) -> float:
    """The highest pace that stops within `span`: the inverse of `stopping_span`."""
    whole = math.floor((math.sqrt(1 + 8 * span) - 1) / 2)
    return span / (whole + 1) + whole / 2


@dataclass(frozen=True, eq=False)
class StepLimits:
    """The limits for one tick.

    Attributes:
        period: Of a tick, in seconds. Always the nominal one, so a late tick moves no farther.
        step: Largest move of each joint.
        change: Largest difference of each joint's move from that of the tick before.
        tool_step: Largest move of a tool link, in metres.
    """

    period: float
    step: np.ndarray
    change: np.ndarray
    tool_step: float

    @staticmethod
    def of(robot: Robot, control: ControlSettings, safeguard: FilterSettings) -> "StepLimits":
        period = 1 / control.rate
        rated = [robot.joints[name].velocity or np.inf for name in robot.joint_names]
        velocity = np.minimum(control.for_each_joint("max_velocity", robot.dof), rated)
        return StepLimits(
            period,
            np.minimum(velocity * period, safeguard.for_each_joint("max_step", robot.dof)),
            control.for_each_joint("max_acceleration", robot.dof) * period**2,
            control.max_tool_speed * period,
        )

    def span(self, move: np.ndarray) -> float:
        """The span of a move, which for a step is its pace."""
        return max(map(abs, (move / self.change).tolist()))

    def speed_ratio(self, step: np.ndarray) -> float:
        """How many times its speed limit the fastest joint moves."""
        return max(map(abs, (step / self.step).tolist()))

    def approach(self, move: np.ndarray) -> np.ndarray:
        """The longest step along `move` that can stop at its end; `move` itself if it can."""
        span = self.span(move)
        return move if span <= ROUNDING else move * (stopping_pace(span) / span)
