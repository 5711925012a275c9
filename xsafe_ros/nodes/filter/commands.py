"""Publishes a tick's command in the form that the arm's driver takes."""

import math

from rclpy.duration import Duration
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from xsafe_ros.control.controller import Controller, Tick
from xsafe_ros.nodes.filter.gripper_actions import GripperActions
from xsafe_ros.nodes.filter.settings import TopicSettings
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode

_DEPTH = 10
_LONGEST_GAP = 0.1  # s beyond a period, after which the last command is no place to ramp from


class Trajectories:
    """Makes a stream's messages. Each has a zero stamp, which means "now", and positions only.

    The first point is always due at once. ros2_control's trajectory controller heads for a later
    one from the measured pose, so each message would pull its output back to the lagging arm.

    Args:
        ramp: Put the last positions first, and the new ones a period later.
    """

    def __init__(self, period: float, ramp: bool = False) -> None:
        self._period, self._ramp = period, ramp
        self._points = [JointTrajectoryPoint()]
        if ramp:
            later = Duration(seconds=period).to_msg()
            self._points.append(JointTrajectoryPoint(time_from_start=later))
        self._message = JointTrajectory(points=self._points)
        self._made_at = -math.inf

    def next(self, now: float, names: list[str], positions: list[float]) -> JointTrajectory:
        """The one message, filled anew."""
        if names != self._message.joint_names:
            self._message.joint_names, self._made_at = names, -math.inf
        if self._ramp:
            follows = 0 <= now - self._made_at <= self._period + _LONGEST_GAP
            self._points[0].positions = self._points[1].positions if follows else positions
        self._points[-1].positions, self._made_at = positions, now
        return self._message


class CommandOutput:
    """An unfiltered joint goes to its action, or else the gripper's topic, or else with the arm."""

    def __init__(self, node: ManagedNode, controller: Controller, topics: TopicSettings) -> None:
        self._node = node
        self._joints = controller.guard.robot.joint_names
        self._actions = GripperActions(node, controller, topics)  # first, as it may refuse
        self._as_array = topics.command_type == "float64_multi_array"
        period = 1 / controller.settings.rate
        self._for_arm = Trajectories(period, topics.ramp_commands)
        self._for_gripper = Trajectories(period)
        kind = Float64MultiArray if self._as_array else JointTrajectory
        self._arm = node.create_publisher(kind, "xsafe/joint_commands", _DEPTH)
        self._gripper = None
        if self._as_array or topics.separate_gripper:
            self._gripper = node.create_publisher(JointTrajectory, "xsafe/gripper_commands", _DEPTH)

    def publish(self, tick: Tick) -> None:
        if tick.command is None:
            return
        now, positions = self._node.now(), tick.command.tolist()
        others = {n: at for n, at in tick.others.items() if n not in self._actions.joints}
        if self._gripper and others:
            self._gripper.publish(self._for_gripper.next(now, [*others], [*others.values()]))
            others = {}
        if self._as_array:
            self._arm.publish(Float64MultiArray(data=positions))
        else:
            names, positions = [*self._joints, *others], [*positions, *others.values()]
            self._arm.publish(self._for_arm.next(now, names, positions))
        self._actions.send(now, tick.others)

    def close(self) -> None:
        self._actions.close()
        self._node.destroy_publisher(self._arm)
        if self._gripper:
            self._node.destroy_publisher(self._gripper)
