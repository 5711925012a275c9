"""Why the arm is not simply following its target."""

from enum import Enum
from typing import NamedTuple


class Key(str, Enum):
    """The stable part of a cause. docs/interfaces.md explains each."""

    NO_TARGET = "no_target"
    STALE_TARGET = "stale_target"
    BAD_TARGET = "bad_target"
    NO_JOINT_STATE = "no_joint_state"
    STALE_JOINT_STATE = "stale_joint_state"
    BAD_JOINT_STATE = "bad_joint_state"
    TRACKING_ERROR = "tracking_error"
    NO_SCENE = "no_scene"
    STALE_SCENE = "stale_scene"
    LATE_SCENE = "late_scene"
    BAD_SCENE = "bad_scene"
    CORRECTED = "corrected"
    BRAKING = "braking"
    DEADLOCK = "deadlock"
    GRIPPER_BLOCKED = "gripper_blocked"
    FALLBACK_REQUESTED = "fallback_requested"
    HARD_STOP = "hard_stop"
    INTERNAL_ERROR = "internal_error"
    NO_CLOCK = "no_clock"
    NOT_ACTIVE = "not_active"
    TRANSITION_FAILED = "transition_failed"
    DRIVER_HOLD = "driver_hold"
    # The driver's own, which docs/hardware.md explains.
    NO_COMMAND = "no_command"
    STALE_COMMAND = "stale_command"
    BAD_COMMAND = "bad_command"
    JUMP = "jump"
    STALL = "stall"
    LINK_LOST = "link_lost"
    CONTROLLER_ERROR = "controller_error"
    CONTROLLER_STOPPED = "controller_stopped"
    GRIPPER_FAULT = "gripper_fault"
    FROZEN_JOINT_STATE = "frozen_joint_state"


_ROUTINE = frozenset(
    {
        Key.NO_TARGET,
        Key.NO_COMMAND,
        Key.CORRECTED,
        Key.BRAKING,
        Key.DEADLOCK,
        Key.GRIPPER_BLOCKED,
        Key.FALLBACK_REQUESTED,
        Key.NOT_ACTIVE,
    }
)


class Cause(NamedTuple):
    key: Key
    detail: str

    @property
    def is_fault(self) -> bool:
        """Whether something is wrong, as opposed to the filter doing its job."""
        return self.key not in _ROUTINE

    def __str__(self) -> str:
        return f"{self.key.value}: {self.detail}"
