"""Slides and deadlocks, in plain Python and in the Controller. MuJoCo judges the clearance."""

import numpy as np
import pytest
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, tool_position, xarm7

from xsafe_ros import DeadlockFilter, InputError, SafetyFilter, Sphere
from xsafe_ros.collision.reference import ReferenceOracle

OPEN = {"drive_joint": 0.0}
SWING = np.eye(7)[0]
CORRECTIONS = ["ray_mask", "slide"]


def guard_among(shapes, **parameters):
    guard = SafetyFilter(xarm7(), **parameters)
    guard.set_scene(shapes)
    return guard


def assert_clear(path, shapes):
    halves = (path[1:] + path[:-1]) / 2
    assert not ReferenceOracle(xarm7(), shapes, 0.0049)(np.vstack([path, halves])).any()


def grazing_ball():
    """A ball that the fingertips would clip on a swing of the base, 2 mm inside the margin."""
    poses = xarm7().link_poses(READY + 0.5 * SWING)
    centre = (poses[xarm7().link_index["link_tcp"]] @ [0, 0.045, 0.06, 1])[:3]
    swing = READY + np.linspace(0, 1, 101)[:, None] * SWING
    guard = guard_among([Sphere("ball", 0.02, position=centre)])
    least = min(guard.clearance(q, OPEN).distance for q in swing)
    for radius in np.arange(0.02 + least, 0.1, 0.0005):
        guard.set_scene([Sphere("ball", radius, position=centre)])
        if min(guard.clearance(q, OPEN).distance for q in swing) < 0.003:
            return list(guard.scene)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_shaky_hand_that_leans_on_the_table_is_reported_and_never_backs_off(correction):
    guard = guard_among([TABLE], correction=correction)
    targets = INTO_TABLE + np.random.default_rng(0).normal(0, 0.002, (300, 7))
    result = DeadlockFilter(guard).filter(READY, targets, OPEN)
    assert "fallback" not in result.statuses
    assert result.causes[-1].startswith("deadlock: ") and "table" in result.causes[-1]
    assert not result.causes[0]
    assert np.ptp(result.actions[-100:], axis=0).max() < 0.015


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_commanded_arm_that_leans_on_the_table_is_still(correction):
    loop = Loop([TABLE], guard={"correction": correction})
    loop.send(INTO_TABLE)
    tick = loop.run(600)
    assert (tick.state, tick.cause.key) == ("masked", "deadlock")
    assert np.ptp(loop.commands[-200:], axis=0).max() < 1e-3
    loop.send(READY)
    assert loop.run(5).cause is None
    loop.assert_within_limits()


def test_backing_off_frees_an_arm_that_the_ray_mask_leaves_stuck():
    shapes, goal = grazing_ball(), READY + SWING
    guard, targets = guard_among(shapes), np.tile(goal, (150, 1))
    assert np.abs(guard.filter(READY, targets, OPEN).actions[-1] - goal).max() > 0.2
    result = DeadlockFilter(guard).filter(READY, targets, OPEN)
    assert "fallback" in result.statuses
    assert np.array_equal(result.actions[-1], goal)
    assert np.abs(np.diff(result.actions, axis=0)).max() <= 0.015 + 1e-12
    assert_clear(result.actions, shapes)


@pytest.mark.parametrize("deadlock_time", [0.2, 0.0])
def test_the_controller_backs_off_unless_that_is_switched_off(deadlock_time):
    shapes, goal = grazing_ball(), READY + SWING
    loop = Loop(shapes, deadlock_time=deadlock_time)
    loop.send(goal)
    loop.run(600)
    assert ("deadlock" in loop.causes) == np.allclose(loop.measured, goal) == bool(deadlock_time)
    loop.assert_within_limits()
    assert_clear(loop.commands, shapes)


def test_a_policy_that_keeps_coming_back_is_backed_off_once():
    guard, goal = guard_among(grazing_ball()), READY + SWING
    stuck = guard.filter(READY, np.tile(goal, (80, 1)), OPEN).actions[-1]
    stepper = DeadlockFilter(guard, patience=5)
    visits = [stepper.filter(stuck, np.tile(goal, (15, 1)), OPEN).statuses for _ in range(3)]
    assert ["fallback" in statuses for statuses in visits] == [True, False, False]


def test_a_slide_keeps_its_speed_while_most_of_the_error_points_into_the_table():
    guard = guard_among([TABLE], correction="slide")
    rest = guard.filter(READY, np.tile(INTO_TABLE, (200, 1)), OPEN).actions[-1]
    result = guard.filter(rest, np.tile(INTO_TABLE + 0.15 * SWING, (6, 1)), OPEN)
    assert set(result.statuses) == {"masked"}
    assert result.actions[-1, 0] - rest[0] > 0.9 * 6 * 0.015
    assert_clear(result.actions, [TABLE])


def test_a_sliding_chunk_passes_an_obstacle_on_its_path_and_rejoins_it():
    shapes, goal = grazing_ball(), READY + SWING
    loop = Loop(shapes, guard={"correction": "slide"})
    loop.send(np.linspace(READY, goal, 21)[1:], np.linspace(0.05, 1.0, 20))
    loop.run(340)
    assert np.allclose(loop.measured, goal) and "deadlock" not in loop.causes
    loop.assert_within_limits()
    assert_clear(loop.commands, shapes)


@pytest.mark.parametrize("patience", [0, 1.5, True, "3"])
def test_a_bad_patience_is_refused(patience):
    with pytest.raises(InputError, match="patience"):
        DeadlockFilter(guard_among([]), patience)


def test_the_wrist_gives_way_before_the_tool_does():
    hand = xarm7().link_poses(READY)[xarm7().link_index["link_tcp"]]
    ball = Sphere("ball", 0.02, position=(hand @ [0.05, 0.06, -0.07, 1])[:3])
    target, misses = READY + np.array([0, 0.06, 0, 0.12, 0, 0.06, 0]), []
    for cost in (0.05, 100.0):
        guard = guard_among([ball], correction="slide", slide_joint_cost=cost)
        path = guard.filter(READY, np.tile(target, (60, 1)), OPEN).actions
        assert_clear(path, [ball])
        misses.append(np.linalg.norm(tool_position(path[-1]) - tool_position(target)))
    assert misses[0] < 0.7 * misses[1]
