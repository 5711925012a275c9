"""Publishes a tick's command in the form that the arm's driver takes."""

import os

from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from xsafe_ros.control.controller import Tick
from xsafe_ros.nodes.filter.settings import TopicSettings

_DEPTH = 10


def due_after(period: float) -> Duration:
    """One period, except before Jazzy.

    There the trajectory controller samples a new message at its time zero, where the arm already
    is. With a new message in every cycle, it would never get to a later point.
    """
    return Duration(seconds=0.0 if os.environ.get("ROS_DISTRO") in ("humble", "iron") else period)


class CommandOutput:
    """A trajectory has a zero stamp, which means "now", and one point of positions only."""

    def __init__(self, node: Node, joints: list[str], topics: TopicSettings, period: float) -> None:
        self._node = node
        self._joints = joints
        self._as_array = topics.command_type == "float64_multi_array"
        self._point = JointTrajectoryPoint(time_from_start=due_after(period).to_msg())
        self._trajectory = JointTrajectory(points=[self._point])
        kind = Float64MultiArray if self._as_array else JointTrajectory
        self._arm = node.create_publisher(kind, "xsafe/joint_commands", _DEPTH)
        self._gripper = None
        if self._as_array or topics.separate_gripper:
            self._gripper = node.create_publisher(JointTrajectory, "xsafe/gripper_commands", _DEPTH)

    def publish(self, tick: Tick) -> None:
        if tick.command is None:
            return
        positions, others = tick.command.tolist(), tick.others
        if self._gripper and others:
            self._gripper.publish(self._filled([*others], [*others.values()]))
            others = {}
        if self._as_array:
            self._arm.publish(Float64MultiArray(data=positions))
        else:
            self._arm.publish(
                self._filled([*self._joints, *others], [*positions, *others.values()])
            )

    def close(self) -> None:
        self._node.destroy_publisher(self._arm)
        if self._gripper:
            self._node.destroy_publisher(self._gripper)

    def _filled(self, names: list[str], positions: list[float]) -> JointTrajectory:
        if names != self._trajectory.joint_names:
            self._trajectory.joint_names = names
        self._point.positions = positions
        return self._trajectory
