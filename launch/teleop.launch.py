"""xarm7.launch.py, whose arguments all apply, with the teleop node in place of a policy."""

from pathlib import Path

from launch.actions import IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from xsafe_ros.nodes.launch.launching import temporary_files
from xsafe_ros.nodes.launch.shared_parameters import sim_arm_files

FILTER_LAUNCH = str(Path(__file__).with_name("xarm7.launch.py"))


def generate_launch_description() -> LaunchDescription:
    included = IncludeLaunchDescription(PythonLaunchDescriptionSource(FILTER_LAUNCH))
    return LaunchDescription([included, OpaqueFunction(function=teleop)])


def teleop(context: LaunchContext) -> list[Node]:
    params_file, policy_topic, command_topic, namespace = (
        LaunchConfiguration(name).perform(context)
        for name in ("params_file", "policy_topic", "command_topic", "namespace")
    )
    namespace = str(Path("/", context.launch_configurations.get("ros_namespace", ""), namespace))
    texts = sim_arm_files(Path(params_file).expanduser(), namespace, "teleop")
    node = Node(
        package="xsafe_ros",
        executable="teleop",
        namespace=namespace,
        parameters=temporary_files(texts),
        remappings=[
            ("policy/joint_targets", policy_topic),
            ("xsafe/joint_commands", command_topic),
        ],
        output="screen",
        on_exit=Shutdown(),
    )
    return [node]
