"""A private ROS graph for a test: its own domain, child processes, and a node that watches.

with Graph(tmp_path) as graph:
    child = graph.start("xsafe_ros.nodes.filter_node", "-p", "autostart:=true")
    seen = graph.record(DiagnosticStatus, "xsafe/status", LATCHED)
    wait_for(lambda: seen, "a status")
"""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 30.0  # s; a bound for a loaded machine, not an expected time
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Humble reads the first variable, later distributions the second.
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)


def wait_for(condition, what="the condition", timeout=PATIENCE):
    """Return the first true value of `condition()`. `what` is text, or a function giving text."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        time.sleep(0.005)
    return value


def claim_domain():
    """A domain id that no other test run on this machine has, and the open file that holds it."""
    for offset in range(60):
        domain = 41 + (os.getpid() + offset) % 60
        lock = (Path(tempfile.gettempdir()) / f"xsafe-test-{os.getuid()}-{domain}.lock").open("w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("every test domain is in use")


class Child:
    """A process whose output goes to a file."""

    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as stream:
            self.process = subprocess.Popen(
                command, env=environment, stdout=stream, stderr=subprocess.STDOUT
            )

    @property
    def alive(self):
        return self.process.poll() is None

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for_output(self, text, timeout=PATIENCE):
        wait_for(lambda: text in self.output, lambda: f"{text!r} in:\n{self.output}", timeout)

    def stop(self, signal_number=signal.SIGINT):
        """Signal the process and return its exit code; kill it if it does not leave."""
        self.process.send_signal(signal_number)
        try:
            return self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


class Graph:
    """A domain with a `node` that spins in the background. Closing it stops the children."""

    def __init__(self, folder):
        self._folder = Path(folder)
        self._children = []
        self.domain, self._lock = claim_domain()
        paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
        self.environment = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(self._folder / "ros_log"),
            "PYTHONPATH": os.pathsep.join(paths),
            "PYTHONUNBUFFERED": "1",
        }
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=self.domain)
        self.node = rclpy.create_node("test_probe", context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._closing = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        for child in self._children:
            child.stop()
        self._closing = True
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
        self._lock.close()

    def start(self, module, *ros_args):
        """Run the `main` of a module, as its console script would."""
        code = f"import sys; from {module} import main; sys.exit(main())"
        return self.start_command([sys.executable, "-c", code, "--ros-args", *map(str, ros_args)])

    def start_command(self, command):
        log = self._folder / f"child{len(self._children)}.log"
        self._children.append(Child(command, self.environment, log))
        return self._children[-1]

    def record(self, message_type, topic, qos=1000):
        """A list that grows with every message on the topic."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def call(self, service_type, name, request=None, timeout=PATIENCE):
        """Call a service and return its response."""
        clients = (c for c in self.node.clients if c.srv_name == name)
        client = next(clients, None) or self.node.create_client(service_type, name)
        wait_for(client.service_is_ready, f"service {name}", timeout)
        future = client.call_async(request or service_type.Request())
        wait_for(future.done, f"a reply from {name}", timeout)
        return future.result()

    def _spin(self):
        while not self._closing:
            self._executor.spin_once(timeout_sec=0.1)
