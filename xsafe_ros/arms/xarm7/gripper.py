"""The xArm gripper, on a connection and a thread of its own.

One lock in the SDK covers each request and its reply, so on the arm's connection every slow
Modbus reply would delay the servo commands.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from xsafe_ros.arms.xarm7 import sdk
from xsafe_ros.arms.xarm7.sdk import ArmError
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.causes import Cause, Key

JOINT = "drive_joint"
OPEN_PULSES = 850  # pulses count down to 0 as the joint counts up from 0
PULSES_PER_RADIAN = 1000
_PERIOD = 0.04  # s
_STILL = 2  # pulses between two readings
_HAS_FAULT = 102  # the SDK's code


class GripperLink:
    """Sends the newest target and reports the position.

    Attributes:
        fault: What has gone wrong since `enable`, if anything.
    """

    def __init__(self, settings: DriverSettings, on_position: Callable[[float], None]) -> None:
        self.fault: Cause | None = None
        self._settings = settings
        self._on_position = on_position
        self._api = sdk.connect(settings, reports=False)
        self._lock = threading.Lock()
        self._wanted: int | None = None
        self._sent: int | None = None
        self._pulses: int | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="xarm-gripper", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self.halt()
        self._closing.set()
        self._thread.join()
        sdk.disconnect(self._api)

    def aim(self, position: float) -> None:
        self._wanted = round(OPEN_PULSES - position * PULSES_PER_RADIAN)

    def halt(self) -> None:
        """Stop a travel that is under way. A grip on an object keeps its target, and its force."""
        self._wanted = None

    def clear_error(self) -> None:
        with self._lock:
            if self._call("reading its error", self._api.get_gripper_err_code):
                self._call("clearing its error", self._api.clean_gripper_error)

    def enable(self) -> None:
        api = self._api
        with self._lock:
            self._call("enabling it", api.set_gripper_enable, True)
            self._call("setting its mode", api.set_gripper_mode, 0)
            self._call("setting its speed", api.set_gripper_speed, self._settings.gripper_speed)
            self.fault = self._sent = None  # an error or an e-stop made it forget its target

    def _run(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_PERIOD)  # one more round, to halt
            with self._lock:
                try:
                    self._exchange()
                except ArmError as error:
                    self.fault = self.fault or error.cause
                except Exception as error:
                    self.fault = self.fault or Cause(Key.INTERNAL_ERROR, repr(error))

    def _exchange(self) -> None:
        asked = time.monotonic()
        pulses = self._call("reading it", self._api.get_gripper_position)
        if pulses is None:
            raise ArmError(Key.GRIPPER_FAULT, "the gripper gave no position")
        if time.monotonic() - asked <= self._settings.max_lag:
            self._on_position((OPEN_PULSES - pulses) / PULSES_PER_RADIAN)
        before, self._pulses = self._pulses, pulses
        wanted = self._wanted
        if wanted is not None and wanted != self._sent:
            self._send(wanted)
            self._sent = wanted
        elif wanted is None and self._sent is not None and _moved(before, pulses):
            self._send(pulses)
            self._sent = None

    def _send(self, pulses: int) -> None:
        # Without no_check the SDK first waits for the arm to stand still.
        self._call("moving it", self._api.set_gripper_position, pulses, no_check=True)

    def _call(self, what: str, method: Callable[..., Any], *args: Any, **options: Any) -> Any:
        result = sdk.ask(method, *args, **options)
        if result[0] == _HAS_FAULT:
            code = self._api.get_gripper_err_code()[1]
            raise ArmError(Key.GRIPPER_FAULT, f"G{code}: {sdk.in_words('GripperError', code)}")
        return sdk.checked(f"gripper: {what}", result, Key.GRIPPER_FAULT)


def _moved(before: int | None, after: int) -> bool:
    return before is not None and abs(after - before) > _STILL
