"""From the filter's input messages to plain data."""

from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker as MarkerMessage

from xsafe_ros.control.markers import MAX_MESH_POINTS, Marker
from xsafe_ros.control.targets import Target, check_point_count, checked_target
from xsafe_ros.model.robot import Robot


def seconds(duration: Duration) -> float:
    return duration.sec + duration.nanosec * 1e-9


def plain_marker(message: MarkerMessage) -> Marker:
    at, turn, scale = message.pose.position, message.pose.orientation, message.scale
    return Marker(
        ns=message.ns,
        id=message.id,
        action=message.action,
        kind=message.type,
        frame=message.header.frame_id,
        frame_locked=message.frame_locked,
        position=(at.x, at.y, at.z),
        orientation=(turn.x, turn.y, turn.z, turn.w),
        scale=(scale.x, scale.y, scale.z),
        points=tuple((p.x, p.y, p.z) for p in message.points[: MAX_MESH_POINTS + 1]),
        lifetime=seconds(message.lifetime),
    )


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
