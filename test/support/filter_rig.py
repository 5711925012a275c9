"""The filter node in a process of its own, between a test's policy and an arm that obeys."""

import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from support.control_loop import READY
from support.ros import wait_for

JOINTS = [f"joint{index}" for index in range(1, 8)]
COLD_START = 300.0  # s; the kernels may have to be compiled
# A loaded machine must not trip the watchdogs that a test is not about.
PATIENT = {"joint_state_timeout": 2.0, "max_tracking_error": 10.0, "max_scene_delay": 5.0}


def trajectory(positions, names=JOINTS, seconds=0.0):
    point = JointTrajectoryPoint(
        positions=[float(value) for value in positions],
        time_from_start=Duration(seconds=seconds).to_msg(),
    )
    return JointTrajectory(joint_names=list(names), points=[point])


def cube(ns, position=(1.0, 1.0, 0.5), size=0.1, frame="world", **fields):
    marker = Marker(**{"ns": ns, "type": Marker.CUBE, **fields})
    marker.header.frame_id = frame
    marker.scale.x = marker.scale.y = marker.scale.z = size
    at = marker.pose.position
    at.x, at.y, at.z = map(float, position)
    return marker


class Rig:
    """Plays the policy, the scene and the arm.

    Attributes:
        target: Sent at 50 Hz, unless it is None.
        reporting: Whether joint states are sent.
    """

    def __init__(self, graph, *args, prefix="", kinds=(JointTrajectory,) * 2, **parameters):
        self.graph, self.prefix = graph, prefix
        self.target, self.reporting, self.measured = None, True, READY
        self.statuses, self.messages = [], []
        node = graph.node
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(DiagnosticStatus, f"{prefix}/xsafe/status", self._note, latched)
        node.create_subscription(kinds[1], f"{prefix}/xsafe/joint_commands", self._obey, 1000)
        self.policy = node.create_publisher(kinds[0], f"{prefix}/policy/joint_targets", 10)
        self.scene = node.create_publisher(MarkerArray, f"{prefix}/scene/objects", 100)
        self._states = node.create_publisher(
            JointState, f"{prefix}/joint_states", qos_profile_sensor_data
        )
        node.create_timer(0.02, self._publish)
        for name, value in {"autostart": "true", **PATIENT, **parameters}.items():
            args += ("-p", f"{name}:={value}")
        self.child = graph.start("xsafe_ros.nodes.filter_node", *args)

    @property
    def commands(self):
        return np.array([_positions(message) for message in self.messages[:]])

    def started(self):
        def compiled():
            return self.statuses and self.statuses[-1]["state"] != "configuring"

        wait_for(lambda: compiled() or not self.child.alive, "a first status", COLD_START)
        assert self.child.alive, self.child.output
        return self

    def status(self, text="", **wanted):
        """Wait for a status from now on that has these values, and `text` in its detail."""
        first = len(self.statuses)

        def match():
            fresh = self.statuses[first:]
            return next(
                (s for s in fresh if wanted.items() <= s.items() and text in s["detail"]), 0
            )

        return wait_for(
            match, lambda: f"{wanted} {text!r}: {self.statuses[-1:]} {self.child.output}"
        )

    def mark(self, *markers):
        wait_for(lambda: self.scene.get_subscription_count() >= 2, "the scene's subscriptions")
        self.scene.publish(MarkerArray(markers=list(markers)))

    def reach(self, q, message=None):
        self.target = message or trajectory(q)
        wait_for(lambda: np.array_equal(self.measured, q), lambda: f"{q}: {self.statuses[-1:]}")

    def rest(self):
        """Wait until 20 new commands are the same."""
        first = len(self.messages)

        def still():
            last = [_positions(message) for message in self.messages[first:][-20:]]
            return len(last) == 20 and all(each == last[0] for each in last)

        wait_for(still, "the arm to stand still")

    def assert_silent(self):
        time.sleep(0.3)  # for what is in flight
        count = len(self.messages)
        self.status()
        self.status()
        assert len(self.messages) == count

    def transition(self, label="", number=0):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label, number
        name = f"{self.prefix}/xsafe/change_state"
        return self.graph.call(ChangeState, name, request, COLD_START).success

    def set(self, **values):
        changes = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=changes)
        name = f"{self.prefix}/xsafe/set_parameters_atomically"
        return self.graph.call(SetParametersAtomically, name, request).result

    def _note(self, status):
        self.statuses.append({"level": status.level, **{v.key: v.value for v in status.values}})

    def _obey(self, message):
        self.messages.append(message)
        self.measured = np.array(_positions(message))

    def _publish(self):
        if self.reporting:
            self._states.publish(
                JointState(name=JOINTS[::-1], position=self.measured[::-1].tolist())
            )
            self._states.publish(JointState(name=["drive_joint"], position=[0.0]))
        if (target := self.target) is not None:
            self.policy.publish(target)


def _positions(message):
    is_array = isinstance(message, Float64MultiArray)
    return list(message.data if is_array else message.points[0].positions[:7])
