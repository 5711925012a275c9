"""Start the filter, active, with the simulated arm. docs/running.md describes the arguments."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from xsafe_ros.model.resources import data_path
from xsafe_ros.nodes.shared_parameters import sim_arm_files

ARGUMENTS = {
    "params_file": (str(data_path("config", "xarm7.yaml")), "The filter's parameters"),
    "policy_topic": ("policy/joint_targets", "Where the policy publishes its targets"),
    "scene_topic": ("scene/objects", "Where the obstacles are published"),
    "namespace": ("", "Namespace of every node, and of every topic that has no leading slash"),
    "demo": ("false", "Also start a scripted policy that drives at a scene of its own"),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    value = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    params_file = Path(value["params_file"]).expanduser()
    # A launch file that includes this one may have pushed a namespace of its own.
    pushed = context.launch_configurations.get("ros_namespace", "")
    namespace = str(Path("/", pushed, value["namespace"]))
    for_arm = temporary_files(sim_arm_files(params_file, namespace))
    for_filter = [params_file, {"autostart": True}]
    common = {
        "package": "xsafe_ros",
        "namespace": namespace,
        "remappings": [
            ("policy/joint_targets", value["policy_topic"]),
            ("scene/objects", value["scene_topic"]),
        ],
        "output": "screen",
        "on_exit": Shutdown(),
    }
    return [
        Node(executable="filter_node", name="xsafe", parameters=for_filter, **common),
        Node(executable="sim_arm", parameters=for_arm, **common),
        Node(executable="demo_policy", condition=IfCondition(value["demo"]), **common),
    ]


def temporary_files(texts: list[str]) -> list[Path]:
    folder = Path(tempfile.mkdtemp(prefix="xsafe_launch_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    paths = [folder / f"{index}.yaml" for index in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths
