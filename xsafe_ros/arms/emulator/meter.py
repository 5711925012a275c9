"""Measures the servo commands as they arrived. docs/reference/simulators.md defines the figures."""

import math
from collections import deque

import numpy as np

from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.model.robot import Robot

PAUSE = 0.08  # s with no command, in which any arm has come to rest
WINDOW = 0.1  # s; the shortest span that a speed by the clock is taken over
_ONE_STEP = np.array([0.0, 1.0])


class StreamMeter:
    """Peaks since the start, in constant memory.

    Attributes:
        peaks: `velocity`, `acceleration` and `tool_speed` take the commands to be one `period`
            apart. `clock_velocity` and `clock_tool_speed` go by their times of arrival.
        dead_stops: How often the stream broke off in mid-motion and began again from rest.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        self.count = self.dead_stops = 0
        names = ("velocity", "acceleration", "tool_speed", "clock_velocity", "clock_tool_speed")
        self.peaks = dict.fromkeys(names, 0.0)
        self._tools = Tools(robot)
        self._period = period
        self._step = np.zeros(robot.dof)
        self._arrived = -math.inf
        self._odometer = np.zeros(robot.dof + 1)  # each joint's, then the tool's
        self._history: deque[tuple[float, np.ndarray]] = deque()

    def add(self, now: float, before: np.ndarray, q: np.ndarray) -> tuple[float, float]:
        """Note a move of the target. Returns its size for the fastest joint and for the tool."""
        step = q - before
        size = float(np.abs(step).max())
        travel = self._tools.travel(before, step, _ONE_STEP) if size else 0.0
        change = float(np.abs(step - self._step).max())
        if now - self._arrived > PAUSE and size < change / 2:
            change = size
            self.dead_stops += 1
        self._raise("velocity", size / self._period)
        self._raise("acceleration", change / self._period**2)
        self._raise("tool_speed", travel / self._period)
        self._add_by_clock(now, np.append(np.abs(step), travel))
        self._step, self._arrived = step, now
        self.count += 1
        return size, travel

    def note_stop(self) -> None:
        """The controller has stopped the arm."""
        self.dead_stops += bool(self._step.any())
        self._step = np.zeros_like(self._step)

    def _add_by_clock(self, now: float, moves: np.ndarray) -> None:
        self._odometer = self._odometer + moves
        history = self._history
        history.append((now, self._odometer))
        while len(history) > 1 and now - history[1][0] >= WINDOW:
            history.popleft()
        then, odometer = history[0]
        if now - then >= WINDOW:
            speeds = (self._odometer - odometer) / (now - then)
            self._raise("clock_velocity", float(speeds[:-1].max()))
            self._raise("clock_tool_speed", float(speeds[-1]))

    def _raise(self, name: str, value: float) -> None:
        self.peaks[name] = max(self.peaks[name], value)
