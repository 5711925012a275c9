import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.geometry import gantry, pair_distances, random_robot, random_shape, shapes_near_links

from xsafe_ros import Box, Capsule, Mesh, SafetyFilter, Sphere
from xsafe_ros.model.geometry import pieces

seeds = given(st.integers(0, 2**32))


@settings(max_examples=300, deadline=None, derandomize=True)
@seeds
def test_signed_distance_of_two_shapes_is_exact(seed):
    random = np.random.default_rng(seed)
    robot = gantry(random_shape(random, "piece", (0, 0, 0)).pieces)
    shapes = [random_shape(random, "object", random.normal(size=3) * 0.02)]
    guard = SafetyFilter(robot)
    guard.set_scene(shapes)
    expected = pair_distances(robot, shapes, np.zeros(3)).min()
    assert guard.clearance(np.zeros(3)).distance == pytest.approx(expected, abs=1e-8)


@settings(max_examples=60, deadline=None, derandomize=True)
@seeds
def test_clearance_is_the_least_over_all_checked_pairs(seed):
    random = np.random.default_rng(seed)
    robot, q = random_robot(random), random.uniform(-0.5, 0.5, 3)
    shapes = shapes_near_links(random, robot, q, spread=0.15)
    guard = SafetyFilter(robot)
    guard.set_scene(shapes)
    assert guard.clearance(q).distance == pytest.approx(
        pair_distances(robot, shapes, q).min(), abs=1e-8
    )


@pytest.mark.parametrize("x", [0.0, 0.05, 0.1 - 1e-8, 0.1, 0.1 + 1e-8, 0.1 + 1e-6, 0.3])
@pytest.mark.parametrize("y", [0.0, 0.02])
def test_boxes_with_parallel_faces(x, y):
    guard = SafetyFilter(gantry(pieces.box((0.1, 0.1, 0.1))))
    guard.set_scene([Box("twin", size=(0.1, 0.1, 0.1))])
    assert guard.clearance([x, y, 0]).distance == pytest.approx(max(x, y) - 0.1, abs=1e-9)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (Sphere("same centre", 0.02), -0.03),
        (Capsule("through the centre", 0.02, 0.1), -0.03),
        (Mesh("flat", [(1, 0, 0), (-1, 1, 0), (-1, -1, 0)]), -0.01),
    ],
)
def test_overlaps_whose_difference_is_flat(shape, expected):
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    guard.set_scene([shape])
    assert guard.clearance(np.zeros(3)).distance == pytest.approx(expected, abs=1e-9)


def test_the_box_tree_loses_no_obstacle():
    random = np.random.default_rng(0)
    centres = random.uniform(-1, 1, (3000, 3))
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    guard.set_scene([Sphere(f"s{i}", 0.002, position=centre) for i, centre in enumerate(centres)])
    for q in random.uniform(-1, 1, (200, 3)):
        distances = np.linalg.norm(centres - q, axis=1) - 0.012
        nearest = guard.clearance(q)
        assert nearest.distance == pytest.approx(distances.min(), abs=1e-9)
        assert nearest.pair == ("z_slide", f"s{distances.argmin()}")
