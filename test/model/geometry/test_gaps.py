import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from xsafe_ros.model.geometry.gaps import hull_gaps


def is_in_hull(point, vertices):
    rows = np.vstack([vertices.T, np.ones(len(vertices))])
    return linprog(np.zeros(len(vertices)), A_eq=rows, b_eq=[*point, 1]).success


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 3, 8, 60]), st.booleans())
def test_the_points_are_in_the_hulls_and_a_plane_proves_them_nearest(seed, count, is_flat):
    random = np.random.default_rng(seed)
    a = random.normal(size=(6, count, 3)) * (0.05, 0.05, 0 if is_flat else 0.05)
    b = random.normal(size=(6, 12, 3)) * 0.03 + random.normal(size=(6, 1, 3)) * 0.08
    for one, other, gap, on_a, on_b in zip(a, b, *hull_gaps(a, b), strict=True):
        assert is_in_hull(on_a, one) and is_in_hull(on_b, other)
        assert abs(np.linalg.norm(on_a - on_b) - gap) < 1e-6
        if gap:
            normal = (on_a - on_b) / gap
            assert (one @ normal).min() - (other @ normal).max() > gap - 1e-6
