import math

import numpy as np
import pytest
from scipy import stats

from xsafe_ros.collision.memory import LANES, allocate
from xsafe_ros.safeguard.growth.random_lanes import seed_lanes
from xsafe_ros.safeguard.growth.sampling import draw
from xsafe_ros.safeguard.polytope import REGION

WIDTH = 0.015


def region(dof, normals=(), offsets=()):
    memory = allocate(REGION)
    seed_lanes(memory, 0)
    memory["dof"], memory["low"], memory["high"] = dof, -WIDTH, WIDTH
    memory["cut_count"] = len(offsets)
    for cut, (normal, offset) in enumerate(zip(normals, offsets, strict=True)):
        memory["normals"][0, cut, :dof] = normal / np.linalg.norm(normal)
        memory["offsets"][0, cut] = offset / np.linalg.norm(normal)
    return memory


def samples(memory, blocks):
    out = np.empty((blocks, memory["dof"][0], LANES), dtype=np.float32)
    assert draw(memory, out)
    return out.transpose(0, 2, 1).reshape(-1, out.shape[1]).astype(float)


def assert_uniform(values):
    assert stats.kstest(values, "uniform").pvalue > 1e-4


def assert_share(inside, share):
    assert stats.binomtest(int(inside.sum()), len(inside), share).pvalue > 1e-4


def sum_cdf(total):
    """The share of the unit cube in 7 dimensions whose coordinates add up to less than `total`."""
    terms = ((-1) ** k * math.comb(7, k) * np.maximum(total - k, 0) ** 7 for k in range(8))
    return sum(terms) / math.factorial(7)


def test_the_box_is_sampled_evenly_and_independently():
    unit = samples(region(7), 800) / (2 * WIDTH) + 0.5
    cells = (unit * 3).astype(int) @ 3 ** np.arange(7)
    assert stats.chisquare(np.bincount(cells, minlength=3**7)).pvalue > 1e-4
    assert abs(np.corrcoef(unit[:-LANES, 0], unit[LANES:, 0])[0, 1]) < 0.015
    # The corner cap that six hit-and-run steps from the centre undersample by a third.
    assert_share(sum_cdf(unit.sum(axis=1)) > 0.98, 0.02)


def test_rejection_is_uniform_in_a_cut_box():
    memory = region(7, [np.ones(7)], [0.0])
    total = (samples(memory, 200) / (2 * WIDTH) + 0.5).sum(axis=1)
    assert not memory["thin"][0]
    assert_uniform(2 * sum_cdf(total[::8]))


@pytest.mark.parametrize("dof", [3, 7, 12])
def test_hit_and_run_is_uniform_in_a_thin_simplex_with_q_at_its_tip(dof):
    """In a simplex, each barycentric coordinate has a known law, and so has each corner."""
    turn = stats.ortho_group.rvs(dof, random_state=dof)
    edges = WIDTH * np.geomspace(0.002, 1, dof)[:, None] * turn
    to_weights = np.linalg.inv(edges).T
    normals, offsets = [*-to_weights, to_weights.sum(axis=0)], [0.0] * dof + [1.0]
    rounds = []
    memory = region(dof, normals, offsets)
    for _ in range(12):
        memory["thin"] = 0
        rounds.append(samples(memory, 8))
        assert memory["thin"][0]
    weights = np.concatenate(rounds) @ to_weights.T
    weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
    assert weights.min() > -1e-3
    for weight in weights.T:
        assert_uniform(stats.beta(1, dof).cdf(weight))
        assert_share(weight > stats.beta(1, dof).ppf(0.98), 0.02)


def test_a_polytope_with_no_interior_is_reported():
    normal = np.arange(1.0, 8.0)
    assert not draw(region(7, [normal, -normal], [0, 0]), np.empty((1, 7, LANES), np.float32))
