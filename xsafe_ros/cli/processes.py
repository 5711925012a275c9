"""Nodes as child processes, in a ROS domain of their own that never leaves this machine."""

import contextlib
import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from xsafe_ros.errors import XSafeError

# Those whose ports Linux does not hand out at random, and far from the low ids that people pick.
_DOMAINS = range(215, 233)
_FIRST_PORT, _PORTS_PER_DOMAIN, _UNICAST_OFFSET = 7400, 250, 10  # the DDS port mapping
_OUTWARD_VARIABLES = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)
_PR_SET_PDEATHSIG = 1
_EXIT_PATIENCE = 5.0  # s
_LOG_LINES = 5


class RunError(XSafeError):
    """A set of nodes could not start, or did not finish."""


@contextlib.contextmanager
def private_domain() -> Iterator[None]:
    """Confine this process and its children to an unused domain on the loopback interface.

    This is what keeps scripted commands from reaching a real arm on the same network.
    """
    saved = os.environ.copy()
    with socket.socket(socket.AF_UNIX) as claim, tempfile.TemporaryDirectory() as logs:
        os.environ["ROS_DOMAIN_ID"] = str(_claim_domain(claim))
        for name in _OUTWARD_VARIABLES:
            os.environ.pop(name, None)
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        os.environ["ROS_LOG_DIR"] = logs
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(saved)


def _claim_domain(claim: socket.socket) -> int:
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        port = _FIRST_PORT + _PORTS_PER_DOMAIN * domain + _UNICAST_OFFSET
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as trial:
            trial.bind(("127.0.0.1", port))  # the first node of a domain holds this port
            claim.bind(f"\0xsafe-domain-{domain}")  # a lock that ends with this process
            return domain
    raise RunError(f"ROS domains {_DOMAINS[0]} to {_DOMAINS[-1]} are all in use")


class Nodes(contextlib.ExitStack):
    """Child processes that end with the `with` block, or with this process if it is killed."""

    def __init__(self) -> None:
        super().__init__()
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._children: dict[str, subprocess.Popen] = {}
        self.callback(self._stop)

    def start(self, name: str, *ros_args: str) -> None:
        """Run the `main` of the module `xsafe_ros.nodes.<name>`."""
        # `-c` would import from the working folder first, which may hold another copy of us.
        code = f"import sys; sys.path[:] = {list(map(str, sys.path))!a}; "
        code += f"from xsafe_ros.nodes.{name} import main; sys.exit(main())"
        prctl = ctypes.CDLL(None).prctl
        with (self._folder / name).open("w") as log:
            self._children[name] = subprocess.Popen(
                [sys.executable, "-c", code, "--ros-args", *ros_args],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C reaches this process alone, which then stops them
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    def pid(self, name: str) -> int:
        return self._children[name].pid

    def check(self) -> None:
        """Raise RunError if a child has ended."""
        for name, child in self._children.items():
            if child.poll() is not None:
                raise RunError(f"{name} ended with code {child.returncode}: {self._tail(name)}")

    def last_words(self) -> str:
        """The end of each child's output."""
        return "; ".join(f"{name}: {self._tail(name)}" for name in self._children)

    def _tail(self, name: str) -> str:
        lines = (self._folder / name).read_text(errors="replace").splitlines()
        return "\n".join(lines[-_LOG_LINES:]) or "no output"

    def _stop(self) -> None:
        try:
            for child in self._children.values():
                child.terminate()
            for child in self._children.values():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(_EXIT_PATIENCE)
        finally:
            for child in self._children.values():
                child.kill()
                child.wait()
