"""The emulated xArm gripper: a Modbus device behind the control box."""

import struct

from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.arms.xarm7.gripper import JOINT, OPEN_PULSES, PULSES_PER_RADIAN

_READ, _WRITE = 0x03, 0x10
_ERROR, _ENABLE, _RESET, _TARGET, _POSITION = 0x000F, 0x0100, 0x0109, 0x0700, 0x0702
_OVERCURRENT = 11


class EmulatedGripper:
    """It moves at the joint's top speed, whatever speed is set."""

    def __init__(self, arm: SimulatedArm) -> None:
        self.error = 0
        self._arm = arm
        self._index = arm.joint_names.index(JOINT)
        self._enabled = False

    def fail(self, code: int = _OVERCURRENT) -> None:
        self.error = code
        self.disable()

    def disable(self) -> None:
        self._enabled = False
        self._aim(self._pulses())

    def answer(self, request: bytes) -> bytes:
        """The reply to host, device, function, address, word count and any data."""
        function, address, words = struct.unpack_from(">BHH", request, 2)
        if function == _READ:
            value = {_ERROR: self.error, _POSITION: self._pulses()}.get(address, 0)
            return request[:3] + bytes([2 * words]) + value.to_bytes(2 * words, "big", signed=True)
        if function != _WRITE:
            raise ValueError(f"Modbus function {function}")
        value = int.from_bytes(request[8:], "big", signed=True)
        if address == _RESET:
            self.error = 0
        elif address == _ENABLE:
            self._enabled = bool(value) and not self.error
        elif address == _TARGET and self._enabled:
            self._aim(value)
        return request[:7]

    def _pulses(self) -> int:
        return round(OPEN_PULSES - self._arm.reported_positions[self._index] * PULSES_PER_RADIAN)

    def _aim(self, pulses: int) -> None:
        pulses = min(max(pulses, 0), OPEN_PULSES)
        self._arm.command({JOINT: (OPEN_PULSES - pulses) / PULSES_PER_RADIAN})
