"""Judges the emulator's record of servo commands, with none of the driver's or the meter's code."""

import io

import numpy as np

from support.control_loop import tool_position
from xsafe_ros.control.settings import ControlSettings

LIMITS = ControlSettings()
PERIOD = 1 / LIMITS.rate
ROUNDING = 5e-7  # rad, from float32
AT_THE_ARM = 2.1e-4  # rad


class ServoStream:
    """Rows of time, seven targets and the seven true positions at that time.

    A restart is a command, after a pause, at the arm's true pose. It counts as a step of zero from
    rest. Every other step is taken from the command before it, whatever happened in between.
    """

    def __init__(self, text):
        rows = np.loadtxt(io.StringIO(text[: text.rfind("\n")]), delimiter=",", ndmin=2)
        self.times, self.targets, self.poses = rows[:, 0], rows[:, 1:8], rows[:, 8:]
        self.gaps = np.diff(self.times)
        self.leads = np.abs(self.targets - self.poses).max(axis=1)
        steps = np.diff(self.targets, axis=0)
        moves = np.pad(steps.any(axis=1), 1)
        sets_off = ~moves[:-2] & moves[1:-1] & moves[2:]  # a first step is as small as AT_THE_ARM
        self.restarts = (self.gaps > 0.08) & (self.leads[1:] <= AT_THE_ARM) & ~sets_off
        self.steps = steps * ~self.restarts[:, None]

    def figures(self, stride=1):
        changes = np.diff(self.steps, axis=0)[~self.restarts[1:]]
        moving = np.flatnonzero(self.steps.any(axis=1))[::stride]
        ends = np.array([[tool_position(self.targets[i + k]) for k in (0, 1)] for i in moving])
        return {
            "commands": len(self.times),
            "restarts": int(self.restarts.sum()),
            "velocity": np.abs(self.steps).max() / PERIOD,
            "acceleration": np.abs(changes).max() / PERIOD**2,
            "tool_speed": np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max() / PERIOD,
            "lead": self.leads.max(),
            "shortest_gap": self.gaps.min(),
        }

    def assert_sound(self, hard_stop=False, stride=1):
        """No jump, no burst, and within the limits. Returns the figures."""
        figures = self.figures(stride)
        assert figures["velocity"] <= LIMITS.max_velocity + ROUNDING / PERIOD, figures
        assert figures["tool_speed"] <= LIMITS.max_tool_speed, figures
        smooth = figures["acceleration"] <= LIMITS.max_acceleration + ROUNDING / PERIOD**2
        assert smooth or hard_stop, figures
        assert figures["lead"] <= 0.03, figures  # of a target on the arm: four steps
        assert figures["shortest_gap"] >= 0.002, figures
        return {name: round(float(value), 4) for name, value in figures.items()}
