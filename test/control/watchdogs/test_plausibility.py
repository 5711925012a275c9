"""No start or restart commands a place where the arm is not."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.control_loop import READY, Loop, turned, xarm7

from xsafe_ros import Configuration, Robot

NAMES = xarm7().joint_names
WHEEL = """<robot name="wheel"><link name="base"/>
  <link name="rim"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
  <joint name="spin" type="continuous"><parent link="base"/><child link="rim"/></joint></robot>"""


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    false=st.sampled_from([np.zeros(7), turned(0.1), turned(-1.0, 4), READY / 2]),
    every=st.sampled_from([1, 2, 7, 20, 100]),
    true_every=st.sampled_from([1, 4]),
    first=st.integers(0, 60),
)
def test_a_second_publisher_holds_the_arm_and_is_named(false, every, true_every, first):
    controller = Configuration.of(xarm7(), {"require_scene": False}).controller()
    for count in range(first + 260):
        now = count * 0.005
        if count % true_every == 0:
            controller.receive_joint_state(now, NAMES, READY)
        if count >= first and (count - first) % every == 0:
            controller.receive_joint_state(now, NAMES, false)
        tick = controller.tick(now)
        assert tick.command is None or np.array_equal(tick.command, READY)
    assert tick.cause.key == "bad_joint_state" and "two publishers" in tick.cause.detail


def test_one_wild_reading_brakes_the_arm_and_a_new_target_moves_it_again():
    loop = Loop()
    loop.send(turned(2.0))
    loop.run(60)
    loop.controller.receive_joint_state(loop.now, NAMES, turned(-1.0))
    assert "'joint1' jumped" in loop.run(1).cause.detail
    assert loop.run(80).cause.key == "no_target"
    loop.send(READY)
    assert np.array_equal(loop.run(300).command, READY)
    loop.assert_within_limits()


@pytest.mark.parametrize("gap", [0, 100])
def test_a_driver_that_reports_zeros_for_good_is_never_followed(gap):
    loop = Loop()
    loop.reporting = False
    loop.run(gap + 1)
    loop.measured, loop.obedience, loop.reporting = np.zeros(7), 0.0, True
    assert "exactly 0" in loop.run(400).cause.detail
    assert (loop.commands == READY).all()
    loop.controller.reset()  # the user vouches for it
    assert not loop.run(60).command.any()


def test_the_false_publisher_is_not_believed_when_the_true_one_ends():
    loop = Loop()
    for _ in range(10):
        loop.controller.receive_joint_state(loop.now, NAMES, turned(1.0))
        loop.run(10)
    loop.measured, loop.obedience = turned(1.0), 0.0
    assert "the one that is left" in loop.run(500).cause.detail
    assert (loop.commands == READY).all()


@pytest.mark.parametrize("false", [turned(1.0), turned(0.15, 3), -READY * [1, 1, 1, 0, 1, 1, 1]])
def test_a_false_reading_is_no_pose_however_long_it_lasts(false):
    loop = Loop()
    loop.run(60)
    loop.measured, loop.obedience = false, 0.0
    assert "and stay there" in loop.run(500).cause.detail and (loop.commands == READY).all()
    loop.measured, loop.obedience = READY, 1.0
    loop.run(60)
    loop.send(turned(0.1))
    assert np.array_equal(loop.run(100).command, turned(0.1))


def test_a_simulator_that_is_reset_is_followed_only_with_allow_teleport():
    loop = Loop(allow_teleport=True)
    loop.measured, loop.obedience = turned(1.0), 0.0
    assert np.array_equal(loop.run(120).command, turned(1.0))
    assert len(np.unique(loop.commands, axis=0)) == 2


def test_readings_that_are_held_up_and_come_in_a_rush_are_no_jump():
    loop, waiting = Loop(), []
    loop.send(turned(2.0))
    loop.reporting = False
    for count in range(200):
        waiting.append(loop.measured)
        if count % 20 == 0:
            for reading in (waiting[0], *waiting[-2:]):  # and most of them are lost
                loop.controller.receive_joint_state(loop.now, NAMES, reading)
            waiting.clear()
        loop.run(1)
    assert loop.causes <= {"no_target"}


def spin(start, targets, reading, **values):
    values = {"require_scene": False, "use_table": False, "max_target_excess": 0.5, **values}
    controller, path = Configuration.of(Robot.from_xml(WHEEL), values).controller(), [start]
    for count in range(40 + 7 * len(targets)):
        now = count * 0.005
        controller.receive_joint_state(now, ["spin"], [reading(path[-1], count)])
        if count >= 40 and count % 7 == 0:
            controller.set_target(now, [targets[(count - 40) // 7]])
        command = controller.tick(now).command
        path.append(path[-1] if command is None else command[0])
    return np.array(path)


@pytest.mark.parametrize("seam", [math.pi, 0.0])
@pytest.mark.parametrize("way", [1, -1])
def test_a_policy_that_echoes_wrapped_readings_goes_the_short_way(seam, way):
    def wrapped(angle, count=0):
        return (angle + 1e-6 * (-1) ** count + seam) % math.tau - seam

    targets = [wrapped(seam + way * min(0.01 * step - 0.2, 0.2)) for step in range(60)]
    path = spin(targets[0], targets, wrapped, shortest_turn=True)
    assert path[-1] - path[0] == pytest.approx(0.4 * way, abs=1e-3)
    assert np.abs(np.diff(path)).sum() < 0.45


def test_without_shortest_turn_a_target_counts_whole_turns():
    path = spin(3.0, [-3.0] * 130, lambda angle, _: angle)
    assert path[-1] == -3.0


def test_a_reading_that_flickers_across_the_seam_moves_nothing():
    path = spin(math.pi, [math.pi] * 30, lambda _, count: math.pi * (-1) ** (count // 3))
    assert np.ptp(path) < 1e-9


@pytest.mark.parametrize("silent_from", [2.7, 3.1])
def test_a_seam_that_is_first_crossed_in_a_gap_of_the_readings_makes_no_jump(silent_from):
    values = {"require_scene": False, "use_table": False, "max_velocity": 3.0}
    controller, path = Configuration.of(Robot.from_xml(WHEEL), values).controller(), [1.0]
    gap = []
    for count in range(600):
        now = count * 0.005
        if path[-1] > silent_from and len(gap) < 100:
            gap.append(now)
        else:
            controller.receive_joint_state(now, ["spin"], [math.remainder(path[-1], math.tau)])
        controller.set_target(now, [6.0])
        command = controller.tick(now).command
        path.append(path[-1] if command is None else command[0])
    assert np.abs(np.diff(path)).max() <= 0.0151 and path[-1] > 5
