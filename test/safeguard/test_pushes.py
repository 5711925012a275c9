"""Pushes at thin rods and plates, judged by MuJoCo on each model of the arm that is at hand."""

import itertools

import numpy as np
import pytest
from support.geometry import random_orientation
from support.vendor import AT_HAND, VendorArm

from xsafe_ros import Box, Cylinder, Robot, SafetyFilter

XARM7 = Robot.load("xarm7")
READY = np.array(XARM7.ready_pose)
MARGIN = 0.005
JUDGED_EVERY = 0.002  # rad along each segment


def obstacle_in_the_way(random):
    """A goal, and a rod or plate through a place where the hand would pass."""
    while True:
        goal = READY + random.uniform(-0.9, 0.9, 7)
        link = XARM7.link_index[random.choice(["link_tcp", "left_finger", "right_inner_knuckle"])]
        pose = {
            "position": XARM7.link_poses(READY + 0.8 * (goal - READY))[link, :3, 3],
            "orientation": random_orientation(random),
        }
        thickness = random.uniform(0.002, 0.006)
        rod = Cylinder("rod", thickness / 2, 0.3, **pose)
        shape = rod if random.random() < 0.5 else Box("plate", (0.15, 0.15, thickness), **pose)
        judge = VendorArm(shapes=[shape])
        path = READY + np.linspace(0, 1, 40)[:, None] * (goal - READY)
        if (
            judge.clearance(READY) > 0.02
            and min(map(judge.obstacle_clearance, path)) < 0
            and min(map(judge.self_clearance, path)) > 0.02
        ):
            return goal, shape


def drive(guard, q, goal, steps):
    return np.vstack([q, guard.filter(q, np.tile(goal, (steps, 1)), {"drive_joint": 0.0}).actions])


def along(path):
    for start, end in itertools.pairwise(path):
        count = int(np.ceil(np.abs(end - start).max() / JUDGED_EVERY))
        yield from np.linspace(start, end, count + 1)[1:]


def push(seed, max_step, correction):
    """The least clearance on the way, and whether the arm slid past the obstacle to its goal."""
    goal, shape = obstacle_in_the_way(np.random.default_rng(seed))
    guard = SafetyFilter(XARM7, max_step=max_step, margin=MARGIN, correction=correction, seed=seed)
    guard.set_scene([shape])
    there = drive(guard, READY, goal, int(1.0 / max_step) + 10)
    # A ray-masked arm is still on its line, but one that slid has to retrace its steps.
    back = (
        drive(guard, there[-1], READY, len(there))
        if correction == "ray_mask"
        else np.vstack(
            [there[-1], guard.filter(there[-1], there[::-1], {"drive_joint": 0}).actions]
        )
    )
    assert back[-1] == pytest.approx(READY, abs=1e-9 if correction == "ray_mask" else 0.05)
    judges = [VendorArm(generation, [shape], horizon=0.02) for generation in AT_HAND]
    least = [min(map(judge.clearance, along(np.vstack([there, back])))) for judge in judges]
    return min(least), np.array_equal(there[-1], goal)


def check_pushes(seeds, max_step, correction):
    least, passed = np.array([push(seed, max_step, correction) for seed in seeds]).T
    furthest_stop = least[passed == 0].max(initial=0.0)
    print(
        f"nearest {least.min():.5f}; {passed.sum():.0f} passed; furthest stop {furthest_stop:.5f}"
    )
    assert least.min() >= MARGIN - 1e-4
    assert furthest_stop <= 0.012
    assert correction == "slide" or not passed.any()


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
@pytest.mark.parametrize("max_step", [0.015, 0.05])
def test_a_few_pushes(max_step, correction):
    check_pushes(range(5), max_step, correction)


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
@pytest.mark.parametrize("max_step", [0.015, 0.05])
def test_200_pushes(max_step, correction):
    check_pushes(range(200), max_step, correction)
