"""The task with a hand, on tuning seeds. MuJoCo's contacts are the judge."""

import itertools

import numpy as np
import pytest

from xsafe_ros.cli.eval import hand
from xsafe_ros.cli.eval.episode import run_episode
from xsafe_ros.cli.eval.methods import METHODS
from xsafe_ros.cli.main import main

SEED = 6


@pytest.fixture(scope="module")
def task():
    return hand.XArmHand()


def test_the_hand_nearly_reaches_its_declared_speed_and_never_passes_it():
    path = np.array(list(itertools.islice(hand.reaches(np.random.default_rng(0)), 20_000)))
    assert 0.97 < np.linalg.norm(np.diff(path, axis=0), axis=1).max() / 0.01 <= 1.0


def test_the_hand_is_reported_50_ms_late(task, monkeypatch):
    monkeypatch.setattr(hand, "reaches", lambda _: (np.full(3, 2.0 + n) for n in range(99)))
    task.reset(np.random.default_rng(0), obstacles=True)
    for _ in range(20):
        task.advance(task.sim.q, {})
    (seen,) = (shape for shape in task.shapes() if shape.name.startswith("hand"))
    assert seen.position[0] == 2.0 + 15 and seen.max_speed == 1.0


def test_a_declared_speed_is_as_safe_as_a_zone_and_finishes_sooner(task):
    assert any("hand" in pair for pair in run_episode(task, "none", SEED).contacts)
    ours, zone = (run_episode(task, method, SEED) for method in ("slide", "zone"))
    assert task.touches_at_rest  # so the hand did get to the arm
    assert ours.contacts == zone.contacts == []
    assert ours.success and zone.success and ours.steps < 0.9 * zone.steps


def test_a_hand_with_no_declared_speed_touches_the_moving_arm(task, monkeypatch):
    monkeypatch.setattr(task, "_shape", hand.Capsule("hand", 0.045, 0.3))
    assert any("hand" in pair for pair in run_episode(task, "slide", SEED).contacts)


@pytest.mark.parametrize(("method", "distance"), [("zone", 0.385), ("slow_zone", 0.272)])
def test_a_zone_is_as_wide_as_the_manual_says(task, method, distance):
    task.reset(np.random.default_rng(0), obstacles=True)
    assert METHODS[method](task, 0).distance(1.0) == pytest.approx(distance, abs=5e-4)


def test_the_table_compares_each_method_with_the_zone(capsys, monkeypatch):
    monkeypatch.setattr(hand.XArmHand, "max_steps", 3)
    words = ["eval", "--tasks", "hand", "xarm", "--episodes", "1", "--methods", "zone", "none"]
    assert main(words) == 0
    with_hand, without = capsys.readouterr().out.split("xarm")
    assert "Horizon / zone" in with_hand and "zone" not in without
