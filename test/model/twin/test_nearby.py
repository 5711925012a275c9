import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.audited import random_scene
from support.control_loop import READY, TABLE, tool_position, turned, xarm7
from support.convex import geom_distance

from xsafe_ros import Box, Mesh, SafetyFilter, Sphere
from xsafe_ros.model.twin import Twin
from xsafe_ros.model.twin.nearby import CLEARANCE_RANGE, NearbyTwin
from xsafe_ros.model.voxels import Voxels

TCP = tool_position(READY)
OPEN = {"drive_joint": 0.0}
SPIKE = [(0, 0, 0), (0.02, 0, -0.05), (-0.02, 0.02, -0.05), (-0.02, -0.02, -0.05)]


@pytest.fixture(scope="module")
def guard():
    return SafetyFilter(xarm7())


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_its_clearance_is_that_of_the_kernels(guard, seed):
    random, twin = np.random.default_rng(seed), NearbyTwin(xarm7())
    q, opening = READY + random.normal(0, 0.4, 7), {"drive_joint": random.uniform(0, 0.85)}
    guard.set_scene(random_scene(random, q))
    twin.set_scene(guard.scene)
    expected = min(guard.clearance(q, opening).distance, CLEARANCE_RANGE)
    assert min(twin.clearance(q, opening), CLEARANCE_RANGE) == pytest.approx(expected, abs=2e-4)


def test_a_graze_in_the_middle_of_a_path_is_found():
    finger = xarm7().link_poses(READY)[xarm7().link_index["left_finger"], :3, 3]
    shapes = (Sphere("speck", 0.002, position=finger),)
    twin, whole = NearbyTwin(xarm7()), Twin(xarm7(), shapes)
    twin.set_scene(shapes)
    path = [turned(angle) for angle in np.linspace(-0.5, 0.5, 21)]
    found = twin.overlaps(path, OPEN)
    assert not found[0] and found[10] and not found[-1]
    for q, depths in zip(path, found, strict=True):
        whole.set_configuration(q)
        pairs = whole.checked_geom_pairs[
            (whole.checked_geom_pairs == whole.geom_ids[-1]).any(axis=1)
        ]
        touching = [p for p in pairs if geom_distance(whole.model, whole.data, *p) < 0]
        assert {*map(frozenset, depths)} == {
            frozenset(whole.geom_names[g] for g in p) for p in touching
        }


def test_only_a_held_shape_or_a_near_mesh_is_compiled():
    twin, random = NearbyTwin(xarm7()), np.random.default_rng(0)

    def builds_after(*shapes):
        twin.set_scene(shapes)
        twin.clearance(READY, OPEN)
        return twin.builds - 1

    for size in (0.01, 0.02):
        voxels = Voxels("cloud", TCP + random.uniform(-0.3, 0.3, (2000, 3)), size)
        far = Mesh("far", size * random.random((9, 3)), position=(2, 0, 0))
        assert builds_after(voxels, Box("box", [size] * 3, position=TCP), far) == 0
    mesh, held = Mesh("near", SPIKE, position=TCP), Sphere("held", 0.01, frame="link_tcp")
    assert builds_after(mesh) == 1
    assert builds_after(mesh, held) == 2
    assert builds_after(mesh.at(TCP - (0, 0, 0.02)), held.at((0, 0, 0.005))) == 2
    assert twin.clearance(READY, OPEN) == pytest.approx(0.005, abs=1e-4)
    assert builds_after(mesh, Sphere("held", 0.02, frame="link_tcp")) == 3
    assert builds_after() == 4
    assert twin.clearance(READY, OPEN) > 0.02


@pytest.mark.parametrize(("gap", "counts"), [(0.001, False), (-0.001, True)])
def test_a_resting_pair_counts_only_when_it_overlaps(gap, counts):
    twin = NearbyTwin(xarm7())
    held = Sphere("held", 0.01, frame="link_tcp", rests_on=["stand"])
    twin.set_scene((held, Sphere("stand", 0.01, position=TCP - (0, 0, 0.02 + gap))))
    assert math.isclose(twin.clearance(READY, OPEN), gap, abs_tol=1e-5) == counts


def test_an_empty_cloud_and_a_table_under_the_base_touch_nothing():
    twin = NearbyTwin(xarm7())
    twin.set_scene((Voxels("cloud", [], 0.01, position=TCP), TABLE.at((0, 0, -0.04))))
    assert twin.overlaps([READY, turned(0.01)], OPEN) == [{}, {}]
