"""The parameters that only the filter node has, and the list of all that it takes."""

from dataclasses import dataclass

from xsafe_ros.control.configuration.fixed_scene import SceneSettings, TableSettings
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.control.scene.cloud import CloudSettings
from xsafe_ros.control.scene.feeds import FeedSettings
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets.conventions import PolicySettings
from xsafe_ros.parameters import Settings, parameter
from xsafe_ros.safeguard.settings import FilterSettings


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
    ramp_commands: bool = parameter(
        False,
        "Send the last command with each new one, so that a trajectory controller that runs faster "
        "than the filter interpolates between them. Not for xarm7_driver.",
    )
    gripper_action: str = parameter(
        "",
        "An action that gets the unfiltered joint's commands as goals; for several such joints, "
        "JOINT=ACTION entries with commas between. Needs control_msgs. Empty: none.",
    )
    gripper_action_type: str = parameter(
        "gripper_command",
        "Type of that action.",
        choices=("gripper_command", "parallel_gripper_command"),
    )
    gripper_effort: float = parameter(
        0.0,
        "Effort limit in each of its goals. A gripper that is driven by force needs more than 0.",
        unit="N or N m",
        limits=(0.0, 1e4),
    )
    twin_audit: bool = parameter(
        True, "Have MuJoCo check the commands, and hold if it finds that they made a contact."
    )
    realtime_priority: int = parameter(
        0,
        "SCHED_FIFO priority of the tick while active, so that other programs cannot delay it; "
        "0 is off.",
        limits=(0, 99),
    )


SECTIONS: dict[str, type[Settings]] = {  # by their titles in the manual and the sample file
    "Robot": RobotSettings,
    "Topics": TopicSettings,
    "The policy's actions": PolicySettings,
    "Safeguard": FilterSettings,
    "Motion and watchdogs": ControlSettings,
    "Table": TableSettings,
    "Workspace and tf": SceneSettings,
    "MoveIt and detections": FeedSettings,
    "Point clouds": CloudSettings,
}
FILTER_NODE_SETTINGS = tuple(SECTIONS.values())
