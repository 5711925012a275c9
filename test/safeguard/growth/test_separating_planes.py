import numpy as np
import pytest
from scipy import stats
from support.geometry import gantry

from xsafe_ros import Box, Robot, SafetyFilter
from xsafe_ros.cli.bench import cases
from xsafe_ros.collision.reference import ReferenceOracle
from xsafe_ros.model.geometry import pieces
from xsafe_ros.safeguard.growth.separating_planes import grow
from xsafe_ros.safeguard.growth.statistical_test import hurried
from xsafe_ros.safeguard.settings import FilterSettings


def fresh_samples(polytope, random, count):
    kept = []
    while sum(map(len, kept)) < count:
        box = polytope.q + random.uniform(polytope.low, polytope.high, (20_000, len(polytope.q)))
        kept.append(box[polytope.contains(box)])
    return np.concatenate(kept)[:count]


def colliding_shares(make_case, states, samples, max_step):
    """Under MuJoCo, of the polytopes that passed."""
    random = np.random.default_rng(1)
    case = make_case(Robot.load("xarm7"), states, random)
    guard = case.new_filter()
    guard.configure(max_step=max_step)
    oracle = ReferenceOracle(case.robot, case.shapes, guard.settings.margin, case.other_joints)
    grown = [guard.polytope(q, targets[0], case.other_joints) for q, targets in case.states]
    assert all(polytope.contains(polytope.q) and len(polytope.offsets) for polytope in grown)
    passed = [polytope for polytope in grown if polytope.passed]
    assert len(passed) >= 0.95 * states
    return np.array([oracle(fresh_samples(each, random, samples)).mean() for each in passed])


NEAR_CONTACT = [cases.one_surface, cases.three_obstacles, cases.self_collision]


@pytest.mark.parametrize("make_case", NEAR_CONTACT)
def test_at_most_epsilon_of_a_passed_polytope_collides(make_case):
    assert colliding_shares(make_case, 12, 1500, max_step=0.05).max() <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize("max_step", [0.015, 0.05])
@pytest.mark.parametrize("make_case", NEAR_CONTACT)
def test_the_claim_on_many_polytopes(make_case, max_step):
    shares = colliding_shares(make_case, 100, 5000, max_step)
    print(f"{len(shares)} passed; mean {shares.mean():.4f}, worst {shares.max():.4f}")
    assert np.mean(shares > 0.02) <= 0.005


@pytest.mark.parametrize(("share", "least", "most"), [(0.021, 0.0, 0.005), (0.004, 0.9, 1.0)])
def test_a_round_judges_the_volume(share, least, most):
    """A slab takes a known share of the box; no cut is kept, so that round 1 sees all of it."""
    guard = SafetyFilter(gantry(pieces.sphere(0.01)), margin=0.0)
    guard.set_scene([Box("slab", size=(1, 1, 1), position=(0.525 - 0.03 * share, 0, 0))])
    stepper, q = guard._stepper, np.zeros(3)
    guard.polytope(q)
    samples, allowed = stepper.schedule
    passes = 0
    for _ in range(1500):
        stepper._region["cut_count"] = 0
        passes += grow(
            stepper.world.memory, stepper._region, q, samples, allowed[:1], False, np.inf
        )
    low, high = stats.binomtest(passes, 1500).proportion_ci()
    assert low <= most and high >= least


@pytest.mark.parametrize("changes", [{}, {"epsilon": 0.001}, {"delta": 1e-6}, {"max_rounds": 2}])
def test_the_control_loops_rounds_together_risk_no_more_than_delta(changes):
    settings = FilterSettings(**changes)
    risks = [
        stats.binom.cdf(allowed, samples, settings.epsilon)
        for samples, allowed in hurried(settings)
    ]
    assert np.concatenate(risks).min() > 0 and np.concatenate(risks).sum() <= settings.delta
    assert len(np.concatenate(risks)) == settings.max_rounds


def test_a_free_box_passes_with_no_sampling():
    robot = Robot.load("xarm7")
    polytope = SafetyFilter(robot).polytope(robot.ready_pose)
    assert (polytope.passed, polytope.rounds, len(polytope.offsets)) == (True, 0, 0)


def test_nothing_passes_inside_the_margin():
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    guard.set_scene([Box("slab", size=(1, 1, 1), position=(0.512, 0, 0))])
    assert not guard.polytope(np.zeros(3)).passed
