"""From a decoded ROS message to a Target, whether rclpy decoded it or the reader of a bag."""

from typing import Any

from xsafe_ros.control.targets import Target, check_point_count, checked_target
from xsafe_ros.model.robot import Robot

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
JOINT_STATE = "sensor_msgs/msg/JointState"
ARRAY = "std_msgs/msg/Float64MultiArray"


def seconds(duration: Any) -> float:
    return duration.sec + duration.nanosec * 1e-9


def target_from_trajectory(robot: Robot, message: Any) -> Target:
    check_point_count(len(message.points))
    positions = [point.positions for point in message.points]
    times = [seconds(point.time_from_start) for point in message.points]
    return checked_target(robot, message.joint_names, positions, times)


def target_from_joint_state(robot: Robot, message: Any) -> Target:
    return checked_target(robot, message.name, [message.position])


def target_from_array(robot: Robot, message: Any) -> Target:
    return checked_target(robot, None, [message.data])


TARGET_READERS = {
    TRAJECTORY: target_from_trajectory,
    JOINT_STATE: target_from_joint_state,
    ARRAY: target_from_array,
}
