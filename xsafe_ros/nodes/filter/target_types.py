"""The message types that a target may have, each with its conversion."""

from collections.abc import Callable

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.control.targets import Target, messages

TARGET_TYPES: dict[str, tuple[type, Callable[..., Target]]] = {
    "joint_trajectory": (JointTrajectory, messages.target_from_trajectory),
    "joint_state": (JointState, messages.target_from_joint_state),
    "float64_multi_array": (Float64MultiArray, messages.target_from_array),
}
