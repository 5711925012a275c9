"""What is known of the measured joints. Messages are merged by name and age by time of receipt."""

import math
from collections.abc import Sequence

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.watchdogs.plausibility import Plausibility
from xsafe_ros.model.robot import Robot

_WRAP = 0.6  # rad from a whole turn within which a step of a reading is a wrap
_OVERTRAVEL = 0.5  # rad or m past a joint's limit beyond which a reading is in the wrong unit


class JointStates:
    """The latest reading of each joint.

    Attributes:
        arm: The latest plausible position of each filtered joint; None until each has had one.
    """

    def __init__(self, robot: Robot, settings: ControlSettings) -> None:
        self.settings = settings
        self.robot = robot
        self.arm: np.ndarray | None = None
        self.plausibility = Plausibility(robot)
        self._joints = {n: robot.joints[n] for n in (*robot.joint_names, *robot.other_joint_names)}
        self._filtered = frozenset(robot.joint_names)
        self._readings: dict[str, tuple[float, float]] = {}  # position and time of receipt
        self._wrapping: set[str] = set()
        self._faults: dict[str, tuple[Cause, float]] = {}
        self._arm_time = -math.inf  # of the oldest reading of a filtered joint

    def receive(self, now: float, names: Sequence[str], positions: Sequence[float]) -> Cause | None:
        """Take in a message. A malformed one marks the joints that it names, and is returned."""
        ours = [name for name in names if name in self._joints]
        if not ours or len(positions) == 0:  # another robot's, or velocities only
            return None
        problem = self._problem(ours, names, positions)
        if problem:
            cause = Cause(Key.BAD_JOINT_STATE, problem)
            self._faults.update(dict.fromkeys(ours, (cause, now)))
            return cause
        for name, position in zip(names, positions, strict=True):
            if name in self._joints:
                self._readings[name] = (self._unwrapped(name, float(position)), now)
                self._faults.pop(name, None)
        if self._filtered.isdisjoint(ours) or not self._filtered <= self._readings.keys():
            return None
        values, times = zip(*(self._readings[n] for n in self.robot.joint_names), strict=True)
        arm, self._arm_time = np.array(values), min(times)
        self.plausibility.observe(now, arm, np.array(times), self.settings)
        if not self.plausibility.doubt:
            self.arm = arm
        return None

    def forget(self) -> None:
        """Make every reading stale."""
        self._readings = {name: (value, -math.inf) for name, (value, _) in self._readings.items()}
        self._faults.clear()
        self._arm_time = -math.inf

    def fault(self, now: float) -> Cause | None:
        """Why the arm may not move, if its measured pose is in doubt."""
        for name, (cause, time) in self._faults.items():
            if name in self._filtered or now - time <= self._timeout(name):
                return cause
        timeout = self.settings.joint_state_timeout
        if now - self._arm_time <= timeout:
            return self.plausibility.doubt
        lacking = ", ".join(n for n in self.robot.joint_names if now - self.time(n) > timeout)
        if self.arm is None:
            return Cause(Key.NO_JOINT_STATE, f"waiting for joint states of {lacking}")
        return Cause(Key.STALE_JOINT_STATE, f"no joint state within {timeout:g} s for {lacking}")

    def position(self, now: float, name: str) -> float | None:
        """A joint's position, unless it is stale or in doubt."""
        position, time = self._readings.get(name, (None, -math.inf))
        if name in self._faults or (self.plausibility.doubt and name in self._filtered):
            return None
        return position if now - time <= self._timeout(name) else None

    def time(self, name: str) -> float:
        """When a joint's latest reading came."""
        return self._readings.get(name, (None, -math.inf))[1]

    def positions(self, now: float) -> dict[str, float]:
        """Every position that is fresh. Safe to call from another thread."""
        readings = ((name, self.position(now, name)) for name in self._joints)
        return {name: position for name, position in readings if position is not None}

    def _unwrapped(self, name: str, position: float) -> float:
        """Some drivers wrap a continuous joint, at ±π or at 0, which looks like a whole turn."""
        if self._joints[name].upper < math.inf or name not in self._readings:
            return position
        last, command = self._readings[name][0], self.plausibility.command
        if command is not None and name in self._filtered and name not in self._wrapping:
            # In a gap of the readings the arm may have gone on, over the seam, to its command.
            commanded = float(command[self.robot.joint_names.index(name)])
            last = min(last, commanded, key=lambda at: abs(math.remainder(position - at, math.tau)))
        turns = round((last - position) / math.tau)
        could_wrap = all(-math.pi - 0.1 <= angle <= math.tau + 0.1 for angle in (last, position))
        if turns and could_wrap and abs(position + math.tau * turns - last) < _WRAP:
            self._wrapping.add(name)
        return position + math.tau * turns if name in self._wrapping else position

    def _timeout(self, name: str) -> float:
        if name in self._filtered:
            return self.settings.joint_state_timeout
        return self.settings.gripper_state_timeout

    def _problem(self, ours: list[str], names: Sequence[str], positions: Sequence[float]) -> str:
        if len(names) != len(positions):
            return f"wrong length: {len(positions)} positions for {len(names)} names"
        if len(set(ours)) != len(ours):
            return f"joint '{max(ours, key=ours.count)}' is repeated"
        for name, position in zip(names, positions, strict=True):
            joint = self._joints.get(name)
            if joint and not math.isfinite(position):
                return f"'{name}' is {position}, which is not finite"
            if joint and not joint.lower - _OVERTRAVEL <= position <= joint.upper + _OVERTRAVEL:
                return f"'{name}' is {position:g}, far outside {joint.lower:g} to {joint.upper:g}"
        return ""
