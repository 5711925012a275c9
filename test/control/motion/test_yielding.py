"""Promise 7: an object that keeps to its declared speed touches only an arm that stands still."""

import functools
from collections import Counter, deque

import numpy as np
import pytest
from support.control_loop import READY, Loop, tool_position, turned, xarm7
from support.vendor import VendorArm

from xsafe_ros import Box, Sphere
from xsafe_ros.control.scene.movers import Movers
from xsafe_ros.model.twin import Twin

SHAPES = (Sphere("hand", 0.05), Box("hand", (0.16, 0.06, 0.03)))


@functools.cache
def oracle(kind):
    return Twin(xarm7(), [SHAPES[kind]])


def hand(position, speed, kind=0):
    shape = SHAPES[kind]
    size = shape.size if kind else shape.radius
    return type(shape)("hand", size, position=position, max_speed=speed)


def chase(seed):
    """An object dashes at a link and withdraws, seen seldom and late. The arm lags."""
    random, found = np.random.default_rng(seed), Counter()
    speed, kind = random.uniform(0.25, 2.0), seed % 2
    every, delay, lag = random.integers((2, 0, 0), (21, 21, 8)).tolist()
    loop = Loop(
        guard={"correction": ("ray_mask", "slide")[seed // 2 % 2]},
        perception_delay=delay * 0.005,
        arm_lag=max(lag * 0.005, 0.02),
        max_jerk=200.0 if seed % 5 == 0 else 0.0,
    )
    loop.obedience, twin, shape = 0.0, oracle(kind), hand((0, 0, 0), speed, kind)
    way = random.normal(size=3)
    lair = tool_position(READY) + (0.45 + 0.4 * speed) * np.abs(way) / np.linalg.norm(way)
    places, commands = deque([lair], delay + 1), deque([READY] * (lag + 1), lag + 1)
    link, dash, lost_until = random.integers(4, 10), random.integers(20, 120), 0
    for count in range(420):
        if count % 140 == 0:
            loop.send(READY + random.uniform(-1, 1, 7) * (1.0, 0.4, 0.5, 0.4, 0.8, 0.5, 0.8))
        aim = xarm7().link_poses(loop.measured)[link, :3, 3] if count > dash else lair
        move = (lair if count > 340 else aim) - places[-1]
        places.append(places[-1] + move * min(1, speed * 0.005 / (np.linalg.norm(move) or 1)))
        if count % every == 0 and count >= lost_until:
            loop.controller.set_obstacles(loop.now + loop.period, [shape.at(places[0])])
            lost_until = count + random.integers(0, 80) * (random.random() < 0.2)
        before, tick = loop.measured, loop.run(1)
        commands.append(tick.command)
        loop.measured = commands[0]
        twin.set_configuration(loop.measured, {"drive_joint": 0.0})
        twin.move_object("hand", places[-1])
        touches = any("hand" in pair for pair in twin.close_pairs())
        found["moving" if (loop.measured != before).any() else "resting", touches] += 1
    found.update(loop.causes & {"hard_stop", "too_fast", "yielding"})
    return found


def assert_rests_before_contact(runs):
    found = sum(map(chase, range(runs)), Counter())
    print(found)
    assert not (found["moving", True] or found["hard_stop"] or found["too_fast"])
    assert found["resting", True] > 20 * runs and found["moving", False] > 50 * runs
    assert found["yielding"] > 0.8 * runs


def test_an_object_that_chases_the_arm_finds_it_at_rest():
    assert_rests_before_contact(15)


@pytest.mark.slow
def test_1000_chases():
    assert_rests_before_contact(1000)


def test_with_the_age_left_out_the_arm_is_touched_in_motion(monkeypatch):
    monkeypatch.setattr(Movers, "note", lambda *_: None)  # every pose then counts as current
    assert any(chase(seed)["moving", True] for seed in range(40))


def swing(shapes, ticks=400, **settings):
    loop = Loop(start=turned(-0.8), **settings)
    loop.send(turned(0.8))
    for _ in range(ticks // 4):
        loop.controller.set_obstacles(loop.now, shapes)
        loop.run(4)
    return loop


def test_motion_far_from_the_object_is_untouched():
    far = swing([hand((-1.5, 0.0, 0.4), 1.0)])
    assert np.array_equal(far.commands, swing([]).commands)


@pytest.mark.parametrize("max_jerk", [0.0, 200.0])
def test_the_arm_keeps_its_path_names_the_object_and_goes_on_when_it_is_gone(max_jerk):
    loop = swing([hand(tool_position(turned(0.5)), 1.0)], max_jerk=max_jerk)
    assert loop.ticks[-1].cause.key == "yielding" and "'hand'" in loop.ticks[-1].cause.detail
    assert 0.045 - 1e-9 <= loop.controller.rooms()["hand"] < 0.1  # margin, age, lag and braking
    loop.controller.set_obstacles(loop.now, [])
    loop.run(400)
    assert np.allclose(loop.measured, turned(0.8)) and np.allclose(loop.commands[:, 1:], READY[1:])
    loop.assert_within_limits()


def test_a_chunk_does_not_lapse_while_it_yields():
    loop = Loop(start=turned(-0.3), target_timeout=0.5)
    loop.send([turned(0.8)], [1.0])
    for count in range(200):
        hands = [hand(tool_position(turned(0.5)), 1.0)] if count < 140 else []
        loop.controller.set_obstacles(loop.now, hands)
        loop.run(4)
    assert np.allclose(loop.measured, turned(0.8)) and "stale_target" not in loop.causes


def test_the_arm_creeps_nearer_to_a_slower_object():
    hands = [hand(tool_position(turned(0.5)), speed) for speed in (0.1, 0.5, 2.0)]
    gap = VendorArm(shapes=hands[:1]).obstacle_clearance
    slow, middling, fast = (gap(swing([each], 600).measured) for each in hands)
    assert 0.005 < slow < 0.015 < middling < 0.04 < fast < 0.1
