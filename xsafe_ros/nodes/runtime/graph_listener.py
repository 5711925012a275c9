"""Looks at a running ROS graph. It has no publisher of its own making, and calls no service."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.control.targets import messages
from xsafe_ros.nodes.runtime.running import own_context

STATUS = "diagnostic_msgs/msg/DiagnosticStatus"
_CLASSES = {
    messages.TRAJECTORY: JointTrajectory,
    messages.JOINT_STATE: JointState,
    messages.ARRAY: Float64MultiArray,
    STATUS: DiagnosticStatus,
}
# Best effort matches every publisher, and never makes one wait.
_ANY = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_NAME = "_xsafe_check"  # the underscore hides it from `ros2 node list`
_WAIT = 0.02  # s


class Endpoint(NamedTuple):
    """A publisher or a subscription."""

    node: str
    topic: str
    kind: str
    publishes: bool
    qos: Any


def qos_conflict(publisher: Endpoint, subscription: Endpoint) -> str:
    """Why the two cannot connect; empty if they can."""
    outcome, reason = qos_check_compatible(publisher.qos, subscription.qos)
    return reason.removeprefix("ERROR: ").strip("; ") if outcome == QoSCompatibility.ERROR else ""


class GraphListener:
    def __init__(self, context: rclpy.Context) -> None:
        self.domain = context.get_domain_id()
        self._node = rclpy.create_node(
            f"{_NAME}_{os.getpid()}",
            context=context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self._node)

    def endpoints(self) -> list[Endpoint]:
        """Those of every node but checks like this one."""
        node = self._node
        return [
            Endpoint(_full_name(info), topic, info.topic_type, publishes, info.qos_profile)
            for topic, _ in sorted(node.get_topic_names_and_types())
            for publishes, infos in (
                (True, node.get_publishers_info_by_topic(topic)),
                (False, node.get_subscriptions_info_by_topic(topic)),
            )
            for info in infos
            if not info.node_name.startswith(_NAME)
        ]

    def subscribe(self, topic: str, kind: str, callback: Callable[[Any], None]) -> None:
        self._node.create_subscription(_CLASSES[kind], topic, callback, _ANY)

    def listen(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not until():
            self._executor.spin_once(timeout_sec=_WAIT)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()


@contextmanager
def graph_listener() -> Iterator[GraphListener]:
    with own_context() as context, closing(GraphListener(context)) as listener:
        yield listener


def _full_name(info: Any) -> str:
    return f"{info.node_namespace.rstrip('/')}/{info.node_name}"
