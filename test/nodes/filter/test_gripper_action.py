"""Gripper goals over DDS. control_msgs has no wheel, so most of this needs a sourced ROS."""

import importlib.util

import pytest
from rclpy.action import ActionServer, GoalResponse
from support.control_loop import Loop
from support.filter_rig import JOINTS, Rig, trajectory
from support.ros import Graph, wait_for

from xsafe_ros import ParameterError
from xsafe_ros.nodes.filter.gripper_actions import GripperActions
from xsafe_ros.nodes.filter.settings import TopicSettings

INSTALLED = importlib.util.find_spec("control_msgs") is not None


@pytest.mark.skipif(INSTALLED, reason="control_msgs is installed")
@pytest.mark.parametrize(
    ("name", "words"), [("hand", "control_msgs"), ("my hand", "not a ROS name")]
)
def test_a_missing_package_or_a_bad_name_is_explained(tmp_path, name, words):
    with Graph(tmp_path) as graph, pytest.raises(ParameterError, match=words):
        GripperActions(graph.node, Loop().controller, TopicSettings(gripper_action=name))


@pytest.mark.skipif(not INSTALLED, reason="needs control_msgs")
@pytest.mark.parametrize("kind", ["gripper_command", "parallel_gripper_command"])
def test_commands_become_goals(tmp_path, kind):
    action = getattr(
        importlib.import_module("control_msgs.action"), kind.title().replace("_", ""), None
    )
    if action is None:
        pytest.skip("this control_msgs is too old for it")
    goals = []

    def on_goal(goal):
        command = goal.command
        plain = kind == "gripper_command"
        goals.append(
            (command.position, command.max_effort)
            if plain
            else (*command.position, *command.effort)
        )
        return GoalResponse.ACCEPT if len(goals) > 1 else GoalResponse.REJECT

    def execute(handle):
        handle.succeed()
        return action.Result()

    with Graph(tmp_path) as graph:
        options = {"gripper_action": "hand", "gripper_action_type": kind, "gripper_effort": 20.0}
        rig = Rig(graph, require_scene="false", **options).started()
        rig.target = trajectory([0.4], ["drive_joint"])
        rig.child.wait_for_output("nothing serves hand")
        server = ActionServer(graph.node, action, "hand", execute, goal_callback=on_goal)
        wait_for(lambda: len(goals) == 2, "a goal, and its repetition")
        assert "rejects its goals" in rig.child.output
        rig.target = trajectory([0.1], ["drive_joint"])
        wait_for(lambda: goals[-1][0] == 0.1, "the new goal")
        for _ in range(20):
            rig.status()
        assert goals == [(0.4, 20.0), (0.4, 20.0), (0.1, 20.0)]
        assert rig.messages[-1].joint_names == JOINTS
        assert rig.transition("deactivate") and rig.transition("cleanup")
        assert rig.child.stop() == 0 and "Traceback" not in rig.child.output
        server.destroy()
