"""A careless policy as a process: it swings the arm into a post and back, and works the gripper."""

import time

from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from xsafe_ros.nodes.runtime.running import run

NAMES = [*(f"joint{index}" for index in range(1, 8)), "drive_joint"]
CLEAR = [-0.8, -0.4, 0.0, 0.9, 0.0, 1.3, 0.5, 0.5]
IN_THE_POST = [0.6, -0.3, 0.0, 0.9, 0.0, 1.2, 0.0, 0.1]


def make_node():
    node = Node("sweep_policy")
    rate = node.declare_parameter("rate", 50).value
    swing = node.declare_parameter("swing", 1.3).value  # s each way
    publisher = node.create_publisher(JointTrajectory, "policy/joint_targets", 10)
    ends = [
        JointTrajectory(joint_names=NAMES, points=[JointTrajectoryPoint(positions=end)])
        for end in (CLEAR, IN_THE_POST)
    ]
    started, sent = time.monotonic(), 0

    def publish():
        """As many as are due, so that the rate holds on a loaded machine."""
        nonlocal sent
        elapsed = time.monotonic() - started
        for _ in range(min(int(elapsed * rate) - sent, 1 + rate // 20)):
            publisher.publish(ends[int(elapsed / swing) % 2])
            sent += 1
            if sent % 2000 == 0:
                print(f"{sent} targets, {sent / elapsed:.0f} a second")

    node.create_timer(max(1 / rate, 0.002), publish)
    return node


def main():
    return run(make_node)
