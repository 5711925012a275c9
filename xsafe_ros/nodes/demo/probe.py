"""Listens to the demo's nodes and gives its policy the start signal."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, String
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.nodes.demo.policy import DONE, LATCHED, LEG_TOPIC, START_TOPIC
from xsafe_ros.nodes.demo.script import JOINT_NAMES, Recording
from xsafe_ros.nodes.runtime.running import own_context

# A whole run fits, so a probe that falls behind on a busy host loses nothing.
_STREAM = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)
_WAIT = 0.05  # s


class Probe:
    """Fills `recording` while `listen` is called."""

    def __init__(self, context: rclpy.Context, target_topic: str) -> None:
        self.recording = Recording()
        self._node = node = rclpy.create_node("demo_probe", context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(node)
        self._start = node.create_publisher(Empty, START_TOPIC, LATCHED)
        node.create_subscription(JointTrajectory, target_topic, self._on_target, _STREAM)
        node.create_subscription(JointState, "joint_states", self._on_state, _STREAM)
        for arm in ("sim_arm", "xarm7_emulator"):
            node.create_subscription(DiagnosticStatus, f"{arm}/status", self._on_arm, _STREAM)
        node.create_subscription(DiagnosticStatus, "xarm7_driver/status", self._on_driver, _STREAM)
        node.create_subscription(DiagnosticStatus, "xsafe/status", self._on_filter, _STREAM)
        node.create_subscription(DiagnosticStatus, "viewer/status", self._on_viewer, _STREAM)
        node.create_subscription(String, LEG_TOPIC, self._on_leg, LATCHED)

    def listen(self) -> None:
        self._executor.spin_once(timeout_sec=_WAIT)

    def start_policy(self) -> None:
        del self.recording.filter[:-1]  # the figures of an idle filter would flatter it
        self._start.publish(Empty())

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def _on_target(self, message: JointTrajectory) -> None:
        self.recording.targets.append(
            (_seconds(message.header.stamp), message.points[0].positions[0])
        )

    def _on_state(self, message: JointState) -> None:
        if message.name[0] == JOINT_NAMES[0]:  # the driver sends the gripper's apart
            self.recording.states.append((_seconds(message.header.stamp), message.position[0]))

    def _on_driver(self, message: DiagnosticStatus) -> None:
        self.recording.driver.append({item.key: item.value for item in message.values})

    def _on_arm(self, message: DiagnosticStatus) -> None:
        self.recording.arm.append({item.key: item.value for item in message.values})

    def _on_filter(self, message: DiagnosticStatus) -> None:
        self.recording.filter.append({item.key: item.value for item in message.values})

    def _on_viewer(self, message: DiagnosticStatus) -> None:
        self.recording.viewer = {item.key: item.value for item in message.values}

    def _on_leg(self, message: String) -> None:
        self.recording.done = message.data == DONE


@contextmanager
def probe(target_topic: str) -> Iterator[Probe]:
    with own_context() as context, closing(Probe(context, target_topic)) as listener:
        yield listener


def _seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9
