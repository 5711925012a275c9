"""The driver without ROS. All talk with the arm happens on one thread."""

import contextlib
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future

import numpy as np

from xsafe_ros.arms.xarm7.gripper import JOINT, GripperLink
from xsafe_ros.arms.xarm7.link import ArmLink, Health, UnsupportedArmError
from xsafe_ros.arms.xarm7.sdk import ArmError
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.arms.xarm7.stream import AWAITING, CommandStream
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.targets import Target
from xsafe_ros.model.robot import Robot

# Joint names, and rows of positions, velocities and efforts; a gripper has only the first row.
OnState = Callable[[Sequence[str], np.ndarray], None]

_HEALTH_PERIOD = 0.2  # s; while commands flow, the reply to each one shows an error too
_IDLE = 0.1  # s between looks at the requests, with no link
_RETRY_PERIOD = 0.25  # s
_WINDOW = 100  # readings that the figures are taken over
_INACTIVE = Cause(Key.NOT_ACTIVE, "the driver is not active")
_FROZEN = "the readings stayed the same while the commands moved"


class Driver:
    """Connects when it is made, reads the joints from then on, and moves them while active.

    Its methods may be called from any thread. `on_state` is called from the driver's threads, and
    only with a measurement that has just been made.

    Attributes:
        fault: Stops the arm until `recover`. A new Driver can inherit it from an old one.
        incidents: The latest hold of each kind that began, however briefly, until it is removed.
    """

    def __init__(
        self, robot: Robot, settings: DriverSettings, on_state: OnState, fault: Cause | None = None
    ) -> None:
        self.robot = robot
        self.fault = fault
        self.incidents: dict[Key, Cause] = {}
        self._settings = settings
        self._on_state = on_state
        self._active = self._closing = False
        self._link: ArmLink | None = None
        self._gripper: GripperLink | None = None
        self._gripper_target: float | None = None
        self._health: Health | None = None
        self._stream = CommandStream(robot, settings, self._note_hold)
        self._wake = threading.Condition()  # its lock guards the stream
        self._requests: queue.SimpleQueue[tuple[Callable[[], None], Future]] = queue.SimpleQueue()
        self._measure_due = self._health_due = 0.0
        self._readings: deque[tuple[float, float]] = deque(maxlen=_WINDOW)  # when, how long
        self._sent = 0
        self._connect_patiently()
        self._thread = threading.Thread(target=self._run, name="xarm", daemon=True)
        self._thread.start()

    @property
    def hold(self) -> Cause | None:
        """Why commands do not reach the arm; None while they do."""
        return self.fault or (self._stream.hold if self._active else _INACTIVE)

    @property
    def backlog(self) -> int:
        """How many commands are waiting to be sent."""
        return self._stream.backlog

    def activate(self) -> None:
        """Enter servo mode, unless there is a fault, which stays."""
        with contextlib.suppress(ArmError):
            self._request(self._activate)

    def deactivate(self) -> None:
        """Stop the arm. If that fails, `fault` says why."""
        with contextlib.suppress(ArmError):
            self._request(self._deactivate)

    def recover(self) -> None:
        """Reconnect and clear the errors, or raise ArmError. With no fault, do nothing."""
        self._request(self._recover)

    def close(self) -> None:
        self.deactivate()
        self._closing = True
        self._thread.join()
        self._disconnect()

    def command(self, target: Target) -> None:
        """Take a command. One for the gripper alone goes out with the arm's next."""
        grip = float(target.others[JOINT][0]) if JOINT in target.others else None
        joint = self.robot.joints[JOINT]
        if len(target.times) > 1:
            self.refuse(f"a command has one point, not {len(target.times)}")
        elif grip is not None and not joint.lower <= grip <= joint.upper:
            self.refuse(f"'{JOINT}' is {grip:g}, not within {joint.lower:g} to {joint.upper:g}")
        else:
            self._accept(None if target.arm is None else target.arm[0], grip)

    def refuse(self, problem: str) -> None:
        """Hold, for a command that is malformed."""
        self._interrupt(Cause(Key.BAD_COMMAND, problem))

    def figures(self) -> dict[str, str]:
        with self._wake:
            readings, health = list(self._readings), self._health
        recent = [(when, took) for when, took in readings if time.monotonic() - when < 2.0]
        rate = (len(recent) - 1) / (recent[-1][0] - recent[0][0]) if len(recent) > 1 else 0.0
        took = [duration for _, duration in recent] or [math.nan]
        return {
            **(health.in_words() if health else {}),
            "state_rate": f"{rate:.1f}",
            "round_trip": f"{np.median(took):.6f}",
            "round_trip_max": f"{max(took):.6f}",
            "commands": str(self._sent),
        }

    def _connect_patiently(self) -> None:
        deadline = time.monotonic() + self._settings.connect_timeout
        while self._link is None:
            try:
                self._connect()
            except ArmError as error:
                if isinstance(error, UnsupportedArmError) or time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_PERIOD)

    def _accept(self, q: np.ndarray | None, grip: float | None) -> None:
        with self._wake:
            if self.fault or not self._active:
                return
            if grip is not None:
                self._gripper_target = grip
            if q is not None:
                self._stream.receive(time.monotonic(), q, self._gripper_target)
                self._wake.notify()

    def _interrupt(self, cause: Cause) -> None:
        with self._wake:
            self._stream.interrupt(cause)

    def _note_hold(self, cause: Cause) -> None:
        self._gripper_target = None
        if gripper := self._gripper:
            gripper.halt()
        if cause.is_fault:
            self.incidents[cause.key] = cause

    def _request(self, action: Callable[[], None]) -> None:
        done: Future = Future()
        with self._wake:
            self._requests.put((action, done))
            self._wake.notify()
        done.result()

    # The rest runs on the driver's thread.

    def _run(self) -> None:
        while not self._closing:
            if self._requests.empty():
                self._guarded(self._cycle)
                continue
            action, done = self._requests.get()
            error = self._guarded(action)
            if error:
                done.set_exception(error)
            else:
                done.set_result(None)

    def _guarded(self, action: Callable[[], None]) -> ArmError | None:
        try:
            action()
        except ArmError as error:
            failure = error
        except Exception as error:
            failure = ArmError(Key.INTERNAL_ERROR, repr(error))
        else:
            return None
        self._fail(failure.cause)
        return failure

    def _fail(self, cause: Cause) -> None:
        first = self.fault is None
        self.fault = self.fault or cause  # what follows from a fault must not hide it
        if first:
            self._interrupt(cause)
        if self._link and self._active and first:
            with contextlib.suppress(Exception):  # tried even on a link that seems lost
                self._link.stop()
        if cause.key is Key.LINK_LOST:
            self._disconnect()

    def _cycle(self) -> None:
        with self._wake:
            due = min(self._stream.due, self._measure_due) if self._link else math.inf
            if self._requests.empty() and due > time.monotonic():
                self._wake.wait(min(due - time.monotonic(), _IDLE))
        if self._link:
            self._send(self._link)
            if time.monotonic() >= self._measure_due:
                self._measure(self._link)
            if time.monotonic() >= self._health_due:
                self._check_health(self._link)

    def _send(self, link: ArmLink) -> None:
        with self._wake:
            command = self._stream.take(time.monotonic())
            if command and command.gripper is not None and self._gripper:
                self._gripper.aim(command.gripper)
        if command:
            link.servo(command.q)
            self._sent += 1
            with self._wake:
                self._stream.replied(time.monotonic(), command)

    def _measure(self, link: ArmLink) -> None:
        asked, period = time.monotonic(), 1 / self._settings.state_rate
        self._measure_due = max(self._measure_due + period, asked + period / 2)
        rows = link.measure()
        now, feedback = time.monotonic(), self._stream.feedback
        with self._wake:
            self._readings.append((now, now - asked))
            if now - asked > self._settings.max_lag:
                return  # nobody knows how old it is
            feedback.note_reading(now, rows[0])
        if feedback.frozen:
            raise ArmError(Key.FROZEN_JOINT_STATE, _FROZEN)
        self._on_state(self.robot.joint_names, rows)

    def _check_health(self, link: ArmLink) -> None:
        self._health_due = time.monotonic() + _HEALTH_PERIOD
        # Read first: an e-stop cuts the gripper's power, and is the better explanation.
        gripper_fault = self._gripper.fault if self._gripper and self._active else None
        self._health = link.health()
        self._health.require(ready=self._active)
        if gripper_fault:
            raise ArmError(*gripper_fault)

    def _activate(self) -> None:
        self._interrupt(AWAITING)
        self._active = True
        if self.fault is None:
            assert self._link
            self._link.health().require(ready=False)
            self._enable(self._link, clear_gripper=False)

    def _deactivate(self) -> None:
        was_active, self._active = self._active, False
        self._interrupt(_INACTIVE)
        if was_active and self._link:
            self._link.stop()

    def _recover(self) -> None:
        if self.fault is None:
            return
        try:
            link = self._link or self._connect()
            link.clear_errors()
            if self._active:
                self._enable(link, clear_gripper=True)
            self._measure(link)  # which fails if the readings are still frozen
        except ArmError as error:
            self.fault = error.cause
            if self._link and self._active:
                with contextlib.suppress(ArmError):
                    self._link.stop()
            raise
        self._interrupt(AWAITING)
        self.fault = None

    def _enable(self, link: ArmLink, clear_gripper: bool) -> None:
        link.power()
        if self._gripper:  # before the arm is ready, as the SDK may reboot the tool board
            if clear_gripper:
                self._gripper.clear_error()
            self._gripper.enable()
        link.make_ready()
        self._health = link.health()

    def _connect(self) -> ArmLink:
        link = self._link = ArmLink(self._settings)
        try:
            if self._settings.gripper:
                self._gripper = GripperLink(self._settings, self._on_gripper)
        except ArmError:
            self._disconnect()
            raise
        return link

    def _disconnect(self) -> None:
        gripper, link = self._gripper, self._link
        self._link = self._gripper = self._health = None
        if gripper:
            gripper.close()
        if link:
            link.close()

    def _on_gripper(self, position: float) -> None:
        self._on_state([JOINT], np.array([[position]]))
