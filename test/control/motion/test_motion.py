"""Braking before obstacles and joint limits, judged on the vendor's meshes."""

import numpy as np
import pytest
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, tool_position, turned, xarm7
from support.vendor import VendorArm

from xsafe_ros import Box, Cylinder
from xsafe_ros.control.scene.markers import Marker

CORRECTIONS = ["ray_mask", "slide"]


def least_clearance(commands, shapes):
    oracle = VendorArm(shapes=shapes, horizon=0.02)
    return min(oracle.clearance(q) for q in np.unique(commands, axis=0))


def test_the_arm_comes_smoothly_to_rest_at_the_table_and_backs_away_at_full_speed():
    loop = Loop([TABLE])
    loop.send(INTO_TABLE)
    tick = loop.run(300)
    assert tick.state == "masked" and "table" in tick.cause.detail
    assert 0.005 - 1e-6 <= loop.controller.clearance()[0] < 0.006
    assert np.ptp(loop.commands[-50:], axis=0).max() == 0
    speeds = np.diff(loop.commands[:, 1])
    assert speeds.min() >= 0
    surges = np.diff(speeds[speeds.argmax() :]) > 0.5 * 8.0 * loop.period**2
    assert surges.sum() <= 2
    assert least_clearance(loop.commands, [TABLE]) >= 0.005 - 1e-4

    unhindered = Loop(start=tick.command)
    for each in (loop, unhindered):
        each.send(READY)
        each.run(60)
    assert loop.commands[-1] == pytest.approx(unhindered.commands[-1], abs=1e-9)
    loop.assert_within_limits()


def test_slide_glides_along_the_table():
    loop = Loop([TABLE], guard={"correction": "slide"})
    loop.send(INTO_TABLE)
    loop.run(200)
    loop.send(INTO_TABLE + np.eye(7)[0])
    assert loop.run(400).command[0] > 0.95
    assert least_clearance(loop.commands, [TABLE]) >= 0.005 - 1e-4
    loop.assert_within_limits()


def clutter(random):
    def spot():
        angle, reach = random.uniform(0.45, 1.2) * random.choice([-1, 1]), random.uniform(0.3, 0.5)
        return reach * np.cos(angle), reach * np.sin(angle), 0.25

    rods = [Cylinder(f"rod{index}", 0.002, 0.5, position=spot()) for index in range(3)]
    return [TABLE, Box("plate", (0.15, 0.003, 0.5), position=spot()), *rods]


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))]
)
def test_a_wild_policy_breaks_no_limit_and_hits_nothing(seed, correction):
    random = np.random.default_rng(seed)
    shapes = clutter(random)
    loop = Loop(shapes, guard={"correction": correction})
    for _ in range(10):
        count = random.integers(1, 4)
        times = np.cumsum(random.uniform(0.01, 0.4, count)) * (count > 1)
        loop.send(READY + random.uniform(-1.5, 1.5, (count, 7)), times)
        loop.run(random.integers(10, 200))
    assert "hard_stop" not in loop.causes
    loop.assert_within_limits()
    assert least_clearance(loop.commands, shapes) >= 0.005 - 1e-4


def test_the_arm_brakes_before_a_joint_limit():
    loop = Loop(start=turned(2.5, 6))
    loop.send(turned(3.5, 6))
    tick = loop.run(200)
    assert tick.command[6] == pytest.approx(xarm7().upper[6], abs=1e-4)
    assert tick.state == "masked" and "joint7" in tick.cause.detail
    loop.assert_within_limits()


def test_an_arm_that_starts_beyond_a_limit_can_only_come_back():
    start = turned(xarm7().upper[6] + 0.01, 6)
    loop = Loop(start=start)
    loop.send(turned(3.5, 6))
    assert np.array_equal(loop.run(20).command, start)
    loop.send(turned(3.0, 6))
    assert np.array_equal(loop.run(100).command, turned(3.0, 6))


@pytest.mark.parametrize(("ahead", "hard"), [(0.32, True), (0.6, False)])
def test_only_an_obstacle_inside_the_braking_distance_breaks_the_limit(ahead, hard):
    loop = Loop()
    loop.send(turned(2.5))
    q = loop.run(80).command
    spot = tuple(tool_position(turned(q[0] + ahead)))
    loop.mark(Marker("wall", position=spot, scale=(0.03, 0.03, 0.1)))
    loop.run(150)
    assert ("hard_stop" in loop.causes) == hard == ("hard_stop" in loop.controller.incidents)
    assert (loop.peak(2) > 8.001) == hard
    assert loop.peak(2) < 100  # a dead stop would be 300
    assert least_clearance(loop.commands, loop.guard.scene) >= 0.005 - 1e-4


def test_the_arm_backs_out_of_an_obstacle_that_appears_on_it():
    loop = Loop()
    spot = tool_position(READY) + np.array([0.0, 0.0, -0.03])
    loop.mark(Marker("crate", position=tuple(spot), scale=(0.2, 0.2, 0.1)))
    loop.send(turned(0.3, 1))
    assert np.array_equal(loop.run(20).command, READY)
    loop.send(turned(-0.3, 1))
    assert np.array_equal(loop.run(100).command, turned(-0.3, 1))
    assert any(tick.state == "escaping" for tick in loop.ticks)
    loop.assert_within_limits()


def test_a_chunk_that_dips_into_the_table_goes_on_when_it_comes_out():
    loop = Loop([TABLE])
    loop.send([INTO_TABLE, turned(0.3)], [1.0, 2.0])
    assert np.array_equal(loop.run(700).command, turned(0.3))
    assert "corrected" in loop.causes
    loop.assert_within_limits()
