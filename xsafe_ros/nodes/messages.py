"""From the filter's input messages to plain data."""

from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.control.targets import Target, check_point_count, checked_target
from xsafe_ros.model.robot import Robot


def seconds(duration: Duration) -> float:
    return duration.sec + duration.nanosec * 1e-9


def _from_trajectory(robot: Robot, message: JointTrajectory) -> Target:
    check_point_count(len(message.points))
    positions = [point.positions for point in message.points]
    times = [seconds(point.time_from_start) for point in message.points]
    return checked_target(robot, message.joint_names, positions, times)


def _from_joint_state(robot: Robot, message: JointState) -> Target:
    return checked_target(robot, message.name, [message.position])


def _from_array(robot: Robot, message: Float64MultiArray) -> Target:
    return checked_target(robot, None, [message.data])


TARGET_TYPES: dict[str, tuple[type, Callable[[Robot, Any], Target]]] = {
    "joint_trajectory": (JointTrajectory, _from_trajectory),
    "joint_state": (JointState, _from_joint_state),
    "float64_multi_array": (Float64MultiArray, _from_array),
}
