"""A policy that sends chunks. Start `ros2 launch xsafe_ros xarm7.launch.py`, then run this file.

It sweeps the arm towards a post, and prints what the filter makes of that.
"""

import contextlib

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

JOINTS = [f"joint{number}" for number in range(1, 8)]
GOAL = np.array([1.2, -0.5, 0.0, 0.9, 0.0, 1.4, 0.0])


class Policy(Node):
    def __init__(self):
        super().__init__("policy")
        self.positions, self.state = {}, ""
        self.targets = self.create_publisher(JointTrajectory, "policy/joint_targets", 10)
        self.create_subscription(JointState, "joint_states", self.observe, qos_profile_sensor_data)
        self.create_subscription(DiagnosticStatus, "xsafe/status", self.report, 10)
        self.create_timer(0.2, self.act)

        post = Marker(ns="post", type=Marker.CYLINDER)
        post.header.frame_id = "world"
        post.pose.position.x, post.pose.position.y, post.pose.position.z = 0.27, 0.27, 0.3
        post.scale.x, post.scale.y, post.scale.z = 0.06, 0.06, 0.6
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.scene = self.create_publisher(MarkerArray, "scene/objects", latched)
        self.scene.publish(MarkerArray(markers=[post]))

    def observe(self, message):
        self.positions.update(zip(message.name, message.position, strict=False))

    def act(self):
        """Send the next 0.4 s. Your model goes here; a new chunk replaces the last."""
        if not self.positions.keys() >= set(JOINTS):
            return
        q = np.array([self.positions[name] for name in JOINTS])
        points = [
            JointTrajectoryPoint(
                positions=(q + (GOAL - q) * time).tolist(),
                time_from_start=Duration(seconds=time).to_msg(),
            )
            for time in (0.1, 0.2, 0.3, 0.4)
        ]
        self.targets.publish(JointTrajectory(joint_names=JOINTS, points=points))

    def report(self, status):
        if status.message != self.state:
            self.state = status.message
            print(self.state, flush=True)


rclpy.init()
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(Policy())
