"""The launch file under `ros2 launch`, which needs a sourced workspace with this package."""

import os
import shutil

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from support.filter_rig import JOINTS, READY, trajectory
from support.ros import LATCHED, Graph, wait_for
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from xsafe_ros.arms.emulator.server import PORT, spare_address

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"),
    reason="needs `ros2 launch`, which has no wheel: run `colcon test` in a sourced ROS 2",
)
COMPILE_PATIENCE = 600.0  # s
LAUNCH = ["ros2", "launch", "xsafe_ros", "xarm7.launch.py"]


def values(status):
    return {item.key: item.value for item in status.values}


def test_the_arguments_reach_every_node(tmp_path):
    params = tmp_path / "my cell.yaml"
    params.write_text(
        "/**/xsafe:\n  ros__parameters: {margin: 0.02, table_position: [0, 0, -0.04]}"
    )
    arguments = ["namespace:=cell", "policy_topic:=/actions", "scene_topic:=seen", "demo:=true"]
    with Graph(tmp_path) as graph:
        graph.environment["PYTHONPATH"] = os.environ["PYTHONPATH"]  # the installed copy
        targets = graph.record(JointTrajectory, "/actions")
        arm = graph.record(DiagnosticStatus, "/cell/sim_arm/status", LATCHED)
        launch = graph.start_command([*LAUNCH, f"params_file:={params}", *arguments])
        wait_for(lambda: "into a ball" in launch.output or not launch.alive, "", COMPILE_PATIENCE)
        assert launch.alive, launch.output
        assert graph.node.count_publishers("/cell/seen") == 1
        assert launch.stop() == 0
    assert targets
    assert "process has died" not in launch.output
    # Only if both nodes raised the table, and the filter took the margin, is this the gap.
    assert float(values(arm[-1])["least_clearance"]) == pytest.approx(0.02, abs=0.003)


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        graph.environment["PYTHONPATH"] = os.environ["PYTHONPATH"]
        yield graph


def wait_while_running(launch, condition):
    wait_for(lambda: condition() or not launch.alive, lambda: launch.output, COMPILE_PATIENCE)
    assert launch.alive, launch.output


def test_the_emulator_plays_the_demo_in_a_namespace(graph):
    arm = graph.record(DiagnosticStatus, "/cell/xarm7_emulator/status", LATCHED)
    launch = graph.start_command([*LAUNCH, "arm:=emulator", "demo:=true", "namespace:=cell"])
    wait_while_running(launch, lambda: "into a ball" in launch.output)
    assert launch.stop() == 0 and "process has died" not in launch.output
    assert values(arm[-1]).items() >= {"contacts": "0", "controller_errors": "0"}.items()


def test_robot_ip_starts_the_driver_with_its_part_of_the_file(graph, tmp_path):
    address, params = spare_address(), tmp_path / "cell.yaml"
    params.write_text(
        "/**:\n  ros__parameters: {margin: 0.02}\n"
        f"/**/xarm7_driver:\n  ros__parameters: {{robot_port: {PORT}}}"
    )
    box = graph.start("xsafe_ros.nodes.xarm7_emulator", "-p", f"address:={address}")
    box.wait_for_output("listening")
    driver = graph.record(DiagnosticStatus, "/xarm7_driver/status", LATCHED)
    launch = graph.start_command([*LAUNCH, f"robot_ip:={address}", f"params_file:={params}"])
    wait_while_running(launch, lambda: driver and driver[-1].message == "following")
    assert "sim_arm" not in launch.output
    assert launch.stop() == 0 and "process has died" not in launch.output


def test_an_external_driver_gets_the_commands(graph):
    commands = graph.record(JointTrajectory, "/controller/joint_trajectory")
    states = graph.node.create_publisher(JointState, "/xarm/joint_states", 10)
    graph.node.create_timer(0.02, lambda: states.publish(JointState(name=JOINTS, position=READY)))
    topics = [
        "command_topic:=/controller/joint_trajectory",
        "joint_states_topic:=/xarm/joint_states",
    ]
    launch = graph.start_command([*LAUNCH, "arm:=external", *topics])
    wait_while_running(launch, lambda: commands)
    assert commands[0].joint_names == JOINTS
    assert graph.node.count_publishers("/xsafe/gripper_commands") == 1
    assert launch.output.count("process started") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("arm:=real", "robot_ip must be given"),
        ("arm:=sim robot_ip:=127.0.0.1", "with no other"),
        ("robot_ip:=127.0.0.1 demo:=true", "the demo drives at obstacles"),
        ("arm:=xarm", "must be one of"),
    ],
)
def test_arguments_that_disagree_start_nothing(graph, arguments, words):
    launch = graph.start_command([*LAUNCH, *arguments.split()])
    wait_for(lambda: not launch.alive, "its end")
    assert words in launch.output and "process started" not in launch.output


def test_teleoperation_takes_the_filters_file_and_its_own_section(graph, tmp_path):
    pytest.importorskip("mink")
    params = tmp_path / "cell.yaml"
    params.write_text(
        "/**/xsafe: {ros__parameters: {margin: 0.02}}\n/**/teleop: {ros__parameters: {link: link6}}"
    )
    arguments = [f"params_file:={params}", "namespace:=cell", "policy_topic:=/actions"]
    launch = graph.start_command([*LAUNCH[:-1], "teleop.launch.py", *arguments])
    wait_while_running(launch, lambda: "steering link6" in launch.output)
    wait_for(lambda: graph.node.count_publishers("/actions") == 1, "the node's targets")


@pytest.mark.parametrize(
    "words", ["xarm7.launch.py arm:=external", "robot.launch.py params_file:=xarm7"]
)
def test_a_gripper_topic_takes_the_gripper_out_of_the_arms_commands(graph, words):
    commands = graph.record(JointTrajectory, "/xsafe/joint_commands")
    gripper = graph.record(JointTrajectory, "/hand")
    states = graph.node.create_publisher(JointState, "/joint_states", 10)
    scene = graph.node.create_publisher(MarkerArray, "/scene/objects", 10)
    policy = graph.node.create_publisher(JointTrajectory, "/policy/joint_targets", 10)

    def publish():
        states.publish(JointState(name=[*JOINTS, "drive_joint"], position=[*READY, 0.0]))
        scene.publish(MarkerArray())
        policy.publish(trajectory([0.3], ["drive_joint"]))

    graph.node.create_timer(0.02, publish)
    launch = graph.start_command([*LAUNCH[:-1], *words.split(), "gripper_topic:=/hand"])
    wait_while_running(launch, lambda: gripper and commands)
    assert gripper[-1].joint_names == ["drive_joint"] and commands[-1].joint_names == JOINTS


def test_a_gripper_action_reaches_the_filter(graph):
    launch = graph.start_command([*LAUNCH, "arm:=external", "gripper_action:=elbow=/hand"])
    wait_while_running(launch, lambda: "'elbow' is not one" in launch.output)
