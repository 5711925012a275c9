import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support.geometry import gantry

from xsafe_ros import Box, Polytope, SafetyFilter
from xsafe_ros.model.geometry import pieces
from xsafe_ros.safeguard.fallback import chebyshev_step


def cut_box(normals, offsets):
    dof = normals.shape[1]
    return Polytope(np.zeros(dof), np.full(dof, -0.015), np.full(dof, 0.015), normals, offsets)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_the_centre_holds_a_largest_ball(seed, cuts):
    random = np.random.default_rng(seed)
    normals = random.normal(size=(cuts, 7))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    polytope = cut_box(normals, random.uniform(0, 0.01, cuts))
    rows, bounds = polytope.halfspaces()
    ball = np.column_stack([rows, np.ones(len(rows))])
    radius = -linprog([0] * 7 + [-1], ball, bounds, bounds=(None, None)).fun
    assert (bounds - rows @ chebyshev_step(polytope)).min() >= 0.95 * radius


def test_of_many_centres_the_nearest_is_taken():
    step = chebyshev_step(cut_box(np.eye(7)[:1], np.zeros(1)))
    assert step == pytest.approx([-0.0075, 0, 0, 0, 0, 0, 0], abs=1e-5)


def by_a_wall(**parameters):
    guard = SafetyFilter(gantry(pieces.box((0.02, 0.02, 0.02))), **parameters)
    guard.set_scene([Box("wall", size=(1, 1, 1), position=(0.515, 0, 0))])
    return guard


@pytest.mark.parametrize("x", [0.0, 0.003, 0.008])
def test_retreat_gains_clearance_from_the_margin_and_from_contact(x):
    guard = by_a_wall()
    assert guard.retreat([x, 0, 0]) == pytest.approx([x - 0.0075, 0, 0], abs=1e-4)


def test_retreat_stays_put_in_free_space():
    assert by_a_wall().retreat([-0.1, 0, 0]).tolist() == [-0.1, 0, 0]


def test_an_action_too_near_a_cut_falls_back():
    q, target = [-0.004, 0, 0], [0.1, 0, 0]
    assert by_a_wall().filter(q, target).statuses == ["masked"]
    result = by_a_wall(boundary_margin=0.001).filter(q, target)
    assert result.statuses == ["fallback"]
    assert result.actions[0, 0] < -0.009


def test_when_no_round_passes_the_rest_of_the_chunk_falls_back_in_equal_parts():
    guard = by_a_wall()
    stepper = guard._stepper
    stepper.schedule = stepper.schedule._replace(allowed_hits=np.array([-1]))
    result = guard.filter([-0.04, 0, 0], np.tile([0.1, 0, 0], (5, 1)))
    assert result.statuses == ["free", "free", "fallback", "fallback", "fallback"]
    steps = np.diff(result.actions[1:, 0])
    assert steps == pytest.approx(np.full(3, steps[0]))
    assert steps.sum() == pytest.approx(-0.00265, abs=1e-4)
