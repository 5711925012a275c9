import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.enclosing import enclose, spread_directions, stick_out, tighten

BALL = 0.05 * spread_directions(800)


def overhang(points, vertices):
    faces = ConvexHull(vertices).equations
    return (points @ faces[:, :3].T + faces[:, 3]).max()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    size=st.tuples(*[st.sampled_from([1e-4, 0.01, 0.3])] * 3),
    tolerance=st.sampled_from([2e-4, 1e-3, 1e-2]),
)
def test_encloses_within_the_tolerance(seed, size, tolerance):
    points = np.random.default_rng(seed).normal(size=(200, 3)) * size + (1, -2, 0.5)
    vertices = enclose(points, tolerance, search_steps=20).round(5)
    assert overhang(points, vertices) < 0
    assert stick_out(vertices, points) <= tolerance


@pytest.mark.parametrize("keep", [(1, 1, 0), (1, 0, 0), (0, 0, 0)])
def test_encloses_flat_points(keep):
    points = BALL * keep
    assert overhang(points, enclose(points, 1e-3)) < 0


def test_extra_points_are_held_without_widening_the_bound():
    extra = np.array([(0, 0, 0.0525)])
    vertices = enclose(BALL, 3e-3, extra=extra)
    assert overhang(np.vstack([BALL, extra]), vertices) < 0
    assert stick_out(vertices, BALL) <= 3e-3
    with pytest.raises(ValueError, match="too far"):
        enclose(BALL, 2e-3, extra=extra)


def test_search_and_tightening_improve_the_fit():
    quick, searched = enclose(BALL, 3e-3), enclose(BALL, 3e-3, search_steps=500)
    assert len(searched) < len(quick) < 150
    tight = tighten(searched, BALL)
    assert overhang(BALL, tight) < 0
    assert ConvexHull(tight).volume < ConvexHull(searched).volume


@pytest.mark.parametrize(("vertex", "distance"), [((0, 0.2, 3), 2), ((4, 5, 0), 5), ((2, 3, 3), 3)])
def test_stick_out_past_a_face_an_edge_and_a_corner(vertex, distance):
    cube = pieces.box((2, 2, 2)).vertices
    assert stick_out(np.array([vertex], dtype=float), cube) == pytest.approx(distance)
