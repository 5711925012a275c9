"""The SDK's calls for the arm. Each one either did what it says or raises ArmError."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.arms.xarm7 import sdk
from xsafe_ros.arms.xarm7.sdk import ArmError
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.causes import Key

_AXES = 7
_DEVICE_TYPE = 7  # of the arm that our model describes
_MIRRORED_TYPES = (3, 4, 13)
_OLDEST_FIRMWARE = (1, 9, 0)  # that answers get_joint_states
_SERVO_MODE = 1
_MAKE_READY, _STOP = 0, 4  # arguments of set_state
_READY_STATES = (0, 1, 2)
_READY_PATIENCE = 3.0  # s; the mode is only in the reports, which come at 5 Hz
_STATES = ("ready", "moving", "ready", "paused", "stopped", "reconfigured", "decelerating")
_MODES = ("position", "servo", "hand guiding")


class Health(NamedTuple):
    """The controller's own account of itself."""

    state: int
    mode: int
    error: int
    warning: int

    @property
    def takes_commands(self) -> bool:
        return self.state in _READY_STATES and self.mode == _SERVO_MODE and not self.error

    def require(self, ready: bool) -> None:
        """Raise ArmError for an error, or if it should be `ready` for servo commands and is not."""
        if self.error:
            raise ArmError(Key.CONTROLLER_ERROR, self.in_words()["controller_error"])
        if ready and not self.takes_commands:
            found = "state {controller_state}, mode {controller_mode}".format(**self.in_words())
            raise ArmError(Key.CONTROLLER_STOPPED, f"the controller is in {found}")

    def in_words(self) -> dict[str, str]:
        error = self.error and f"C{self.error}: {sdk.in_words('ControllerError', self.error)}"
        warning = self.warning and f"{self.warning}: {sdk.in_words('ControllerWarn', self.warning)}"
        return {
            "controller_state": _named(self.state, _STATES),
            "controller_mode": _named(self.mode, _MODES),
            "controller_error": error or "",
            "controller_warning": warning or "",
        }


class UnsupportedArmError(ArmError):
    """The control box answers, but trying again is of no use."""


class ArmLink:
    """One connection to the control box. Most of the SDK's calls succeed despite an error."""

    def __init__(self, settings: DriverSettings) -> None:
        self._api = sdk.connect(settings, reports=True)
        if problem := _mismatch(self._api):
            self.close()
            raise UnsupportedArmError(Key.LINK_LOST, problem)

    def close(self) -> None:
        sdk.disconnect(self._api)

    def health(self) -> Health:
        state = self._call("reading the state", self._api.get_state)
        error, warning = self._call("reading the error", self._api.get_err_warn_code)
        return Health(state, self._api.mode, error, warning)

    def measure(self) -> np.ndarray:
        """Rows of positions, velocities and efforts, asked for now and not from a cache."""
        rows = np.array(self._call("reading the joints", self._api.get_joint_states))
        if not np.isfinite(rows[0]).all():
            raise ArmError(Key.BAD_JOINT_STATE, f"the controller reported {rows[0].tolist()}")
        return rows

    def servo(self, q: np.ndarray) -> None:
        """Never repeated. If the reply is missing but the controller is well, that is a stall."""
        code = self._api.set_servo_angle_j(q.tolist())
        if code:
            self.health().require(ready=True)  # which has the better explanation
        if code != sdk.TIMED_OUT:
            sdk.checked("a servo command", (code, None), Key.CONTROLLER_STOPPED)

    def clear_errors(self) -> None:
        self._api.clean_warn()
        self._api.clean_error()  # its code only repeats the status, which is read back
        self.health().require(ready=False)

    def power(self) -> None:
        self._call("enabling the motors", self._api.motion_enable, True)

    def make_ready(self) -> None:
        """Enter servo mode. The state comes last, as every other step counts as a stop."""
        self._call("setting the mode", self._api.set_mode, _SERVO_MODE)
        self._call("setting the state", self._api.set_state, _MAKE_READY)
        deadline = time.monotonic() + _READY_PATIENCE
        while not (health := self.health()).takes_commands:
            health.require(ready=time.monotonic() > deadline)
            time.sleep(0.02)

    def stop(self) -> None:
        self._call("stopping", self._api.set_state, _STOP)

    @staticmethod
    def _call(what: str, method: Callable[..., Any], *args: Any) -> Any:
        return sdk.checked(what, sdk.ask(method, *args), Key.CONTROLLER_STOPPED)


def _mismatch(api: Any) -> str:
    """Why this is not an arm that the driver can serve, going by its version text."""
    if api.axis != _AXES:
        return f"this arm has {api.axis} joints, not {_AXES}"
    if api.device_type != _DEVICE_TYPE:
        kind = "a mirrored xArm7" if api.device_type in _MIRRORED_TYPES else "an unknown model"
        return (
            f"this arm is {kind} (device type {api.device_type}); "
            f"the filter and the driver have the geometry of type {_DEVICE_TYPE}"
        )
    if api.version_number < _OLDEST_FIRMWARE:
        found, needed = (".".join(map(str, v)) for v in (api.version_number, _OLDEST_FIRMWARE))
        return f"the firmware is {found}; reading the joint states needs {needed} or later"
    return ""


def _named(number: int, names: tuple[str, ...]) -> str:
    return f"{number} ({names[number]})" if number < len(names) else str(number)
