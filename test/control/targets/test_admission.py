"""Targets in other units, relative ones, velocities, and chunks that come late."""

import numpy as np
import pytest
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, turned, xarm7

from xsafe_ros import Configuration, ParameterError

JOINT_1 = np.eye(7)[0]


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (np.degrees(READY), ["'joint6' is 80.2", "degrees"]),
        (turned(-np.pi * 2 + 0.5, 3), ["'joint4'", "whole turn"]),
        ([*READY, 850.0], ["'drive_joint' is 850", "vendor"]),
        ([READY, turned(3.2, 1)], ["'joint2' is 2.7"]),
    ],
)
def test_a_target_far_beyond_a_limit_moves_nothing_and_names_the_mistake(points, words):
    loop = Loop()
    loop.send(points, np.arange(len(np.atleast_2d(points))))
    tick = loop.run(50)
    assert tick.cause.key == "bad_target" and all(word in tick.cause.detail for word in words)
    assert (loop.commands == READY).all() and not tick.others


def test_with_no_limit_on_the_excess_every_target_is_clipped():
    loop = Loop(max_target_excess=0.0)
    loop.send([*turned(90.0, 6), 850.0])
    tick = loop.run(600)
    assert tick.command[6] == pytest.approx(xarm7().upper[6], abs=1e-4)
    assert tick.others == {"drive_joint": 0.85}


def act(loop, *arguments, **keywords):
    loop.controller.set_target(loop.now, *arguments, **keywords)


def test_degrees_a_gripper_from_1_to_0_and_other_names():
    names = [*(f"J{n}" for n in range(7)), "grip"]
    policy = {"action_scale": [np.pi / 180] * 7 + [-0.85], "action_offset": [0] * 7 + [0.85]}
    loop = Loop(policy={**policy, "action_joint_names": names})
    act(loop, [0.25, *np.degrees(turned(0.3))[::-1]], names=names[::-1])
    tick = loop.run(200)
    assert tick.command == pytest.approx(turned(0.3))
    assert tick.others["drive_joint"] == pytest.approx(0.6375)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ({"action_scale": [1, 1]}, "2 values for joint1"),
        ({"action_scale": [0]}, "zero"),
        ({"action_joint_names": ["a"] * 7}, "different names"),
    ],
)
def test_a_convention_that_does_not_fit_is_refused(values, text):
    with pytest.raises(ParameterError, match=text):
        Configuration.of(xarm7(), values)


def test_moves_from_the_last_target_add_up_though_the_arm_trails():
    loop = Loop(policy={"action_type": "relative_to_command"})
    for _ in range(20):
        act(loop, [*0.02 * JOINT_1, 0.4])
        loop.run(10)
    tick = loop.run(100)
    assert tick.command == pytest.approx(turned(0.4)) and tick.others == {"drive_joint": 0.4}


@pytest.mark.parametrize("kind", ["relative_to_command", "relative_to_measured"])
def test_moves_do_not_pile_up_behind_an_obstacle(kind):
    loop = Loop([TABLE], policy={"action_type": kind})
    for _ in range(150):
        act(loop, 0.02 * (INTO_TABLE - READY))
        pressed = loop.run(5).command
    assert loop.controller.clearance().distance < 0.006
    act(loop, -0.05 * (INTO_TABLE - READY))
    assert loop.run(100).command == pytest.approx(pressed - 0.05 * (INTO_TABLE - READY))


def test_a_chunk_that_is_relative_to_the_measured_pose_has_one_base():
    loop = Loop(policy={"action_type": "relative_to_measured"})
    act(loop, [0.1 * JOINT_1, 0.2 * JOINT_1], [0.3, 0.6])
    assert loop.run(200).command == pytest.approx(turned(0.2))


@pytest.mark.parametrize("ticks", [1, 7, 20])
def test_a_velocity_is_kept_and_silence_brakes_the_arm(ticks):
    loop = Loop(policy={"action_type": "velocity"})
    for _ in range(200 // ticks):
        act(loop, 0.5 * JOINT_1)
        loop.run(ticks)
    assert np.diff(loop.commands[-100:, 0]) / loop.period == pytest.approx(0.5, abs=0.01)
    silent_at = loop.commands[-1, 0]
    loop.run(80)
    assert not loop.controller.moving and loop.commands[-1, 0] - silent_at <= 0.5 * 0.25 + 1e-9
    loop.assert_within_limits()


def test_a_velocity_in_degrees_is_refused():
    loop = Loop(policy={"action_type": "velocity"})
    act(loop, 30 * JOINT_1)
    assert "degrees" in loop.run(20).cause.detail and (loop.commands == READY).all()


@pytest.mark.parametrize("speed_scale", [1.0, 0.2])
def test_a_velocity_beyond_the_limit_does_not_outlast_its_stream(speed_scale):
    loop = Loop(policy={"action_type": "velocity"}, speed_scale=speed_scale)
    for _ in range(10):
        act(loop, 3 * JOINT_1)
        loop.run(6)
    assert loop.controller.moving
    loop.run(70)
    assert not loop.controller.moving


def test_a_slow_stream_that_ends_leaves_the_arm_at_its_last_point():
    loop = Loop(target_timeout=0.5)
    for angle in (0.3, 0.6, 0.9):
        act(loop, turned(angle))
        loop.run(50)
    assert np.array_equal(loop.run(300).command, turned(0.9))


@pytest.mark.parametrize("delay", [0.05, 0.2, 0.3])
@pytest.mark.parametrize("from_the_arm", [False, True])
def test_late_chunks_never_turn_the_arm_back(delay, from_the_arm):
    loop, times = Loop(use_target_stamps=True), 0.05 * np.arange(1, 17)
    random, ticks = np.random.default_rng(0), round(delay / loop.period)
    for count in range(10):
        start = loop.measured[0] if from_the_arm else 0.4 * count * delay
        points = [turned(start + 0.4 * time) for time in times]
        stamp = loop.now
        loop.run(ticks)
        act(loop, np.add(points, random.uniform(-0.01, 0.01) * JOINT_1), times, stamp=stamp)
    speeds = np.diff(loop.commands[:, 0]) / loop.period
    assert speeds.min() >= 0 and speeds[-4 * ticks :].mean() > 0.3
    assert from_the_arm or speeds[-4 * ticks :].min() > 0.15  # no stop at a join
    loop.assert_within_limits()


@pytest.mark.parametrize(
    ("age", "text"), [(30.0, "due 29 s ago"), (1.1, "ago"), (-5.0, "5 s in the future")]
)
def test_a_chunk_that_is_past_or_far_ahead_is_refused_only_if_stamps_are_used(age, text):
    used, ignored = Loop(use_target_stamps=True), Loop()
    for loop in (used, ignored):
        act(loop, [turned(0.1), turned(0.2)], [0.5, 1.0], stamp=loop.now - age)
    detail = used.run(250).cause.detail
    assert text in detail and "clock" in detail and (used.commands == READY).all()
    assert np.array_equal(ignored.run(250).command, turned(0.2))


def test_speed_scale_plays_the_same_path_slower_and_does_not_let_it_lapse():
    loop = Loop(speed_scale=0.25, target_timeout=0.5)
    loop.send([turned(0.3), turned(0.3) + 0.3 * np.eye(7)[2]], [0.5, 1.0])
    assert loop.run(200).command == pytest.approx(turned(0.15))
    assert loop.run(400).command == pytest.approx(turned(0.3) + 0.15 * np.eye(7)[2])
    assert loop.run(220).command[2] == 0.3 and "stale_target" not in loop.causes


@pytest.mark.parametrize("times", [[0.0], [1.0]])
def test_speed_scale_0_is_a_pause_that_keeps_the_target(times):
    loop = Loop(target_timeout=0.5)
    loop.send(turned(0.3), times)
    loop.run(30)
    loop.controller.configure(loop.settings.updated(speed_scale=0.0))
    paused = loop.run(400)
    assert paused.cause.key == "paused" and paused.command[0] < 0.25 and not loop.controller.moving
    loop.controller.configure(loop.settings)
    assert np.array_equal(loop.run(250).command, turned(0.3))
    loop.assert_within_limits()
