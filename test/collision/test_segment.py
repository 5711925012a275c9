import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.geometry import gantry, pair_distances, random_robot, shapes_near_links

from xsafe_ros import Box, Robot, SafetyFilter, Sphere
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.proximity.margins import reduced_margins
from xsafe_ros.model.robot import Joint, Link

MARGIN = 0.005


def pair_margins(robot, count):
    """In the order of `pair_distances`. Links that are built near each other keep less."""
    reduced, links = reduced_margins(robot, MARGIN), robot.links
    own = [
        reduced.get(frozenset((links[a].name, links[b].name)), MARGIN)
        for a, b in self_pairs(robot)
        for _ in range(len(links[a].pieces) * len(links[b].pieces))
    ]
    return np.array(own + [MARGIN] * (count - len(own)))


def check_random_segment(seed):
    random = np.random.default_rng(seed)
    robot, q = random_robot(random), random.uniform(-0.3, 0.3, 3)
    shapes = shapes_near_links(random, robot, q)
    guard = SafetyFilter(robot, margin=MARGIN)
    guard.set_scene(shapes)
    step = random.normal(size=3) * random.choice([0.01, 0.1, 0.5])
    share = guard.free_fraction(q, q + step)
    start = pair_distances(robot, shapes, q)
    margins = pair_margins(robot, len(start))
    floors = np.minimum(start, margins)
    for t in [1e-3, *np.linspace(0.125, 1, 8)] if share else []:
        assert (pair_distances(robot, shapes, q + t * share * step) >= floors - 1e-8).all()
    if share < 1 and (start >= margins).all():
        assert (pair_distances(robot, shapes, q + share * step) - margins).min() < 1e-4


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_proved_part_keeps_every_pair_and_ends_at_the_margin(seed):
    check_random_segment(seed)


@pytest.mark.slow
def test_the_proved_part_of_many_segments():
    for seed in range(2000):
        check_random_segment(seed)


def swinging_ball():
    joint = Joint("swing", np.array([0.0, 0.0, 1.0]), -3.0, 3.0, driver="swing")
    arm = Link("arm", -1, np.eye(4), joint, pieces.single((1.0, 0.0, 0.0), 0.01))
    return SafetyFilter(Robot("pendulum", (arm,), ["swing"]), margin=MARGIN)


@pytest.mark.parametrize(("intrusion", "free"), [(2e-6, False), (-2e-6, True)])
def test_an_arc_that_bulges_into_the_margin_between_free_ends(intrusion, free):
    guard = swinging_ball()
    guard.set_scene([Box("wall", size=(1, 1, 1), position=(1.515 - intrusion, 0, 0))])
    assert (guard.free_fraction([-0.031], [0.04]) == 1.0) == free


def test_a_step_cannot_jump_a_thin_obstacle():
    guard = SafetyFilter(gantry(pieces.sphere(0.001)), margin=0.0)
    guard.set_scene([Box("foil", size=(1e-4, 1, 1), position=(0.03, 0, 0))])
    share = guard.free_fraction([0, 0, 0], [0.07, 0, 0])
    assert 0.07 * share == pytest.approx(0.02895, abs=3e-5)
    assert 0.07 * share <= 0.02895 + 1e-9


@pytest.mark.parametrize("height", [MARGIN, 0.001, -0.004])
def test_motion_along_a_surface_is_proved_at_any_distance(height):
    guard = swinging_ball()
    guard.set_scene([Box("floor", size=(4, 4, 1), position=(0, 0, -0.51 - height))])
    assert guard.free_fraction([0.0], [1.0]) == 1.0


def test_repeated_pushes_do_not_creep_inwards():
    guard = SafetyFilter(gantry(pieces.sphere(0.01)), margin=MARGIN)
    guard.set_scene([Sphere("ball", 0.02, position=(0.032, 0, 0))])
    q = np.zeros(3)
    for _ in range(2000):
        q = guard.filter(q, q + np.array([1e-7, 0, 0])).actions[0]
    assert q[0] < 1e-9
