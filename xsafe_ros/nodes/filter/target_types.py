"""The message types that a target may have, each with its conversion."""

from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.control.targets import Target
from xsafe_ros.control.targets import messages as plain_messages
from xsafe_ros.model.robot import Robot

TARGET_TYPES: dict[str, tuple[type, Callable[[Robot, Any], Target]]] = {
    "joint_trajectory": (JointTrajectory, plain_messages.target_from_trajectory),
    "joint_state": (JointState, plain_messages.target_from_joint_state),
    "float64_multi_array": (Float64MultiArray, plain_messages.target_from_array),
}
