"""An obstacle whose estimate jitters neither shakes the arm nor gets near it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from support.control_loop import INTO_TABLE, READY, Loop, turned
from support.vendor import VendorArm

from xsafe_ros import Box, Cylinder
from xsafe_ros.control.scene.steadying import Steadier

SLAB = Box("slab", (1.0, 1.0, 0.1), position=(0.8, 0.0, 0.0))


def estimate(random, jitter, drift=0.0):
    return Box(
        "slab",
        SLAB.size + random.uniform(-jitter, jitter, 3) / 2,
        position=SLAB.position + random.uniform(-jitter, jitter, 3) + drift,
        orientation=(*random.uniform(-jitter, jitter, 3) / 4, 1.0),
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.001, 0.004]), st.sampled_from([0, 3e-4, 0.01]))
def test_the_stand_in_encloses_the_latest_estimate_and_stays_near_it(seed, jitter, speed):
    steadier, random = Steadier(), np.random.default_rng(seed)
    for count in range(80):
        shape = estimate(random, jitter, speed * count)
        (stand_in,) = steadier.steadied([shape])
        faces = ConvexHull(stand_in.pieces.vertices).equations
        outside = shape.pieces.vertices @ faces[:, :3].T + faces[:, 3]
        assert (
            np.linalg.norm(np.maximum(outside, 0), np.inf, axis=1).max() <= stand_in.padding + 1e-12
        )
        assert stand_in.padding <= 6 * jitter


def test_an_object_that_is_moved_once_is_not_padded():
    steadier = Steadier()
    for x in (0.8, 0.8, 0.805, 0.805):
        shape = SLAB.at((x, 0.0, 0.0))
        assert steadier.steadied([shape]) == [shape]


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
@pytest.mark.parametrize("period", [2, 20])
def test_wiping_a_slab_that_jitters_by_3_mm_breaks_no_limit(correction, period):
    loop, random = Loop(guard={"correction": correction}), np.random.default_rng(period)
    for count in range(0, 1200, period):
        loop.controller.set_obstacles(
            loop.now, [SLAB.at(SLAB.position + random.uniform(-0.003, 0.003, 3))]
        )
        loop.send(READY if count < 200 else INTO_TABLE + turned(0.3 * np.sin(count / 150)) - READY)
        loop.run(period)
    loop.assert_within_limits()
    assert (
        0.004 <= min(map(VendorArm(shapes=[SLAB]).obstacle_clearance, loop.commands[::5])) <= 0.02
    )


@pytest.mark.parametrize(("nearer", "hard"), [(0.002, False), (0.004, True)])
def test_a_braking_goes_on_within_half_the_margin(nearer, hard):
    loop = Loop()
    loop.controller.set_obstacles(loop.now, [SLAB])
    loop.send(INTO_TABLE)
    while not loop.run(1).cause:
        pass
    loop.run(10)
    loop.controller.set_obstacles(loop.now, [SLAB.at((0.8, 0.0, nearer))])
    loop.run(100)
    assert ("hard_stop" in loop.causes) == hard and loop.controller.clearance()[0] >= 0.0025


@pytest.mark.parametrize("solid", [Cylinder("can", 0.03, 0.1), Box("can", (0.05, 0.08, 0.1))])
def test_a_turn_that_leaves_the_solid_as_it_is_does_not_end_the_steadying(solid):
    random, steadier, stand_ins = np.random.default_rng(0), Steadier(), set()
    for _ in range(100):
        half = (
            random.uniform(0, np.pi)
            if isinstance(solid, Cylinder)
            else random.integers(2) * np.pi / 2
        )
        estimate = solid.at(random.uniform(-0.003, 0.003, 3), (0, 0, np.sin(half), np.cos(half)))
        stand_ins.update(steadier.steadied([estimate]))
    assert len(stand_ins) < 20
