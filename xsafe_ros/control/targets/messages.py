"""From a decoded ROS message to a Target, whether rclpy decoded it or the reader of a bag."""

from typing import Any

from xsafe_ros.control.targets import Target, check_point_count, checked_target
from xsafe_ros.control.targets.conventions import Convention
from xsafe_ros.model.robot import Robot

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
JOINT_STATE = "sensor_msgs/msg/JointState"
ARRAY = "std_msgs/msg/Float64MultiArray"


def seconds(duration: Any) -> float:
    return duration.sec + duration.nanosec * 1e-9


def target_from_trajectory(
    robot: Robot, message: Any, convention: Convention | None = None
) -> Target:
    check_point_count(len(message.points))
    names, points = message.joint_names, message.points
    values = [_values(robot, names, each.positions, each.velocities, convention) for each in points]
    times = [seconds(point.time_from_start) for point in points]
    return checked_target(robot, names, values, times, convention)


def target_from_joint_state(
    robot: Robot, message: Any, convention: Convention | None = None
) -> Target:
    values = _values(robot, message.name, message.position, message.velocity, convention)
    return checked_target(robot, message.name, [values], convention=convention)


def target_from_array(robot: Robot, message: Any, convention: Convention | None = None) -> Target:
    return checked_target(robot, None, [message.data], convention=convention)


def stamp_of(message: Any) -> float | None:
    """The header's stamp in seconds, unless there is none or it is zero, which means now."""
    return seconds(message.header.stamp) or None if hasattr(message, "header") else None


def _values(
    robot: Robot, names: Any, positions: Any, velocities: Any, convention: Convention | None
) -> Any:
    """Velocity actions come from the field for them, where a message fills that."""
    if not (convention and convention.settings.action_type == "velocity" and len(velocities)):
        return positions
    if not len(positions) == len(velocities) == len(names):
        return velocities
    named = zip(convention.robot_names(names), positions, velocities, strict=True)
    return [speed if name in robot.joint_names else place for name, place, speed in named]


TARGET_READERS = {
    TRAJECTORY: target_from_trajectory,
    JOINT_STATE: target_from_joint_state,
    ARRAY: target_from_array,
}
