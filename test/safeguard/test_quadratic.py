"""The kernel's quadratic programs, against OSQP."""

import numpy as np
import osqp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from xsafe_ros.safeguard.quadratic import nearest_point


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 14), st.integers(1, 40))
def test_the_nearest_point_of_a_polytope_is_osqps(seed, dof, count):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(count, dof))
    rows[count // 2 :] = rows[: count - count // 2] + random.choice([0, 1e-4, 1.0])  # near twins
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    bounds = rows @ random.normal(size=dof) + random.uniform(0, 1, count)
    point, solver = 3 * random.normal(size=dof), osqp.OSQP()
    solver.setup(
        *(sparse.csc_matrix(np.eye(dof)), -point, sparse.csc_matrix(rows), bounds - np.inf, bounds),
        **{"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 10**6, "verbose": False},
    )
    expected = solver.solve(raise_error=True).x
    assert nearest_point(rows, bounds, point) == pytest.approx(expected, abs=1e-4)


def test_an_empty_polytope_has_no_nearest_point():
    rows = np.array([[1.0, 0.0], [-1.0, 0.0]])
    assert nearest_point(rows, np.array([-1.0, -1.0]), np.zeros(2)) is None


def test_more_rows_than_the_kernel_holds_are_all_kept():
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    assert nearest_point(rows, np.ones(1000), 3 * rows[700]) == pytest.approx(rows[700])
