"""Start the filter, active, with an arm. docs/reference/commands.md describes the arguments."""

from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription
from xsafe_ros.arms.emulator.server import PORT, spare_address
from xsafe_ros.errors import ParameterError, XSafeError
from xsafe_ros.model.resources import data_path
from xsafe_ros.nodes.launch.launching import (
    GRIPPER_ARGUMENTS,
    gripper_parameters,
    gripper_remappings,
    temporary_files,
)
from xsafe_ros.nodes.launch.published_description import urdf_for
from xsafe_ros.nodes.launch.shared_parameters import own_files, sim_arm_files

ARMS = ("sim", "real", "emulator", "external")
ARGUMENTS = {
    "robot_ip": ("", "Address of a real xArm7's control box"),
    "arm": ("", f"One of {', '.join(ARMS)}. Empty: real if robot_ip is given, or else sim"),
    "params_file": (str(data_path("config", "xarm7.yaml")), "The filter's parameters"),
    "policy_topic": ("policy/joint_targets", "Where the policy publishes its targets"),
    "scene_topic": ("scene/objects", "Where the obstacles are published"),
    "command_topic": ("xsafe/joint_commands", "Where the driver takes its commands"),
    "joint_states_topic": ("joint_states", "Where the driver publishes its joint states"),
    **{name: ("", description) for name, description in GRIPPER_ARGUMENTS.items()},
    "namespace": ("", "Namespace of every node, and of every topic that has no leading slash"),
    "demo": ("false", "Also start a scripted policy that drives at a scene of its own"),
    "viewer": ("false", "Also serve the live view, and open it in a browser"),
    "rviz": ("false", "Also start RViz"),
    "state_publisher": ("", "Start robot_state_publisher. Empty: where no other is likely to run"),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Action]:
    value = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    params_file = Path(value["params_file"]).expanduser()
    # A launch file that includes this one may have pushed a namespace of its own.
    pushed = context.launch_configurations.get("ros_namespace", "")
    namespace = str(Path("/", pushed, value["namespace"]))
    demo = IfCondition(value["demo"]).evaluate(context)
    arm = chosen_arm(value["arm"], value["robot_ip"], demo)
    common = {
        "package": "xsafe_ros",
        "namespace": namespace,
        "remappings": [
            ("policy/joint_targets", value["policy_topic"]),
            ("scene/objects", value["scene_topic"]),
            ("xsafe/joint_commands", value["command_topic"]),
            ("joint_states", value["joint_states_topic"]),
            *gripper_remappings(value),
        ],
        "output": "screen",
        "on_exit": Shutdown(),
    }
    for_filter = [params_file, {**gripper_parameters(value), "autostart": True}]
    if arm == "external":  # a trajectory controller refuses a joint that is not its own
        for_filter.append({"separate_gripper": True})
    others = arm_nodes(arm, value["robot_ip"], params_file, namespace)
    if demo:
        others["demo_policy"] = []
        for_filter.append({"objects.demo_hand.max_speed": 0.5})  # as the demo's script moves it
    return [
        Node(executable="filter_node", name="xsafe", parameters=for_filter, **common),
        *(Node(executable=name, parameters=given, **common) for name, given in others.items()),
        *displays(context, value, arm, namespace),
    ]


def displays(
    context: LaunchContext, value: dict[str, str], arm: str, namespace: str
) -> list[Action]:
    """What only shows the arm. The filter runs on if one of these is missing or exits."""
    viewer, rviz = (IfCondition(value[name]).evaluate(context) for name in ("viewer", "rviz"))
    # Another driver brings its own publisher, and arms in namespaces would clash on /tf.
    alone = arm != "external" and (rviz or namespace == "/")
    common = {"namespace": namespace, "output": "screen"}
    actions: list[Action] = []
    if viewer:
        actions.append(Node(package="xsafe_ros", executable="viewer", **common))
    if rviz:
        configuration = str(data_path("config", "xsafe.rviz"))
        actions.append(if_installed("rviz2", arguments=["-d", configuration], **common))
    if IfCondition(value["state_publisher"] or str(alone)).evaluate(context):
        try:
            urdf = urdf_for(Path(value["params_file"]).expanduser(), namespace)
        except XSafeError as error:
            return [*actions, LogInfo(msg=f"not starting robot_state_publisher: {error}")]
        parameters = [{"robot_description": ParameterValue(urdf, value_type=str)}]
        remappings = [("joint_states", value["joint_states_topic"])]
        actions.append(
            if_installed(
                "robot_state_publisher", parameters=parameters, remappings=remappings, **common
            )
        )
    return actions


def if_installed(package: str, **keywords: object) -> Action:
    """The package's node of the same name."""
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        return LogInfo(msg=f"not starting {package}: that ROS package is not installed")
    return Node(package=package, executable=package, **keywords)


def chosen_arm(arm: str, robot_ip: str, demo: bool) -> str:
    arm = arm or ("real" if robot_ip else "sim")
    if arm not in ARMS:
        raise ParameterError(f"arm must be one of {', '.join(ARMS)}, not {arm!r}")
    if (arm == "real") != bool(robot_ip):
        raise ParameterError("robot_ip must be given with arm:=real, and with no other")
    if demo and arm in ("real", "external"):
        raise ParameterError("the demo drives at obstacles, so it needs arm:=sim or arm:=emulator")
    return arm


def arm_nodes(arm: str, robot_ip: str, params_file: Path, namespace: str) -> dict[str, list]:
    """The executables that make up the arm, each with its parameters."""
    simulated = temporary_files(sim_arm_files(params_file, namespace))
    driver = temporary_files(own_files(params_file, namespace, "xarm7_driver"))
    if arm == "real":
        return {"xarm7_driver": [*driver, {"robot_ip": robot_ip, "autostart": True}]}
    if arm == "emulator":
        address = spare_address()
        link = {"robot_ip": address, "robot_port": PORT, "connect_timeout": 60.0}
        return {
            "xarm7_emulator": [*simulated, {"address": address}],
            "xarm7_driver": [*driver, {**link, "autostart": True}],
        }
    return {"sim_arm": simulated} if arm == "sim" else {}
