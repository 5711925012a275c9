"""Which commands may go to the arm, and when. Time is an argument; not thread safe."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xsafe_ros.arms.xarm7.feedback import Feedback
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.model.robot import Robot

_SHORTEST_GAP = 0.004  # s; the controller loses commands above 250 Hz
_AFTER_REPLY = 0.002  # s; a slow reply may mean that the last command has only just arrived
_OVERSLEEP = 0.0005  # s of lateness that the next command makes up for, or the pace would sag
_MAX_TOOL_STEP = 0.01  # m, UFACTORY's limit for one command
_ONE_STEP = np.array([0.0, 1.0])
AWAITING = Cause(Key.NO_COMMAND, "waiting for a command at the measured pose")


class Command(NamedTuple):
    q: np.ndarray
    gripper: float | None
    received: float
    gap: float  # the time that its step takes at the speed limits
    first: bool


class CommandStream:
    """A short queue between the filter and the arm.

    Guarantee: the arm gets an unbroken run of the commands that came, less repeats, beginning at
    rest at its measured pose. Only the way from one command to the next was proved free, so none
    is skipped and none is made up. What breaks the run starts a hold.

    Attributes:
        hold: Why commands are not taken; None while they are.
    """

    def __init__(
        self, robot: Robot, settings: DriverSettings, on_hold: Callable[[Cause], None]
    ) -> None:
        self.hold: Cause | None = AWAITING
        self.feedback = Feedback(settings.max_lag)
        self._robot = robot
        self._settings = settings
        self._on_hold = on_hold
        self._tools = Tools(robot)
        self._queue: deque[Command] = deque()
        self._last: np.ndarray | None = None
        self._received_at = self._sent_at = self._paced_from = self._replied_at = -math.inf

    @property
    def due(self) -> float:
        """When the next command may be sent."""
        if not self._queue:
            return math.inf
        return max(
            self._paced_from + self._queue[0].gap,
            self._sent_at + _SHORTEST_GAP,
            self._replied_at + _AFTER_REPLY,
        )

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def interrupt(self, cause: Cause) -> None:
        """Drop what is queued. The next run must begin at the measured pose."""
        self._queue.clear()
        self._last, self.hold = None, cause
        self._on_hold(cause)

    def watch(self, now: float) -> None:
        if self.hold:
            return
        lag, timeout = self._settings.max_lag, self._settings.command_timeout
        if self._queue and now - self._queue[0].received > lag:
            detail = f"the link stalled, or commands come too fast: one waited over {lag:g} s"
            self.interrupt(Cause(Key.STALL, detail))
        elif now - self._received_at > timeout:
            self.interrupt(Cause(Key.STALE_COMMAND, f"no command within {timeout:g} s"))

    def receive(self, now: float, q: np.ndarray, gripper: float | None = None) -> None:
        self.watch(now)
        before, self._last, self._received_at = self._last, q, now
        problem = self._range_problem(q, self.feedback.pose if self.hold else before)
        if problem:
            self.interrupt(Cause(Key.BAD_COMMAND, problem))
        elif before is not None and self.hold:
            self._try_start(Command(q, gripper, now, 0.0, True), before)
        elif before is not None:
            self._append(now, q, gripper, before)

    def take(self, now: float) -> Command | None:
        """The command to send now, if any. Call `replied` once the controller has it."""
        self.watch(now)
        if now < (due := self.due):
            return None
        self._sent_at = now
        self._paced_from = max(due, now - _OVERSLEEP)
        return self._queue.popleft()

    def replied(self, now: float, command: Command) -> None:
        self._replied_at = now
        if not self.hold and now - command.received > self._settings.link_timeout:
            self.interrupt(Cause(Key.STALL, "a command had no reply, and may be lost"))
        self.feedback.note_command(now, command.q, command.first)

    def _try_start(self, command: Command, before: np.ndarray) -> None:
        pose = self.feedback.resting_pose(command.received)
        if pose is None:
            return
        offset = np.abs(command.q - pose).max()
        if offset <= self._settings.start_tolerance and np.array_equal(command.q, before):
            self.hold = None
            self._queue.append(command)
        elif offset > self._settings.max_jump and self.hold is AWAITING:
            self._refuse_jump(command.q - pose, "the measured pose")

    def _append(self, now: float, q: np.ndarray, gripper: float | None, before: np.ndarray) -> None:
        settings, step = self._settings, q - before
        size = float(np.abs(step).max())
        if size == 0 and len(self._queue) > 1 and np.array_equal(self._queue[-2].q, q):
            return  # a rest is when the queue catches up
        travel = self._tools.travel(before, step, _ONE_STEP) if size else 0.0
        if size > settings.max_jump * (1 + 1e-6):
            self._refuse_jump(step, "the last command")
        elif travel > _MAX_TOOL_STEP:
            detail = f"the tool would move {travel * 1e3:.1f} mm; the limit is 10 mm a command"
            self.interrupt(Cause(Key.JUMP, detail))
        else:
            gap = max(size / settings.max_send_velocity, travel / settings.max_send_tool_speed)
            self._queue.append(Command(q, gripper, now, gap, False))

    def _refuse_jump(self, step: np.ndarray, origin: str) -> None:
        worst = int(np.abs(step).argmax())
        name, size = self._robot.joint_names[worst], abs(step[worst])
        self.interrupt(Cause(Key.JUMP, f"'{name}' was commanded {size:.4f} rad from {origin}"))

    def _range_problem(self, q: np.ndarray, before: np.ndarray | None) -> str:
        """An arm that was guided past a limit may stay where it is, or come back."""
        lower, upper = self._robot.lower, self._robot.upper
        if before is not None:
            slack = self._settings.start_tolerance if self.hold else 0.0
            lower, upper = np.minimum(lower, before - slack), np.maximum(upper, before + slack)
        sound = (q >= lower) & (q <= upper)  # false for NaN
        if sound.all():
            return ""
        index = int(sound.argmin())
        joint = self._robot.joints[self._robot.joint_names[index]]
        return f"'{joint.name}' is {q[index]:g}, not within {joint.lower:g} to {joint.upper:g}"
