"""Imports the SDK and connects it, without its effects on the rest of the process."""

import contextlib
import functools
import importlib
import io
import logging
import os
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.errors import XSafeError

_CONNECT_PATIENCE = 3.0  # s; the SDK itself waits minutes for a peer that accepts and is silent
_CONNECTING = threading.Lock()  # the SDK keeps the port in a global
TIMED_OUT = 3  # the SDK's code
_LINK_CODES = {-1: "the connection is closed", TIMED_OUT: "no reply in time", 8: "sending failed"}


class ArmError(XSafeError):
    """The arm cannot do what was asked."""

    def __init__(self, key: Key, detail: str) -> None:
        self.cause = Cause(key, detail)
        super().__init__(str(self.cause))


@functools.cache
def load_sdk() -> ModuleType:
    """The package `xarm`. Its import prints a banner, and fails in a read-only home."""
    try:
        with _scratch_home(), contextlib.redirect_stdout(io.StringIO()):
            xarm = importlib.import_module("xarm")
    except ImportError as error:
        raise XSafeError(f"the driver needs `pip install xarm-python-sdk` ({error})") from None
    xarm.core.utils.log.logger.setLevel(logging.CRITICAL)  # it would log at the servo rate
    return xarm


def connect(settings: DriverSettings, reports: bool) -> Any:
    """A connected XArmAPI that works in radians, or ArmError."""
    xarm, address = load_sdk(), settings.address()
    api = xarm.XArmAPI(
        address,
        is_radian=True,
        do_not_open=True,
        forbid_uds=True,  # or a local socket file wins over the address
        check_is_pause=False,  # or a gripper command blocks for as long as the arm is paused
        enable_report=reports,
        report_type="normal",
    )
    outcome: list[str] = []

    def attempt() -> None:
        try:
            api.connect()
            outcome.append("")
        except Exception as error:  # the SDK raises no subclass
            outcome.append(str(error))

    with _CONNECTING, _command_port(xarm, settings.robot_port):
        thread = threading.Thread(target=attempt, name="xarm-connect", daemon=True)
        thread.start()
        thread.join(_CONNECT_PATIENCE)
    problem = outcome[0] if outcome else f"no answer within {_CONNECT_PATIENCE:g} s"
    if problem:
        disconnect(api)
        raise ArmError(Key.LINK_LOST, f"no xArm at {address}:{settings.robot_port}: {problem}")
    api.set_timeout(settings.link_timeout)
    return api


def disconnect(api: Any) -> None:
    """In the background, as the SDK takes up to a second to join its threads."""
    threading.Thread(target=api.disconnect, name="xarm-disconnect", daemon=True).start()


def ask(method: Callable[..., Any], *args: Any, **options: Any) -> tuple[int, Any]:
    """The code and any value of an SDK call that is safe to repeat.

    A call also times out when it is this process that stood still, so it gets a second try.
    """
    for _ in range(2):
        result = method(*args, **options)
        code, value = result if isinstance(result, tuple) else (result, None)
        if code != TIMED_OUT:
            break
    return code, value


def checked(what: str, result: tuple[int, Any], failure: Key) -> Any:
    """The value of a call that succeeded."""
    code, value = result
    if code in _LINK_CODES:
        raise ArmError(Key.LINK_LOST, f"{what}: {_LINK_CODES[code]}")
    if code != 0:
        raise ArmError(failure, f"{what} failed with the SDK's code {code}")
    return value


def in_words(kind: str, code: int) -> str:
    """The SDK's English title for a ControllerError, ControllerWarn or GripperError."""
    return getattr(load_sdk().core.config.x_code, kind)(code).title["en"].rstrip(".")


@contextlib.contextmanager
def _scratch_home() -> Iterator[None]:
    home = os.environ.get("HOME")
    with tempfile.TemporaryDirectory() as os.environ["HOME"]:
        try:
            yield
        finally:
            if home is None:
                del os.environ["HOME"]
            else:
                os.environ["HOME"] = home


@contextlib.contextmanager
def _command_port(xarm: ModuleType, port: int) -> Iterator[None]:
    """Also undoes the default timeout that connecting gives to every socket of the process."""
    ports = xarm.core.config.x_config.XCONF.SocketConf
    saved_port, saved_timeout = ports.TCP_CONTROL_PORT, socket.getdefaulttimeout()
    ports.TCP_CONTROL_PORT = port
    try:
        yield
    finally:
        ports.TCP_CONTROL_PORT = saved_port
        socket.setdefaulttimeout(saved_timeout)
