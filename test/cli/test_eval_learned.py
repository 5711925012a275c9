"""The learned policy's harness, on tuning seeds. Only the tests of training need PyTorch."""

import dataclasses
import importlib.util
import itertools
import json
import math
from types import SimpleNamespace

import mujoco
import numpy as np
import pytest

from xsafe_ros.cli.eval.learned.demonstrations import demonstrate
from xsafe_ros.cli.eval.learned.episode import late_plans, run_episode
from xsafe_ros.cli.eval.learned.network import CHUNK_SIZE, WIDTHS, FlowPolicy, Scale
from xsafe_ros.cli.eval.learned.world import OBSERVATION_SIZE, Lag, markers
from xsafe_ros.cli.eval.methods import Command
from xsafe_ros.cli.eval.policy import Policy
from xsafe_ros.cli.eval.xarm import XArmBin
from xsafe_ros.cli.main import main

needs_torch = pytest.mark.skipif(
    importlib.util.find_spec("torch") is None, reason="needs PyTorch: pip install -e '.[learn]'"
)


@pytest.fixture(scope="module")
def task():
    return XArmBin()


def constant(chunk):
    """A network with no weights, which always answers with this chunk."""
    layers = [np.zeros((b, a + 1), np.float32) for a, b in itertools.pairwise(WIDTHS)]
    seen = Scale(np.zeros(OBSERVATION_SIZE), np.ones(OBSERVATION_SIZE))
    return FlowPolicy(seen, Scale(np.ravel(chunk), np.ones(CHUNK_SIZE)), layers)


def saved(policy, path):
    with path.open("wb") as file:
        policy.save(file)
    return str(path)


STILL = constant(np.zeros((8, 8)))


def test_the_arm_covers_63_percent_of_a_step_in_50_ms():
    *_, last = Lag(np.zeros(1)).follow([Command(np.ones(1), {}, False)] * 5)
    assert last.arm == pytest.approx([1 - 1 / math.e])


def test_every_marker_but_the_table_jitters_by_up_to_2_mm(task):
    random = np.random.default_rng(0)
    task.reset(random, obstacles=True)
    true = task.sim.shapes()
    seen = [[shape.position for shape in markers(task.sim, random)] for _ in range(50)]
    errors = np.abs(np.array(seen) - [shape.position for shape in true]).max(axis=(0, 2))
    for shape, error in zip(true, errors, strict=True):
        assert error == 0 if shape.name == "world/table" else 0.0018 < error <= 0.002


def test_a_chunk_arrives_100_ms_after_its_observation(task):
    task.reset(np.random.default_rng(0), obstacles=False)
    sim = task.sim
    plans = late_plans(STILL, task, np.random.default_rng(0))
    next(plans)
    for _ in range(3):
        then = sim.q
        for _ in range(10):
            sim.advance(sim.q + 0.002, {})
        plan = next(plans)
        assert sim.data.time - plan.stamp == pytest.approx(0.1)
        assert plan.points[0, :7] == pytest.approx(then) and sim.q != pytest.approx(then)


@pytest.mark.parametrize("method", ["none", "slide"])
def test_a_point_that_is_past_is_skipped(task, method, monkeypatch):
    monkeypatch.setattr(task, "max_steps", 12)
    chunk = np.zeros((8, 8))
    chunk[0, 0], chunk[1:, 6] = 0.3, 0.02 * np.arange(2, 9)
    task.reset(np.random.default_rng([0, 0]), obstacles=False)
    start = task.sim.q
    run_episode(constant(chunk), task, method, 0, False)
    moved = task.sim.q - start
    assert abs(moved[0]) < 0.002 and moved[6] > 0.05


def test_slide_guards_late_chunks_on_the_lagging_arm(task):
    def episode(method):
        """The script answers in a network's place."""

        def answers():
            operator = Policy(task.sim, np.random.default_rng(0))
            for _ in task.script(operator):
                points, fingers = operator.chunk(task.sim.q)
                yield np.column_stack([points, [*fingers.values()] * len(points)])

        chunks = answers()
        return run_episode(SimpleNamespace(chunk=lambda *_: next(chunks)), task, method, 5, True)

    assert episode("none").contacts
    guarded = episode("slide")
    assert guarded.success and guarded.contacts == []


def test_a_demonstration_pairs_each_observation_with_the_commands_after_it(task):
    examples = demonstrate(task, np.random.default_rng(0), strays=False)
    assert task.succeeded() and task.sim.data.body("post").xpos[0] > 1
    seen, chunks = map(np.array, zip(*examples, strict=True))
    assert seen.shape[1] == OBSERVATION_SIZE
    chunks = chunks.reshape(-1, 8, 8)
    assert set(chunks[..., 7].ravel()) == {0.0, 0.85}
    commands = chunks[..., :7] + seen[:, None, :7]
    assert commands[:-1, 2:] == pytest.approx(commands[1:, :-2])
    assert seen[1:, :7] == pytest.approx(commands[:-1, 0], abs=0.01)  # 50 ms behind, 100 ms later


def test_straying_tilts_the_hand_and_only_the_way_back_is_shown(task):
    random = np.random.default_rng(0)
    examples = [example for _ in range(3) for example in demonstrate(task, random, strays=True)]
    tilts = np.array([math.hypot(seen[14], seen[17]) for seen, _ in examples])
    assert tilts.max() > 0.2
    for seen, chunk in examples:
        before, after = (tilt(task, seen[:7] + chunk.reshape(8, 8)[at, :7]) for at in (3, 7))
        assert after < before + 0.03


def tilt(task, q):
    sim = task.sim
    sim.data.qpos[sim.qpos_index] = q
    mujoco.mj_kinematics(sim.model, sim.data)
    return math.acos(min(-sim.data.body("link_tcp").xmat[8], 1.0))


def test_eval_keeps_the_episodes_of_two_policies_apart(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(XArmBin, "max_steps", 4)
    results = tmp_path / "results"
    for policy in (STILL, constant(np.full((8, 8), 0.01)), STILL):
        path = saved(policy, tmp_path / "ma politique é")
        words = ["--methods", "none", "--episodes", "1", "--results", str(results)]
        assert main(["eval", "--policy", path, *words]) == 0
        assert f"xarm by policy {policy.fingerprint}" in capsys.readouterr().out
    assert len(results.read_text().splitlines()) == 2


@pytest.mark.parametrize("words", [["--tasks", "panda"], ["--methods", "none", "paper"]])
def test_what_a_policy_cannot_run_is_refused(words, tmp_path, capsys):
    assert main(["eval", "--policy", saved(STILL, tmp_path / "p"), *words]) == 2
    assert f"{words[0]} takes only" in capsys.readouterr().err


def with_layers(layers):
    return lambda path: saved(dataclasses.replace(STILL, layers=layers), path)


@pytest.mark.parametrize(
    ("write", "problem"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_text("weights"), "not a zip file"),
        (lambda path: np.savez(path, np.array([{}])), "allow_pickle"),
        (lambda path: np.savez_compressed(path, np.zeros(2 * 10**6)), "more than"),
        (with_layers(STILL.layers[1:]), "other shapes"),
        (with_layers([layer + np.nan for layer in STILL.layers]), "not finite"),
    ],
)
def test_a_broken_policy_is_named(write, problem, tmp_path, capsys):
    write(tmp_path / "broken.npz")
    assert main(["eval", "--policy", str(tmp_path / "broken.npz")]) == 2
    error = capsys.readouterr().err
    assert "broken.npz' is no policy" in error and problem in error


@pytest.mark.parametrize("words", [["--steps", "0"], ["--seed", "-1"], ["--demonstrations", "0"]])
def test_train_refuses_a_bad_number(words, tmp_path, capsys):
    assert main(["train", str(tmp_path / "p"), *words]) == 2
    assert f"{words[0]} must be" in capsys.readouterr().err


def test_train_names_the_extra_that_it_needs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main(["train", str(tmp_path / "p")]) == 2
    assert "[learn]" in capsys.readouterr().err


@needs_torch
def test_train_refuses_a_file_that_it_cannot_write(tmp_path, capsys):
    assert main(["train", str(tmp_path)]) == 2
    assert "cannot write" in capsys.readouterr().err


@needs_torch
def test_a_seed_repeats_its_weights(tmp_path):
    def weights(seed):
        words = ["--demonstrations", "1", "--steps", "3", "--seed", seed]
        assert main(["train", str(tmp_path / "p"), *words]) == 0
        return FlowPolicy.load(tmp_path / "p").fingerprint

    assert weights("0") == weights("0") != weights("1")


@needs_torch
def test_the_flow_keeps_two_ways_apart_where_a_regression_would_average_them():
    from xsafe_ros.cli.eval.learned.training import train

    seen, random = np.zeros(OBSERVATION_SIZE), np.random.default_rng(0)
    policy = train([(seen, np.full(CHUNK_SIZE, way)) for way in (-0.1, 0.1)], 200, seed=0)
    ways = np.array([policy.chunk(seen, random)[-1, 0] for _ in range(100)])
    assert 25 < (ways > 0.08).sum() < 75 and 25 < (ways < -0.08).sum() < 75


@pytest.mark.slow
@needs_torch
def test_the_trained_policy_finishes_untouched_behind_the_filter(tmp_path):
    policy, results = str(tmp_path / "policy.npz"), tmp_path / "results"
    assert main(["train", policy]) == 0
    words = ["--methods", "none", "slide", "--episodes", "20", "--seed", "0"]
    assert main(["eval", "--policy", policy, "--results", str(results), *words]) == 0
    records = list(map(json.loads, results.read_text().splitlines()))
    bare, guarded = records[:20], records[20:]
    assert sum(bool(record["contacts"]) for record in bare) >= 4
    assert not any(record["contacts"] for record in guarded)
    assert sum(r["success"] for r in guarded) >= max(14, sum(r["success"] for r in bare))
