"""Start the filter, active, for any robot. docs/reference/robots.md describes the arguments."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from xsafe_ros.control.configuration.parameter_file import find_file, read_parameters
from xsafe_ros.nodes.launch.launching import (
    GRIPPER_ARGUMENTS,
    gripper_parameters,
    gripper_remappings,
    temporary_files,
)
from xsafe_ros.nodes.launch.shared_parameters import sim_arm_files

OVERRIDES = {
    "robot": "Path or package:// URI of a URDF, xacro or MJCF file",
    "srdf": "Path or package:// URI of an SRDF",
    "joints": "The joints to filter, separated by commas",
    "description_topic": "A latched topic with the description; the default if no robot is named",
}
TOPICS = {
    "policy_topic": "policy/joint_targets",
    "scene_topic": "scene/objects",
    "command_topic": "xsafe/joint_commands",
    "joint_states_topic": "joint_states",
}
ARGUMENTS = {
    "params_file": ("", "The filter's parameters: a path, or xarm7, panda, aloha, so101 or ur5e"),
    "sim": ("false", "Also start a simulated arm"),
    "viewer": ("false", "Also serve the live view, and open it in a browser"),
    "namespace": ("", "Namespace of every node, and of every topic that has no leading slash"),
    **{name: ("", description) for name, description in (OVERRIDES | GRIPPER_ARGUMENTS).items()},
    **{name: (topic, f"The topic to use for {topic}") for name, topic in TOPICS.items()},
}
SOURCES = ("robot", "robot_description", "description_topic")


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(n, default_value=v, description=d) for n, (v, d) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    outer = context.launch_configurations.get("ros_namespace", "")
    namespace = str(Path("/", outer, given["namespace"]))
    files = [find_file(given["params_file"])] if given["params_file"] else []
    overrides = robot_overrides(given, read_parameters(files[0], namespace) if files else {})

    def node(executable: str, parameters: list) -> Node:
        return Node(
            package="xsafe_ros",
            executable=executable,
            namespace=namespace,
            parameters=parameters,
            remappings=[
                *((topic, given[name]) for name, topic in TOPICS.items()),
                *gripper_remappings(given),
            ],
            output="screen",
            on_exit=Shutdown(),
        )

    gripper = gripper_parameters(given)
    started = [node("filter_node", [*files, {**overrides, **gripper, "autostart": True}])]
    if IfCondition(given["sim"]).evaluate(context):
        shared = temporary_files(sim_arm_files(files[0], namespace)) if files else []
        started.append(node("sim_arm", [*shared, {**overrides, "autostart": True}]))
    if IfCondition(given["viewer"]).evaluate(context):  # the filter runs on if this exits
        started.append(
            Node(package="xsafe_ros", executable="viewer", namespace=namespace, output="screen")
        )
    return started


def robot_overrides(given: dict[str, str], in_file: dict) -> dict:
    values: dict = {name: given[name] for name in OVERRIDES if given[name]}
    if any(name in values for name in SOURCES):
        values = {**dict.fromkeys(SOURCES, ""), **values}  # in place of the file's robot
    elif not any(in_file.get(name) for name in SOURCES):
        values["description_topic"] = "robot_description"  # never the node's default xArm7
    overrides: dict = {name: ParameterValue(text, value_type=str) for name, text in values.items()}
    if given["joints"]:
        overrides["joints"] = [name.strip() for name in given["joints"].strip("[]").split(",")]
    return overrides
