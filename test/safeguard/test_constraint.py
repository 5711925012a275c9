"""Tilts are judged by Robot.link_poses, and collisions by MuJoCo."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.control_loop import INTO_TABLE, READY, TABLE, turned, xarm7

from xsafe_ros import InputError, SafetyFilter, tilt_limit
from xsafe_ros.model.twin import Twin

OPEN = {"drive_joint": 0.0}
MAX_TILT = 0.2


@functools.cache
def shared_guard():
    return SafetyFilter(xarm7())


def guarded(violates, shapes=(), correction="ray_mask", seed=0):
    guard = shared_guard()
    guard.set_scene(shapes)
    guard.set_constraint(violates)
    guard.configure(correction=correction, seed=seed)
    return guard


def upright():
    return tilt_limit(xarm7(), "link_tcp", (0, 0, -1), MAX_TILT)


def tilt(q):
    return np.arccos(np.clip(-xarm7().link_poses(q)[xarm7().link_index["link_tcp"], 2, 2], -1, 1))


def drive(guard, q, target, count):
    return guard.filter(q, np.tile(target, (count, 1)), OPEN)


def test_the_tilt_limit_agrees_with_the_kinematics():
    poses = READY + np.random.default_rng(0).uniform(-0.25, 0.25, (60, 7))
    wanted = [tilt(q) > MAX_TILT for q in poses]
    assert upright()(poses).tolist() == wanted and 10 < sum(wanted) < 50


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
def test_a_cup_stays_upright_and_the_arm_is_not_stuck_at_the_limit(correction):
    guard = guarded(upright(), correction=correction)
    result = drive(guard, READY, turned(0.6, 5), 30)
    tilts = [tilt(q) for q in result.actions]
    assert MAX_TILT - 0.02 < tilts[-1] <= max(tilts) <= MAX_TILT
    assert result.statuses[-1] == "masked" and "constraint" in result.causes[-1]
    along = result.actions[-1] + 0.1 * np.eye(7)[0]  # the base turns without changing the tilt
    assert np.array_equal(drive(guard, result.actions[-1], along, 8).actions[-1], along)
    assert np.array_equal(drive(guard, along, READY, 45).actions[-1], READY)


def test_a_slide_goes_on_along_the_limit():
    target = turned(0.3, 5) + 0.5 * np.eye(7)[0]
    ends = {
        correction: drive(guarded(upright(), (), correction), READY, target, 40).actions[-1]
        for correction in ("ray_mask", "slide")
    }
    assert ends["ray_mask"][0] < 0.35 and ends["slide"][0] > 0.48
    assert tilt(ends["slide"]) <= MAX_TILT


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
def test_a_constraint_never_steers_the_arm_into_an_obstacle(correction):
    guard = guarded(lambda q: q[:, 5] < 1.0, [TABLE], correction)
    start = READY + 0.4 * (INTO_TABLE - READY)
    actions = drive(guard, start, INTO_TABLE, 70).actions
    twin = Twin(xarm7(), [TABLE], margin=0.0049)
    for q in actions:
        twin.set_configuration(q)
        assert not twin.close_pairs()
    assert actions[:, 5].min() >= 1.0
    if correction == "slide":  # it is held by both at once
        assert guard.clearance(actions[-1], OPEN).distance < 0.008 and actions[-1, 5] < 1.01


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_a_passed_polytope_has_at_most_epsilon_of_bad_volume(seed, by_the_table):
    random = np.random.default_rng(seed)
    q = drive(guarded(None, [TABLE]), READY, INTO_TABLE, 120 if by_the_table else 1).actions[-1]
    q = q + 0.003 * (READY - q)
    normals, offsets = random.standard_normal((2, 7)), random.uniform(0.002, 0.02, 2)

    def violates(points):
        bend = 10 * ((points - q) ** 2).sum(axis=1, keepdims=True)
        return ((points - q) @ normals.T + bend > offsets).any(axis=1)

    polytope = guarded(violates, [TABLE], seed=seed).polytope(q, None, OPEN)
    assert polytope.passed and polytope.contains(q)
    points = q + random.uniform(-0.015, 0.015, (20_000, 7))
    points = points[polytope.contains(points)][:500]
    bad, twin = violates(points), Twin(xarm7(), [TABLE], margin=0.005)
    for index, point in enumerate(points if by_the_table else ()):
        twin.set_configuration(point)
        bad[index] |= bool(twin.close_pairs())
    assert len(points) > 100 and bad.mean() <= 0.02


def test_scattered_violations_pass_no_test_and_the_arm_holds():
    def speckled(q):
        return np.sin((q - READY).sum(axis=1) ** 2 * 1e12) > 0.3

    result = guarded(speckled).filter(READY, turned(0.5), OPEN)
    assert np.abs(result.actions[0] - READY).max() < 1e-3 and result.statuses[0] != "free"


def test_safe_steps_pass_bit_for_bit_and_corrections_repeat():
    targets = READY + np.cumsum(np.random.default_rng(1).uniform(-0.01, 0.01, (10, 7)), axis=0)
    assert np.array_equal(guarded(upright()).filter(READY, targets, OPEN).actions, targets)
    first, second = (drive(guarded(upright()), READY, turned(1, 5), 18).actions for _ in range(2))
    assert np.array_equal(first, second)
    assert drive(guarded(None), READY, turned(1, 5), 18).statuses == ["free"] * 18


def test_from_a_violation_only_a_good_target_moves_the_arm():
    guard, tilted = guarded(upright()), turned(0.3, 5)
    held = guard.filter(tilted, turned(0.6, 5), OPEN)
    assert held.statuses == ["held"] and np.array_equal(held.actions[0], tilted)
    assert not guard.polytope(tilted, None, OPEN).passed
    back = drive(guard, tilted, READY, 25)
    assert back.statuses[0] == "escaping" and np.array_equal(back.actions[-1], READY)


@pytest.mark.parametrize(
    ("broken", "text"),
    [
        (lambda q: 1 / 0, "ZeroDivisionError"),
        (lambda q: False, "booleans"),
        (lambda q: q > 9, "booleans"),
        (lambda q: q[:, 0] * np.nan, "booleans"),
    ],
)
def test_a_broken_function_is_refused_or_holds_the_arm(broken, text):
    def breaks_later(q):
        return broken(q) if q[:, 0].max() > 0.1 else q[:, 0] > 9

    guard = guarded(breaks_later)
    with pytest.raises(InputError, match=text):
        guard.set_constraint(broken)
    assert guard.constraint is breaks_later
    result = guard.filter(turned(0.2), READY, OPEN)
    assert result.statuses == ["held"] and text in result.causes[0]
    assert np.array_equal(result.actions[0], turned(0.2))
