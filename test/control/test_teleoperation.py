"""An operator at 50 Hz in front of the real control loop, on a made-up clock."""

import numpy as np
import pytest
from support.control_loop import READY, Loop, tool_position, xarm7

from xsafe_ros import Box, InputError

pytest.importorskip("mink")
from xsafe_ros.control.inverse_kinematics import InverseKinematics
from xsafe_ros.control.teleoperation import Teleoperator, TeleopSettings

START = tool_position(READY)
SHELF = Box("shelf", (0.3, 0.3, 0.02), position=START - (0, 0, 0.07))
DOWN, UP = (0, 0, -0.1, 0, 0, 0), (0, 0, 0.1, 0, 0, 0)


class Desk:
    def __init__(self, shapes=()):
        self.loop = Loop(shapes)
        self.operator = Teleoperator(InverseKinematics(xarm7()), TeleopSettings())
        self.last = None

    def run(self, seconds, twist=None):
        """The hand's position after this long."""
        for _ in range(round(seconds * 50)):
            if twist:
                self.operator.move_at(self.loop.now, twist)
            self.last = self.operator.target(self.loop.now, self.loop.measured)
            if self.last is not None:
                self.loop.send(self.last)
            self.loop.run(4)
        return tool_position(self.loop.measured)


def test_a_twist_is_followed_and_silence_stops_it():
    desk = Desk()
    desk.run(0.1)
    first, second = desk.run(0.4, UP), desk.run(0.5, UP)
    assert second - first == pytest.approx([0, 0, 0.05], abs=1e-3)
    assert desk.run(0.6) - START == pytest.approx([0, 0, 0.1 * (0.9 + 0.2)], abs=5e-3)
    assert desk.last is None


def test_a_fast_twist_is_limited_and_turns_about_the_hand():
    desk = Desk()
    desk.run(0.1)
    before = desk.operator.ik.pose(READY)
    desk.run(0.5, (0, 0, 0, 0, 0, 50.0))
    desk.operator.move_at(desk.loop.now, np.zeros(6))
    assert desk.run(0.5) == pytest.approx(START, abs=1e-3)
    turn = desk.operator.ik.pose(desk.loop.measured)[:3, :3] @ before[:3, :3].T
    assert np.arctan2(turn[1, 0], turn[0, 0]) == pytest.approx(24 * 0.02, abs=0.01)


def test_a_pose_is_reached_in_a_straight_line():
    desk = Desk()
    pose = desk.operator.ik.pose(READY)
    pose[1, 3] += 0.2
    desk.operator.move_to(desk.loop.now, pose)
    assert desk.run(2.4) == pytest.approx(pose[:3, 3], abs=2e-4)
    path = np.array([tool_position(q) for q in desk.loop.commands[::10]])
    assert np.abs(path - START)[:, [0, 2]].max() < 2e-3
    assert desk.last is None


def test_a_blocked_arm_answers_at_once_when_steered_back():
    desk = Desk([SHELF])
    blocked = desk.run(2.0, DOWN)
    assert START[2] - blocked[2] < 0.08
    assert desk.run(0.4, UP)[2] - blocked[2] > 0.02


@pytest.mark.parametrize("by_pose", [False, True])
def test_a_blocked_arm_does_not_leap_when_the_obstacle_goes(by_pose):
    desk = Desk([SHELF])
    pose = desk.operator.ik.pose(READY)
    pose[2, 3] -= 0.2
    if by_pose:
        desk.operator.move_to(desk.loop.now, pose)
    desk.run(1.2, None if by_pose else DOWN)
    blocked = desk.run(0.8)
    desk.loop.guard.set_scene([])
    assert desk.run(0.3) == pytest.approx(blocked, abs=1e-4)
    assert START[2] - blocked[2] > 0.02


def test_stop_drops_a_pose_under_way():
    desk = Desk()
    desk.operator.move_to(desk.loop.now, desk.operator.ik.pose(READY + 0.5))
    stopped = desk.run(0.3)
    desk.operator.stop()
    assert desk.run(0.4) == pytest.approx(stopped, abs=1e-4)
    with pytest.raises(InputError, match="finite"):
        desk.operator.move_at(0.0, [np.nan] * 6)
