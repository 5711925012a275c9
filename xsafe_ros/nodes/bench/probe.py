"""The benchmark's policy and arm: it sends targets, and times the commands that answer them."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.client import Client
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from xsafe_ros.nodes.bench.loads import Load

STATE_RATE = 100.0  # Hz, that of an xArm's reports
TARGET_GAPS = (0.015, 0.025)  # s; random, so that targets meet the tick at every phase
NUDGE = 2e-6  # rad: within the acceleration limit of one tick, even at 1 kHz


@dataclass
class Recording:
    """Seconds, on the probe's clock."""

    arrivals: list[float] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)


class Probe(Node):
    """Plays an arm that follows perfectly, and a policy that nudges it along `direction`.

    Each target also reverses the last joint, and the first command that does so is its answer.
    """

    def __init__(self, names: list[str], start: np.ndarray, direction: np.ndarray) -> None:
        super().__init__("probe")
        self.recording = Recording()
        self._names, self._q, self._direction = names, start, direction.copy()
        self._direction[-1] = 1.0
        self._asked: tuple[float, float] | None = None  # when, and the last joint's position then
        self._random = np.random.default_rng(0)
        self._next_target = 0.0
        self._states = self.create_publisher(JointState, "joint_states", 10)
        self._targets = self.create_publisher(JointTrajectory, "policy/joint_targets", 10)
        self._scene = self.create_publisher(MarkerArray, "scene/objects", 10)
        self.create_subscription(JointTrajectory, "xsafe/joint_commands", self._on_command, 100)
        self.create_subscription(DiagnosticStatus, "xsafe/status", self._on_status, 10)
        self.create_timer(1 / STATE_RATE, self._send_state)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)

    def spin_until(self, done: Callable[[], bool], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not done() and (now := time.monotonic()) < deadline:
            if now >= self._next_target:
                self._send_target(now)
            self._executor.spin_once(max(self._next_target - time.monotonic(), 0.0))
        return done()

    def wait_for_answers(self, timeout: float) -> bool:
        timer = self.create_timer(0.2, lambda: self._scene.publish(MarkerArray()))
        answered = self.spin_until(lambda: len(self.recording.latencies) > 20, timeout)
        self.destroy_timer(timer)
        return answered

    def record(self, seconds: float, load: Load | None = None) -> Recording:
        with contextlib.ExitStack() as undo:
            if load:
                publisher = self.create_publisher(load.kind, load.topic, 2)
                undo.callback(self.destroy_publisher, publisher)
                messages = itertools.cycle(load.messages)
                timer = self.create_timer(1 / load.rate, lambda: publisher.publish(next(messages)))
                undo.callback(self.destroy_timer, timer)
                self.spin_until(lambda: False, 1.0)
            self.recording = Recording()
            self.spin_until(lambda: False, seconds)
        recording, self.recording = self.recording, Recording()
        return recording

    def time_configure(self, timeout: float) -> float | None:
        """Seconds that the filter's `configure` takes; None if it fails."""
        client: Client = self.create_client(ChangeState, "xsafe/change_state")
        if not self.spin_until(client.service_is_ready, timeout):
            return None
        start = time.monotonic()
        transition = Transition(id=Transition.TRANSITION_CONFIGURE)
        reply = client.call_async(ChangeState.Request(transition=transition))
        self._executor.spin_until_future_complete(reply, timeout)
        result = reply.result()
        return time.monotonic() - start if result and result.success else None

    def _send_state(self) -> None:
        names, positions = [*self._names, "drive_joint"], [*self._q.tolist(), 0.0]
        self._states.publish(JointState(name=names, position=positions))

    def _send_target(self, now: float) -> None:
        self._next_target = now + self._random.uniform(*TARGET_GAPS)
        # An unanswered target is repeated and keeps its time, so no slow answer is lost.
        if self._asked is None:
            self._direction[-1] *= -1
        point = JointTrajectoryPoint(positions=(self._q + NUDGE * self._direction).tolist())
        point.time_from_start.nanosec = 1000  # untimed points would be smoothed, a period late
        message = JointTrajectory(joint_names=self._names, points=[point])
        self._asked = self._asked or (time.monotonic(), self._q[-1])
        self._targets.publish(message)

    def _on_command(self, message: JointTrajectory) -> None:
        now = time.monotonic()
        self._q = np.array(message.points[0].positions[: len(self._names)])
        self.recording.arrivals.append(now)
        if self._asked and (self._q[-1] - self._asked[1]) * self._direction[-1] > 0:
            self.recording.latencies.append(now - self._asked[0])
            self._asked = None

    def _on_status(self, message: DiagnosticStatus) -> None:
        self.recording.causes += [item.value for item in message.values if item.key == "cause"]


@contextlib.contextmanager
def probe(names: list[str], start: np.ndarray, direction: np.ndarray) -> Iterator[Probe]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Probe(names, start, direction)
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
