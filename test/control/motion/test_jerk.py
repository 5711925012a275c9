"""Velocity, acceleration and jerk keep their limits for any stream."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, tool_position, turned
from support.vendor import VendorArm

from xsafe_ros import Box
from xsafe_ros.control.scene.markers import Marker

POST = Box("post", (0.04, 0.04, 0.6), position=(0.3, 0.25, 0.3))


def send_anything(loop, random):
    kind, here = random.integers(5), loop.commands[-1]
    far = np.clip(READY + random.uniform(-1.2, 1.2, (4, 7)), *loop.joint_limits)
    if kind == 0:
        loop.send(far[0])
    elif kind == 1:
        loop.send(far, np.cumsum(random.uniform(0.01, 0.3, 4)))
    elif kind == 2:
        loop.controller.refuse_target("stop")
    else:
        ticks, noise = random.choice([1, 2, 7, 20]), random.choice([0, 0.002, 0.03])
        for share in np.arange(0, random.uniform(0.1, 0.6), ticks / 200):
            loop.send(here + share * (far[0] - here) + random.normal(0, noise, 7))
            loop.run(ticks + (random.random() < 0.1))
    loop.run(random.integers(1, 80))


def check_stream(seed, jerk, correction):
    random = np.random.default_rng(seed)
    loop = Loop([TABLE, POST], guard={"correction": correction}, max_jerk=jerk)
    for _ in range(6):
        send_anything(loop, random)
    assert "hard_stop" not in loop.causes
    loop.assert_within_limits()
    oracle = VendorArm(shapes=[TABLE, POST], horizon=0.01)
    assert min(map(oracle.clearance, loop.commands[::7])) >= 0.005 - 1e-4


ANY = given(
    st.integers(0, 2**32),
    st.sampled_from([0, 30, 150, 1500]),
    st.sampled_from(["ray_mask", "slide"]),
)


@settings(max_examples=12, deadline=None, derandomize=True)
@example(0, 30, "ray_mask")  # the tool is fastest early in a long braking
@ANY
def test_any_stream_keeps_the_limits_and_the_margin(seed, jerk, correction):
    check_stream(seed, jerk, correction)


@pytest.mark.slow
@settings(max_examples=200, deadline=None, derandomize=True)
@ANY
def test_many_streams(seed, jerk, correction):
    check_stream(seed, jerk, correction)


@pytest.mark.parametrize(("rate", "jerk"), [(200, 30), (200, 200), (200, 2000), (1000, 4000)])
@pytest.mark.parametrize("size", [0.01, 0.9])
def test_a_point_is_reached_exactly_and_soon_on_a_straight_line(rate, jerk, size):
    loop, way = Loop(rate=rate, max_jerk=jerk), size * np.array([0.5, 0.1, -0.2, 0.1, 0.3, 0, 1])
    loop.send(READY + way)
    loop.run(round(rate * (size / 1.5 + 0.35 + 50 / jerk)))
    assert np.array_equal(loop.commands[-1], READY + way) and not loop.controller.moving
    shares = (loop.commands[:, 6] - READY[6]) / size
    assert (shares.max() - 1) * size <= 5e-4 and np.abs(
        loop.commands - READY - np.outer(shares, way)
    ).max() < 1e-9
    loop.assert_within_limits()


def test_a_stream_within_all_three_limits_passes_bit_for_bit():
    loop = Loop(max_jerk=50)
    for time in np.arange(300) * loop.period:
        loop.send(point := turned(0.1 * (1 - np.cos(2 * time)) ** 2))
        assert np.array_equal(loop.run(1).command, point)


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
def test_the_arm_still_gets_to_the_table_and_along_it(correction):
    loop = Loop([TABLE], guard={"correction": correction}, max_jerk=150)
    loop.send(INTO_TABLE)
    loop.run(400)
    assert loop.controller.clearance()[0] < 0.006
    loop.send(INTO_TABLE + 0.5 * np.eye(7)[0])
    assert correction == "ray_mask" or loop.run(500).command[0] > 0.45
    loop.assert_within_limits()


def test_an_obstacle_inside_the_longer_braking_path_is_a_hard_stop():
    loop = Loop(max_jerk=30)
    loop.send(turned(2.5))
    spot = tuple(tool_position(turned(loop.run(160).command[0] + 0.45)))
    loop.mark(Marker("wall", position=spot, scale=(0.03, 0.03, 0.1)))
    loop.run(200)
    assert "hard_stop" in loop.causes and loop.controller.clearance()[0] >= 0.0025
