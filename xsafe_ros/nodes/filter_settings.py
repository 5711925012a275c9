"""The parameters that only the filter node has, and the list of all that it takes."""

from dataclasses import dataclass

from xsafe_ros.control.fixed_scene import TableSettings
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.model.robot import Robot
from xsafe_ros.parameters import Settings, parameter
from xsafe_ros.safeguard.settings import FilterSettings


@dataclass(frozen=True)
class RobotSettings(Settings):
    robot: str = parameter("xarm7", "A packaged robot's name, or the path of a description.")
    joints: tuple[str, ...] = parameter(
        (), "The joints to filter, in order. Empty: the robot's own choice.", item=str
    )
    srdf: str = parameter("", "An SRDF file that names the link pairs to ignore.")
    package_paths: tuple[str, ...] = parameter(
        (), "Folders in which package:// URIs are looked up.", item=str
    )

    def load(self) -> Robot:
        joints = [name for name in self.joints if name]  # [""] is ROS's idiom for an empty list
        folders = [folder for folder in self.package_paths if folder]
        return Robot.load(self.robot, joints or None, self.srdf or None, folders)


@dataclass(frozen=True)
class TopicSettings(Settings):
    target_type: str = parameter(
        "joint_trajectory",
        "Message type of policy/joint_targets.",
        choices=("joint_trajectory", "joint_state", "float64_multi_array"),
    )
    command_type: str = parameter(
        "joint_trajectory",
        "Message type of xsafe/joint_commands.",
        choices=("joint_trajectory", "float64_multi_array"),
    )
    separate_gripper: bool = parameter(
        False,
        "Send unfiltered joints on xsafe/gripper_commands, as ros2_control's controllers need.",
    )


FILTER_NODE_SETTINGS = (
    RobotSettings,
    TopicSettings,
    FilterSettings,
    ControlSettings,
    TableSettings,
)
