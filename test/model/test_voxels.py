import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.geometry import gantry

from xsafe_ros import SafetyFilter, SceneError, Spheres, Voxels
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.voxels import MAX_CENTRES, merge_cells


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0.05, 1.0))
def test_merged_boxes_fill_exactly_the_cells(seed, density):
    random = np.random.default_rng(seed)
    grid = random.random((6, 5, 7)) < density
    grid[0, 0, 0] = True
    cells = np.argwhere(grid)
    filled = np.zeros(grid.shape, dtype=int)
    for low, count in zip(*merge_cells(random.permutation([*cells, *cells[:5]])), strict=True):
        filled[tuple(map(slice, low, low + count))] += 1
    assert (filled == grid).all()


def test_a_block_of_float32_voxels_becomes_one_box():
    centres = (np.argwhere(np.ones((30, 20, 10))) * 0.01 + 0.123).astype(np.float32)
    _, sizes = Voxels("block", centres, 0.01).boxes()
    assert sizes == pytest.approx(np.array([[0.3, 0.2, 0.1]]), abs=1e-6)


@pytest.mark.parametrize("on_grid", [True, False])
def test_the_distance_to_voxels_and_balls_is_that_to_the_nearest(on_grid):
    random = np.random.default_rng(0)
    centres = random.uniform(-0.1, 0.1, (2000, 3))
    centres = np.round(centres, 2) if on_grid else centres
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    for q in random.uniform(-0.1, 0.1, (20, 3)) + np.array([0.22, 0, 0]):
        guard.set_scene([Voxels("cubes", centres, 0.01)])
        gaps = np.linalg.norm(np.maximum(np.abs(centres - q) - 0.005, 0), axis=1)
        assert guard.clearance(q).distance == pytest.approx(gaps.min() - 0.01, abs=1e-9)
        guard.set_scene([Spheres("balls", centres, 0.004), Voxels("none", [], 0.01)])
        gaps = np.linalg.norm(centres - q, axis=1)
        assert guard.clearance(q).distance == pytest.approx(gaps.min() - 0.014, abs=1e-9)


@pytest.mark.parametrize(
    ("centres", "size", "message"),
    [
        ([(0, 0, np.nan)], 0.01, "centres must be finite"),
        ([(0, 0)], 0.01, r"shape \(n, 3\)"),
        ([(0, 0, 0)], -0.01, "size must be positive"),
        (np.zeros((MAX_CENTRES + 1, 3)), 0.01, "the limit is"),
    ],
)
def test_bad_voxels_name_their_cause(centres, size, message):
    with pytest.raises(SceneError, match=message):
        Voxels("cubes", centres, size)
