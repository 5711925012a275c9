"""Sends the page's targets and obstacles, but only ever to the simulated arm."""

from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.nodes.display.view_feed import LATCHED
from xsafe_ros.nodes.display.view_format import Wiring
from xsafe_ros.nodes.filter.target_types import TARGET_TYPES
from xsafe_ros.nodes.scene.marker_messages import write_drawing

_SIMULATOR, _DRIVER = "sim_arm", "xarm7_driver"
_GREY = (0.6, 0.6, 0.6, 1.0)


class Steering:
    """Looks at the graph before each message, and has no publisher while it may not send.

    Attributes:
        refusal: Why nothing may be sent; empty if it may.
        target_refusal: Why, even so, no target may be sent.
    """

    def __init__(self, node: Node, wiring: Wiring, joint_names: list[str]) -> None:
        self.refusal, self.target_refusal = "the graph is not known yet", ""
        self._node, self._wiring, self._joint_names = node, wiring, joint_names
        self._targets: Publisher | None = None
        self._objects: Publisher | None = None

    def look(self) -> None:
        node, wiring = self._node, self._wiring
        self.refusal = self._why_not()
        self.target_refusal = self._why_no_target()
        if self.refusal:
            self.close()
        elif self._targets is None:
            kind: Any = TARGET_TYPES[wiring.target_type][0]
            self._targets = node.create_publisher(kind, wiring.targets, 1)
            self._objects = node.create_publisher(MarkerArray, wiring.scene, LATCHED)

    def close(self) -> None:
        for publisher in filter(None, (self._targets, self._objects)):
            self._node.destroy_publisher(publisher)
        self._targets = self._objects = None

    def send_target(self, q: np.ndarray) -> None:
        self.look()
        if self._targets and not self.target_refusal:
            self._targets.publish(self._target(q.tolist()))

    def send_object(self, marker: Marker) -> None:
        self.look()
        if self._objects:
            self._objects.publish(write_drawing([(marker, _GREY)]))

    def _why_not(self) -> str:
        node, wiring = self._node, self._wiring
        if _DRIVER in node.get_node_names():
            return f"{_DRIVER} is running"
        sources = node.get_publishers_info_by_topic(wiring.joint_states)
        for verb, topic, ends in (
            ("publishes", wiring.joint_states, sources),
            *(
                ("listens to", topic, node.get_subscriptions_info_by_topic(topic))
                for topic in (wiring.commands, wiring.gripper_commands)
            ),
        ):
            for end in ends:
                if end.node_name != _SIMULATOR:
                    return f"{end.node_name} {verb} {topic}, and may be a real arm"
        return "" if sources else "the simulated arm is not running"

    def _why_no_target(self) -> str:
        node, topic = self._node, self._wiring.targets
        for end in node.get_publishers_info_by_topic(topic):
            if end.node_name != node.get_name():
                return f"{end.node_name} is steering the arm"
        for end in node.get_subscriptions_info_by_topic(topic):
            if end.node_name not in (self._wiring.node, _SIMULATOR):
                return f"{end.node_name} listens to {topic}, and may be a real arm"
        return ""

    def _target(self, q: list[float]) -> Any:
        if self._wiring.target_type == "float64_multi_array":
            return Float64MultiArray(data=q)
        if self._wiring.target_type == "joint_state":
            return JointState(name=self._joint_names, position=q)
        points = [JointTrajectoryPoint(positions=q)]
        return JointTrajectory(joint_names=self._joint_names, points=points)
