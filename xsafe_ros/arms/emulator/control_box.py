"""The rules of an xArm7's controller: states, modes and errors. Time is an argument.

They follow UFACTORY's documents and SDK. Where those are silent, the stricter reading is taken.
"""

import math
import struct
from collections.abc import Callable
from typing import TextIO

import numpy as np

from xsafe_ros.arms.emulator.gripper import EmulatedGripper
from xsafe_ros.arms.emulator.meter import StreamMeter
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.errors import InputError

EMERGENCY_STOP, SELF_COLLISION, JOINT_RANGE, OVERSPEED, COLLISION, TOOL_OVERSPEED = (
    1, 22, 23, 24, 31, 60,
)  # fmt: skip
MOVING, READY, PAUSED, STOPPED, RECONFIGURED = 1, 2, 3, 4, 5
SERVO_MODE = 1
_BAD_PARAMETER, _UNKNOWN_COMMAND = 12, 13  # warnings
_ERROR_BIT, _WARNING_BIT, _NOT_READY_BIT, _INVALID_BIT = 0x40, 0x20, 0x10, 0x08
_VERSION = b"7,7,XS1305EMUL00,AC1304EMUL00,v2.7.1"
_TWO_MEGABAUD = 11
_REPORT_SIZE = 145  # bytes, of the `normal` report
_TOP_SPEEDS = np.array([math.pi, 1.0])  # rad/s of a joint, m/s of the tool
_LEAD = 0.01  # s of travel at top speed that the commands may get ahead: 10 mm for the tool
_LONGEST_CATCH_UP = 0.05  # s simulated at once; after a longer gap the rest is skipped


class ControlBox:
    """Answers requests, and moves a simulated xArm7. Not thread safe.

    Args:
        period: The time between commands that the meter assumes.
        record: Gets a line for each servo command: time, 7 targets, 7 true positions.

    Attributes:
        errors: How many have been raised since the start.
        version: Its answer when asked what it is: axes, device type, two serials, firmware.
    """

    def __init__(self, arm: SimulatedArm, period: float, record: TextIO | None = None) -> None:
        self.arm = arm
        self.gripper = EmulatedGripper(arm)
        self.meter = StreamMeter(arm.robot, period)
        self.state, self.mode = STOPPED, 0
        self.error = self.warning = self.errors = 0
        self.version = _VERSION
        self._record = record
        self._enabled = self._button_down = False
        self._frozen: bytes | None = None
        self._target = self._pose()
        self._contacts = arm.contacts.count
        self._now: float | None = None
        self._commanded_at = -math.inf
        self._lead = np.zeros(2)
        self._registers: dict[int, Callable[[bytes], bytes | None]] = {
            1: lambda _: self.version.ljust(40, b"\0"),
            11: self._enable,
            12: self._set_state,
            13: lambda _: bytes([self._reported_state()]),
            14: lambda _: bytes(2),
            15: lambda _: bytes([self.error, self.warning]),
            16: self._clear_error,
            17: self._clear_warning,
            19: self._set_mode,
            29: self._servo,
            42: lambda request: self._joint_states()[: 28 * ((request or b"\1")[0] & 15)],
            124: self.gripper.answer,
            128: lambda _: struct.pack(">i", _TWO_MEGABAUD),
        }

    def advance(self, now: float) -> None:
        """Run the physics up to `now`. A new contact is a collision error."""
        if self._now is not None:
            self.arm.advance(min(now - self._now, _LONGEST_CATCH_UP))
        self._now = now
        contacts = self.arm.contacts
        if contacts.count > self._contacts:
            self._contacts = contacts.count
            links = self.arm.robot.link_index
            itself = any(a in links and b in links for a, b in contacts.touching)
            self.raise_error(SELF_COLLISION if itself else COLLISION)

    def answer(self, now: float, register: int, request: bytes) -> bytes:
        """The status byte and the payload of the reply."""
        self.advance(now)
        status, payload = 0, None
        try:
            payload = self._registers[register](request)
        except KeyError:
            status, self.warning = _INVALID_BIT, _UNKNOWN_COMMAND
        except (struct.error, IndexError, ValueError, OverflowError):
            status, self.warning = _INVALID_BIT, _BAD_PARAMETER
        status |= _ERROR_BIT * bool(self.error) | _WARNING_BIT * bool(self.warning)
        status |= _NOT_READY_BIT * (self.state != READY)
        return bytes([status]) + (payload or b"")

    def report(self) -> bytes:
        """A frame of the `normal` report. The tool's pose and load are left at zero."""
        frame = bytearray(_REPORT_SIZE)
        struct.pack_into(">IB", frame, 0, _REPORT_SIZE, self._reported_state() | self.mode << 4)
        frame[7:35] = self._joint_states()[:28]
        motors = 0xFF * self._enabled
        frame[87:91] = bytes([motors, motors, self.error, self.warning])
        return bytes(frame)

    def raise_error(self, code: int) -> None:
        if not self.error:
            self.error = code
            self.errors += 1
        self._stop(STOPPED)

    def set_emergency_stop(self, pressed: bool) -> None:
        """The error outlasts the button, and the motors must be enabled again."""
        self._button_down = pressed
        if pressed:
            self._enabled = False
            self.gripper.disable()
            self.raise_error(EMERGENCY_STOP)

    def set_frozen(self, frozen: bool) -> None:
        """Keep reporting the present joint states while the arm moves on."""
        self._frozen = self._joint_states() if frozen else None

    def _pose(self) -> np.ndarray:
        return self.arm.reported_positions[:7]

    def _joint_states(self) -> bytes:
        values = np.concatenate([self._pose(), self.arm.reported_velocities[:7], np.zeros(7)])
        return self._frozen or values.astype("<f4").tobytes()

    def _reported_state(self) -> int:
        moving = self.state == READY and np.abs(self.arm.velocities[:7]).max() > 1e-3
        return MOVING if moving else self.state

    def _stop(self, state: int) -> None:
        self.state = state
        self.meter.note_stop()
        self._aim(np.clip(self._pose(), self.arm.robot.lower, self.arm.robot.upper))

    def _aim(self, q: np.ndarray) -> None:
        self.arm.command(dict(zip(self.arm.robot.joint_names, q.tolist(), strict=True)))
        self._target = q

    def _enable(self, request: bytes) -> None:
        self._enabled = bool(request[1]) and not self._button_down
        self._stop(STOPPED)

    def _set_state(self, request: bytes) -> None:
        if request[0] != 0:
            self._stop(PAUSED if request[0] == PAUSED else STOPPED)
        elif self._enabled and not self.error:
            self.state = READY

    def _set_mode(self, request: bytes) -> None:
        if request[0] > 7:
            raise ValueError(f"mode {request[0]}")
        self.mode = request[0]
        self._stop(STOPPED if self.error else RECONFIGURED)

    def _clear_error(self, _: bytes) -> None:
        self.error = EMERGENCY_STOP if self._button_down else 0
        self._stop(STOPPED)

    def _clear_warning(self, _: bytes) -> None:
        self.warning = 0

    def _servo(self, request: bytes) -> None:
        q = np.array(struct.unpack("<10f", request)[:7])
        if self.state != READY:
            return
        if self.mode != SERVO_MODE:
            raise ValueError("a servo command outside servo mode")
        assert self._now is not None
        before, pose = self._target, self._pose()
        if self._record:
            print(self._now, *q.tolist(), *pose.tolist(), sep=",", file=self._record)
        try:
            self._aim(q)
        except InputError:
            self.raise_error(JOINT_RANGE)
            return
        self._check_speed(self._now, self.meter.add(self._now, before, q))

    def _check_speed(self, now: float, moves: tuple[float, float]) -> None:
        """One rule catches a jump, a burst and a sustained excess, and lets jitter pass."""
        made_up = _TOP_SPEEDS * (now - self._commanded_at)
        self._lead, self._commanded_at = np.maximum(self._lead - made_up, 0.0) + moves, now
        joint, tool = self._lead > _TOP_SPEEDS * _LEAD
        if joint or tool:
            self._lead = np.zeros(2)
            self.raise_error(OVERSPEED if joint else TOOL_OVERSPEED)
