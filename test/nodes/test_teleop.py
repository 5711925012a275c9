"""The teleop node and the keyboard driver, each in a process, in front of the real filter."""

import os
import pty
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from support.control_loop import READY, tool_position
from support.filter_rig import COLD_START, Rig
from support.ros import PATIENCE, ROOT, Graph, wait_for

from xsafe_ros.control.teleoperation import TeleopSettings
from xsafe_ros.nodes.teleop import TeleopNodeSettings
from xsafe_ros.nodes.teleop_keyboard import KeyboardSettings

pytest.importorskip("mink")
KEYBOARD = [sys.executable, "-m", "xsafe_ros.nodes.teleop_keyboard"]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("teleop")) as graph:
        rig = Rig(graph, require_scene="false", rate=50.0)
        rig.teleop = graph.start("xsafe_ros.nodes.teleop")
        rig.started().teleop.wait_for_output("steering link_tcp", COLD_START)
        yield rig
        assert rig.teleop.stop() == 0, rig.teleop.output


def hand(rig):
    return tool_position(rig.measured)


def repeat(act, until, what):
    def step():
        act()
        time.sleep(0.03)
        return until()

    wait_for(step, what)


def test_a_pose_in_a_frame_of_the_robot_is_reached(rig):
    message, goal = PoseStamped(), tool_position(READY) + np.array([0.03, 0.05, 0])
    message.header.frame_id = "link_base"
    at, message.pose.orientation.x, message.pose.orientation.w = message.pose.position, 1.0, 0.0
    at.x, at.y, at.z = goal.tolist()
    poses = rig.graph.node.create_publisher(PoseStamped, "/teleop/pose", 1)
    repeat(lambda: poses.publish(message), lambda: np.abs(hand(rig) - goal).max() < 1e-3, "a pose")

    for frame, x, text in (("moon", 0.4, "unknown frame 'moon'"), ("", np.nan, "finite position")):
        message.header.frame_id, at.x = frame, x
        repeat(lambda: poses.publish(message), lambda: text in rig.teleop.output, text)  # noqa: B023
    assert hand(rig) == pytest.approx(goal, abs=2e-3)


def test_twists_move_the_hand_until_they_end(rig):
    along_the_tool, rising = TwistStamped(), Twist()
    along_the_tool.header.frame_id = "link_tcp"
    along_the_tool.twist.linear.z = rising.linear.z = 0.1
    stamped = rig.graph.node.create_publisher(TwistStamped, "/teleop/twist", 1)
    plain = rig.graph.node.create_publisher(Twist, "/teleop/cmd_vel", 1)
    start = hand(rig)
    repeat(lambda: stamped.publish(along_the_tool), lambda: hand(rig)[2] < start[2] - 0.03, "down")
    repeat(lambda: plain.publish(rising), lambda: hand(rig)[2] > start[2], "up")
    rig.rest()
    assert hand(rig)[2] < start[2] + 0.08
    assert hand(rig)[:2] == pytest.approx(start[:2], abs=5e-3)


def test_keys_move_the_hand_and_the_terminal_is_restored(rig):
    keys, terminal = pty.openpty()
    before, start = termios.tcgetattr(terminal), hand(rig)
    twists = rig.graph.record(TwistStamped, "/teleop/twist")
    child = subprocess.Popen(KEYBOARD, stdin=terminal, env=rig.graph.environment)
    try:
        wait_for(lambda: termios.tcgetattr(terminal) != before, "the terminal", COLD_START)
        repeat(lambda: os.write(keys, b"\x1b[A"), lambda: twists, "an arrow key")
        assert twists[-1].twist == Twist()  # and not the key A
        repeat(lambda: os.write(keys, b"d"), lambda: hand(rig)[1] < start[1] - 0.02, "a move")
        repeat(
            lambda: os.write(keys, b"]"),
            lambda: list(rig.messages[-1].points[0].positions[7:]) == [pytest.approx(0.85)],
            "the gripper",
        )
        rig.rest()
    finally:
        child.terminate()
        code = child.wait(PATIENCE)
        after = termios.tcgetattr(terminal)
        os.close(keys)
        os.close(terminal)
    assert (code, after) == (0, before)


def test_the_keyboard_driver_needs_a_terminal(rig):
    done = subprocess.run(
        KEYBOARD, input="", env=rig.graph.environment, capture_output=True, text=True
    )
    assert done.returncode == 1 and "needs a terminal" in done.stderr


def test_the_manual_has_every_parameter():
    manual = (ROOT / "docs/guides/teleoperation.md").read_text(encoding="utf-8")
    for settings in (TeleopSettings, TeleopNodeSettings, KeyboardSettings):
        for name, declared in settings.declarations().items():
            default = '""' if declared.default == "" else declared.default
            assert f"| `{name}` | `{default}` | {declared.meaning} |" in manual
