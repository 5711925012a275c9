"""The launch file under `ros2 launch`, which needs a sourced workspace with this package."""

import os
import shutil

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from support.ros import LATCHED, Graph, wait_for
from trajectory_msgs.msg import JointTrajectory

COMPILE_PATIENCE = 600.0  # s


def values(status):
    return {item.key: item.value for item in status.values}


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ROS wheels have no `ros2 launch`")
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
        launch = graph.start_command(
            ["ros2", "launch", "xsafe_ros", "xarm7.launch.py", f"params_file:={params}", *arguments]
        )
        wait_for(lambda: "into a ball" in launch.output or not launch.alive, "", COMPILE_PATIENCE)
        assert launch.alive, launch.output
        assert graph.node.count_publishers("/cell/seen") == 1
        assert launch.stop() == 0
    assert targets
    assert "process has died" not in launch.output
    # Only if both nodes raised the table, and the filter took the margin, is this the gap.
    assert float(values(arm[-1])["least_clearance"]) == pytest.approx(0.02, abs=0.003)
