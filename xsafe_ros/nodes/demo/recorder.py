"""Records a short run as a rosbag2 folder, where there is no `ros2 bag`."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from xsafe_ros.nodes.demo.bag_writer import RecordingError, write_bag
from xsafe_ros.nodes.runtime.raw_topics import subscribe_raw
from xsafe_ros.nodes.runtime.rclpy_private import take
from xsafe_ros.nodes.runtime.running import own_context

_STREAM = QoSProfile(depth=2000)
_LATCHED = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_TOPICS = {
    "/policy/joint_targets": (JointTrajectory, _STREAM),
    "/joint_states": (JointState, _STREAM),
    "/scene/objects": (MarkerArray, _LATCHED),
    "/xsafe/joint_commands": (JointTrajectory, _STREAM),
    "/xsafe/status": (DiagnosticStatus, _STREAM),
}
_POLL = 0.05  # s
_PATIENCE = 60.0  # s for every topic to be heard


class _Recorder:
    """Keeps the messages in memory, each with the time at which it was sent.

    That time does not depend on when this process gets to run. The senders share our clock.
    """

    def __init__(self, node: Node) -> None:
        self.messages: list[tuple[int, str, bytes]] = []
        self._began = 0  # ns; what was sent earlier and comes late must not precede the scene
        self._subscriptions = {
            topic: subscribe_raw(node, kind, topic, qos) for topic, (kind, qos) in _TOPICS.items()
        }

    def take(self) -> None:
        for topic, subscription in self._subscriptions.items():
            while taken := take(subscription):
                sent = max(taken[1]["source_timestamp"], self._began)
                self.messages.append((sent, topic, taken[0]))

    def take_until(self, done: threading.Event) -> None:
        while not done.wait(_POLL):
            self.take()
        self.take()

    def start(self) -> None:
        """Wait for every topic, and then begin with the latest message of each."""
        deadline = time.monotonic() + _PATIENCE
        while missing := _TOPICS.keys() - {topic for _, topic, _ in self.messages}:
            if time.monotonic() > deadline:
                raise RecordingError(f"nothing to record on {', '.join(sorted(missing))}")
            time.sleep(_POLL)
            self.take()
        latest = {topic: data for _, topic, data in self.messages}
        self._began = max(sent for sent, _, _ in self.messages)
        self.messages = [(self._began, topic, data) for topic, data in latest.items()]


@contextmanager
def recording_to(folder: Path) -> Iterator[None]:
    """Record the filter's topics during the block. A run that fails is written too."""
    with own_context() as context, ExitStack() as undo:
        node = rclpy.create_node("recorder", context=context)
        undo.callback(node.destroy_node)
        recorder, done = _Recorder(node), threading.Event()
        recorder.start()
        thread = threading.Thread(target=recorder.take_until, args=(done,), name="recorder")
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            types = {topic: _type_name(kind) for topic, (kind, _) in _TOPICS.items()}
            write_bag(folder, types, recorder.messages)


def _type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
