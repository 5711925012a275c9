"""A few real episodes, on tuning seeds. The simulator's contacts are the judge."""

import functools
import importlib.util
import json

import numpy as np
import pytest
from support.robot_files import aloha

from xsafe_ros.cli.eval import TASKS
from xsafe_ros.cli.eval.episode import run_episode
from xsafe_ros.cli.eval.table import proportion, ratio
from xsafe_ros.cli.eval.task import MissingPackage
from xsafe_ros.cli.main import main

RECORD = {
    "task": "xarm",
    "method": "none",
    "seed": 3000,
    "obstacles": True,
    "success": True,
    "steps": 80,
    "collision_steps": 2,
    "intervention_steps": 0,
    "contacts": [],
}
ONE_EPISODE = ["eval", "--tasks", "xarm", "--methods", "none", "--episodes", "1", "--results"]


@functools.cache
def task(name):
    if name == "aloha":
        aloha()
    try:
        return TASKS[name]()
    except MissingPackage as error:
        pytest.skip(f"the task '{name}' needs its packages: pip install -e '.[eval]' ({error})")


@pytest.mark.parametrize(("name", "seed"), [("panda", 0), ("xarm", 5), ("aloha", 0)])
def test_slide_finishes_untouched_where_the_bare_policy_collides(name, seed):
    assert run_episode(task(name), "none", seed).collision_steps > 0
    guarded = run_episode(task(name), "slide", seed)
    assert guarded.contacts == []
    assert guarded.success and guarded.intervention_steps > 0


def test_an_arm_that_lands_a_finger_on_the_item_beside_an_obstacle_goes_on():
    guarded = run_episode(task("aloha"), "slide", 4)
    assert guarded.success and guarded.contacts == []


def test_the_filter_is_told_of_a_grasp_before_a_finger_can_drag_the_item(monkeypatch):
    sim, frames = task("xarm").sim, []
    shapes = sim.shapes

    def noting_shapes():
        told = shapes()
        if not sim.fingers_on_item(sim.hands[0]):
            frames.append(next(shape.frame for shape in told if shape.name.startswith("item/")))
        return told

    monkeypatch.setattr(sim, "shapes", noting_shapes)
    monkeypatch.setattr(task("xarm"), "max_steps", 80)
    run_episode(task("xarm"), "ray_mask", 0, obstacles=False)
    assert sim.holder and (frames[0], frames[-1]) == ("world", "link_tcp")


def test_the_adversary_hits_things_unless_guarded(monkeypatch):
    monkeypatch.setattr(task("adversary"), "max_steps", 150)
    assert run_episode(task("adversary"), "none", 0).collision_steps > 0
    guarded = run_episode(task("adversary"), "ray_mask", 0)
    assert guarded.contacts == [] and guarded.intervention_steps > 20


@pytest.mark.parametrize("method", ["stop", "paper"])
def test_a_baseline_intervenes_at_the_post(method, monkeypatch):
    monkeypatch.setattr(task("xarm"), "max_steps", 100)
    assert run_episode(task("xarm"), method, 5).intervention_steps > 5


def test_the_filter_costs_next_to_nothing_without_obstacles():
    bare, guarded = (run_episode(task("xarm"), m, 0, False) for m in ("none", "ray_mask"))
    assert bare.success and guarded.success and bare.contacts == []
    assert guarded.steps <= 1.02 * bare.steps


def test_a_seed_repeats_its_episode():
    first, _, again = (run_episode(task("xarm"), "none", seed) for seed in (2, 3, 2))
    assert first == again


def test_a_run_resumes_from_a_file_as_an_editor_saves_it(tmp_path, capsys):
    path = tmp_path / "résultats 1.jsonl"
    path.write_bytes(b"\xef\xbb\xbf\r\n" + json.dumps(RECORD).encode())
    assert main([*ONE_EPISODE, str(path)]) == 0
    assert "| 2.50 [2.50, 2.50]" in capsys.readouterr().out
    assert main([*ONE_EPISODE, str(path), "--episodes", "2"]) == 0
    lines = path.read_text(encoding="utf-8-sig").strip().splitlines()
    assert [json.loads(line)["seed"] for line in lines] == [3000, 3001]
    assert " of 2 " in capsys.readouterr().out


@pytest.mark.parametrize("line", ["{", "[]", "{}", json.dumps(RECORD | {"steps": 0})])
def test_a_broken_results_file_is_named(line, tmp_path, capsys):
    (tmp_path / "r").write_text(f"{json.dumps(RECORD)}\n{line}\n")
    assert main([*ONE_EPISODE, str(tmp_path / "r")]) == 2
    assert "line 2" in capsys.readouterr().err


@pytest.mark.parametrize("words", [["--episodes", "0"], ["--seed", "-1"], ["--results", "."]])
def test_a_bad_option_is_refused(words, capsys):
    assert main(["eval", *words]) == 2
    assert words[0][2:] in capsys.readouterr().err


def test_a_task_without_its_package_is_skipped(monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main(["eval", "--tasks", "aloha"]) == 1
    assert "Skipping the task 'aloha'" in capsys.readouterr().err


def test_the_intervals_match_the_textbook():
    assert proportion(50, 50) == "100 [93, 100]"
    assert proportion(5, 20) == "25 [11, 47]"
    values = np.random.default_rng(1).normal(100, 10, 400)
    mean, low, high = json.loads(f"[{ratio(values, [1] * 400, 2).replace('[', ',')}")
    assert mean == pytest.approx(values.mean(), abs=0.01)
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
