"""A robot that the nodes have never seen, handed over as ROS users hand it over."""

import os
import shutil

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support.filter_rig import COLD_START, PATIENT, trajectory
from support.ros import LATCHED, Graph, wait_for
from support.two_arms import LEFT, RIGHT, URDF
from trajectory_msgs.msg import JointTrajectory

SRDF = (
    '<robot name="pair">'
    '<disable_collisions link1="left_upper" link2="right_upper" reason="Never"/></robot>'
)
SETTINGS = {"joints": LEFT + RIGHT, "require_scene": False, **PATIENT}


def params_file(folder, **values):
    path = folder / "pair.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": {**SETTINGS, **values}}}))
    return path


def latch(graph, topic, text):
    graph.node.create_publisher(String, topic, LATCHED).publish(String(data=text))


def drive_left_into_right(graph, prefix=""):
    states = graph.record(JointState, f"{prefix}/joint_states")
    guard = graph.record(DiagnosticStatus, f"{prefix}/xsafe/status", LATCHED)
    arm = graph.record(DiagnosticStatus, f"{prefix}/sim_arm/status", LATCHED)
    policy = graph.node.create_publisher(JointTrajectory, f"{prefix}/policy/joint_targets", 10)
    targets = trajectory([-1.5, 0], LEFT), trajectory([-0.1, 0], RIGHT)
    graph.node.create_timer(0.05, lambda: [policy.publish(target) for target in targets])

    def latest(statuses):
        return {item.key: item.value for item in statuses[-1].values} if statuses else {}

    wait_for(
        lambda: float(latest(arm).get("least_clearance", 1)) < 0.008,
        lambda: latest(guard),
        COLD_START,
    )
    count = len(arm)
    wait_for(lambda: len(arm) > count + 3, "the arm to have pushed on")
    assert latest(arm)["contacts"] == "0"
    assert "left" in latest(guard)["nearest_pair"] and "right" in latest(guard)["nearest_pair"]
    positions = dict(zip(states[-1].name, states[-1].position, strict=True))
    assert positions["right_waist"] == pytest.approx(-0.1, abs=0.01)


def test_the_filter_takes_topics_and_the_arm_a_parameter(tmp_path):
    with Graph(tmp_path) as graph:
        latch(graph, "/published", URDF)
        latch(graph, "/semantic", SRDF)
        (tmp_path / "arm").mkdir()
        for_arm = params_file(tmp_path / "arm", robot_description=URDF)
        graph.start("xsafe_ros.nodes.sim_arm", "--params-file", for_arm)
        path = params_file(
            tmp_path, description_topic="urdf", srdf_topic="semantic", autostart=True
        )
        node = graph.start(
            "xsafe_ros.nodes.filter_node", "--params-file", path, "-r", "urdf:=/published"
        )
        node.wait_for_output("now active", COLD_START)
        drive_left_into_right(graph)
    assert "so are unguarded: base" in node.output
    assert "pairs not checked (SRDF: Never): left_upper + right_upper" in node.output
    assert "pairs not checked (adjacent): left_finger + left_lower" in node.output


@pytest.mark.parametrize(("text", "cause"), [(None, "nothing came on /urdf"), ("", "is empty")])
def test_no_description_never_means_the_packaged_robot(tmp_path, text, cause):
    with Graph(tmp_path) as graph:
        if text is not None:
            latch(graph, "/urdf", text)
        timeout = 0.2 if text is None else 30
        path = params_file(
            tmp_path, description_topic="urdf", description_timeout=timeout, autostart=True
        )
        node = graph.start("xsafe_ros.nodes.filter_node", "--params-file", path)
        node.wait_for_output(cause)
        assert node.alive and "guarding" not in node.output


@pytest.mark.skipif(
    not shutil.which("ros2"),
    reason="needs `ros2 launch`, which has no wheel: run `colcon test` in a sourced ROS 2",
)
@pytest.mark.parametrize("source", ["topic", "file"])
def test_the_generic_launch_file(tmp_path, source):
    (tmp_path / "my pair.urdf").write_text(URDF)
    arguments = [f"params_file:={params_file(tmp_path, joints=['none'])}", "namespace:=cell"]
    arguments += ["sim:=true", f"joints:={','.join(LEFT + RIGHT)}"]
    with Graph(tmp_path) as graph:
        graph.environment["PYTHONPATH"] = os.environ["PYTHONPATH"]  # the installed copy
        if source == "topic":
            latch(graph, "/cell/robot_description", URDF)
        else:
            arguments.append(f"robot:={tmp_path / 'my pair.urdf'}")
        launch = graph.start_command(["ros2", "launch", "xsafe_ros", "robot.launch.py", *arguments])
        wait_for(lambda: "now active" in launch.output or "ERROR" in launch.output, "", COLD_START)
        assert "ERROR" not in launch.output.partition("now active")[0], launch.output
        drive_left_into_right(graph, "/cell")
        assert launch.stop() == 0
