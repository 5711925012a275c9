"""Why the arm is not simply following its target, and what follows from each cause."""

from enum import Enum, Flag, auto
from typing import NamedTuple


class Level(Enum):
    OK = "the filter is doing its job"
    WARN = "something is awaited"
    ERROR = "something is wrong"


class Effect(Flag):
    """What a hold does, besides braking the arm."""

    NONE = 0
    DROPS_TARGET = auto()  # and a retreat, so that only a new request moves the arm again
    HALTS_GRIPPER = auto()
    STOPS_DEAD = auto()  # in place of braking, along a path that cannot be trusted
    STOPS_ALL = DROPS_TARGET | HALTS_GRIPPER


class Key(str, Enum):
    """The stable part of a cause. docs/reference/causes.md explains each."""

    level: Level
    effect: Effect

    def __new__(cls, text: str, level: Level = Level.ERROR, effect: Effect = Effect.NONE) -> "Key":
        key = str.__new__(cls, text)
        key._value_, key.level, key.effect = text, level, effect
        return key

    NO_TARGET = "no_target", Level.OK
    STALE_TARGET = "stale_target", Level.WARN
    BAD_TARGET = "bad_target", Level.ERROR, Effect.STOPS_ALL
    NO_JOINT_STATE = "no_joint_state", Level.WARN, Effect.STOPS_ALL
    STALE_JOINT_STATE = "stale_joint_state", Level.ERROR, Effect.STOPS_ALL
    BAD_JOINT_STATE = "bad_joint_state", Level.ERROR, Effect.STOPS_ALL
    TRACKING_ERROR = "tracking_error", Level.ERROR, Effect.STOPS_ALL
    NO_SCENE = "no_scene", Level.WARN, Effect.STOPS_ALL
    STALE_SCENE = "stale_scene", Level.ERROR, Effect.STOPS_ALL
    LATE_SCENE = "late_scene", Level.WARN
    BAD_SCENE = "bad_scene", Level.ERROR, Effect.STOPS_ALL
    TOO_FAST = "too_fast", Level.ERROR, Effect.STOPS_ALL
    CORRECTED = "corrected", Level.OK
    BRAKING = "braking", Level.OK
    WAITING_FOR_ARM = "waiting_for_arm", Level.OK
    YIELDING = "yielding", Level.OK
    MAKING_ROOM = "making_room", Level.OK
    PAUSED = "paused", Level.OK
    STARTING = "starting", Level.OK
    DEADLOCK = "deadlock", Level.OK
    GRIPPER_BLOCKED = "gripper_blocked", Level.OK
    FALLBACK_REQUESTED = "fallback_requested", Level.OK
    HARD_STOP = "hard_stop", Level.ERROR
    TWIN_DISAGREES = "twin_disagrees", Level.ERROR, Effect.STOPS_ALL | Effect.STOPS_DEAD
    INTERNAL_ERROR = "internal_error", Level.ERROR, Effect.STOPS_ALL
    NO_CLOCK = "no_clock", Level.WARN
    NOT_ACTIVE = "not_active", Level.OK
    TRANSITION_FAILED = "transition_failed", Level.ERROR
    DRIVER_HOLD = "driver_hold", Level.WARN, Effect.STOPS_ALL
    # The xArm driver's own.
    NO_COMMAND = "no_command", Level.OK
    STALE_COMMAND = "stale_command", Level.WARN
    BAD_COMMAND = "bad_command", Level.ERROR
    JUMP = "jump", Level.ERROR
    STALL = "stall", Level.WARN
    LINK_LOST = "link_lost", Level.ERROR
    CONTROLLER_ERROR = "controller_error", Level.ERROR
    CONTROLLER_STOPPED = "controller_stopped", Level.ERROR
    GRIPPER_FAULT = "gripper_fault", Level.ERROR
    FROZEN_JOINT_STATE = "frozen_joint_state", Level.ERROR


class Cause(NamedTuple):
    key: Key
    detail: str

    @property
    def is_fault(self) -> bool:
        """Whether something is wrong, as opposed to the filter doing its job."""
        return self.key.level is not Level.OK

    def __str__(self) -> str:
        return f"{self.key.value}: {self.detail}"
