"""A Controller on a made-up clock, with an arm that does what it is told."""

import functools
import itertools

import numpy as np

from xsafe_ros import Box, Robot, SafetyFilter
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import checked_target
from xsafe_ros.control.targets.conventions import PolicySettings

READY = np.array([0.0, -0.5, 0.0, 0.9, 0.0, 1.4, 0.0])
INTO_TABLE = np.array([0.0, 0.7, 0.0, 0.9, 0.0, 0.6, 0.0])
TABLE = Box("table", (3.0, 3.0, 0.1), position=(0.0, 0.0, -0.05))


@functools.cache
def xarm7():
    return Robot.load("xarm7")


def turned(angle, joint=0):
    """The ready pose with one joint moved."""
    return READY + angle * np.eye(7)[joint]


def tool_position(q):
    return xarm7().link_poses(q)[xarm7().link_index["link_tcp"], :3, 3]


class Loop:
    def __init__(self, shapes=(), start=READY, guard=None, policy=None, **settings):
        self.settings = ControlSettings(**{"require_scene": False, "target_timeout": 0, **settings})
        self.guard = SafetyFilter(xarm7(), **(guard or {}))
        self.scene = Scene(self.guard, fixed=shapes)
        self.controller = Controller(
            self.guard, self.settings, self.scene, PolicySettings(**(policy or {}))
        )
        self.period = 1 / self.settings.rate
        self.now = 100.0
        self.measured = np.array(start)
        self.gripper = 0.0  # None: it reports nothing
        self.reporting = True
        self.obedience = 1.0  # the share of its error that the arm makes up in a tick
        self.expects_errors = False
        self.ticks = []
        self.joint_limits = xarm7().lower, xarm7().upper
        for ago in (0.15, 0.1, 0.05, *np.arange(0.045, 0, -0.005)):  # the arm has been reporting
            self.controller.receive_joint_state(self.now - ago, xarm7().joint_names, self.measured)
        self.run(1)

    def send(self, points, times=(0.0,), names=None):
        points = np.atleast_2d(points)
        self.controller.receive_target(self.now, checked_target(xarm7(), names, points, times))

    def mark(self, *markers):
        positions = self.controller.joint_states.positions(self.now)
        self.scene.update(self.now, [SceneMessage(markers, self.now, positions)])

    def run(self, count):
        """Tick `count` times and return the last tick."""
        for _ in range(count):
            self.now += self.period
            if self.reporting:
                self.controller.receive_joint_state(self.now, xarm7().joint_names, self.measured)
            if self.gripper is not None:
                self.controller.receive_joint_state(self.now, ["drive_joint"], [self.gripper])
            tick = self.controller.tick(self.now)
            assert (
                tick.cause is None or tick.cause.key != "internal_error" or self.expects_errors
            ), tick
            if tick.command is not None:
                self.measured = (1 - self.obedience) * self.measured + self.obedience * tick.command
            if tick.others and self.gripper is not None:
                reach = 2 * self.period
                self.gripper += np.clip(tick.others["drive_joint"] - self.gripper, -reach, reach)
            self.ticks.append(tick)
        return tick

    @property
    def commands(self):
        """The command in force at each tick: a silent one leaves the last in place."""
        sent = (tick.command for tick in self.ticks)
        return np.array([*itertools.accumulate(sent, lambda a, b: a if b is None else b)])

    @property
    def causes(self):
        return {tick.cause.key.value for tick in self.ticks if tick.cause}

    def peak(self, order):
        """The largest joint velocity (1), acceleration (2) or jerk (3) of the commands."""
        return np.abs(np.diff(self.commands, order, axis=0)).max() / self.period**order

    def peak_tool_speed(self):
        path = np.array([tool_position(q) for q in self.commands])
        return np.linalg.norm(np.diff(path, axis=0), axis=1).max() / self.period

    def assert_within_limits(self):
        slack = 1 + 1e-6
        assert self.peak(1) <= self.settings.max_velocity * slack
        assert self.peak(2) <= self.settings.max_acceleration * slack
        assert not self.settings.max_jerk or self.peak(3) <= self.settings.max_jerk * (1 + 1e-4)
        assert self.peak_tool_speed() <= self.settings.max_tool_speed * slack
        assert (self.commands >= xarm7().lower).all() and (self.commands <= xarm7().upper).all()
