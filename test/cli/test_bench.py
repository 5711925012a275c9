import dataclasses
import json

import numpy as np
import pytest

from xsafe_ros import Robot
from xsafe_ros.cli.bench import cases, contenders, voxels
from xsafe_ros.cli.main import main


def test_every_contender_replays_the_same_states(tmp_path, capsys):
    path = tmp_path / "figures.json"
    words = ["bench", "--states", "4", "--cases", "free", "surface", "--against", "paper"]
    assert main([*words, "--parts", "steps", "growth", "--json", str(path)]) == 0
    figures = json.loads(path.read_text())
    assert [(row["case"], row["contender"], row["states"]) for row in figures["steps"]] == [
        (case, name, 4) for case in ("free space", "one surface") for name in ("ours", "paper")
    ]
    ours, paper = figures["steps"][2:]
    assert paper["p50 ratio"] == pytest.approx(paper["p50 ms"] / ours["p50 ms"])
    assert ours["in margin"] == ours["in contact"] == 0
    assert "1000 obstacles" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["surface", "three", "self"])
def test_near_contact_means_that_the_step_cuts_and_tests_a_polytope(name):
    case = cases.CASES[name](Robot.load("xarm7"), 10, np.random.default_rng(0))
    guard = case.new_filter()
    for q, targets in case.states:
        guard.filter(q, targets, case.other_joints)
        region = guard._stepper._region[0]
        assert region["cut_count"] >= 1 and region["rounds"] >= 1


def test_the_judge_catches_unfiltered_steps():
    case = cases.one_surface(Robot.load("xarm7"), 8, np.random.default_rng(0))
    assert contenders.count_entering(case, [targets for _, targets in case.states], 0.005) == 8


@pytest.mark.parametrize("name", ["paper", "mink"])
def test_a_rival_moves_in_free_space_and_stops_at_the_table(name):
    rival = contenders.CONTENDERS[name]
    if not rival.installed:
        pytest.skip(f"{rival.package} is not installed")
    case = cases.one_surface(Robot.load("xarm7"), 4, np.random.default_rng(0))
    q, targets = case.states[-1]
    assert rival.prepare(dataclasses.replace(case, shapes=[]))(q, targets) == pytest.approx(targets)
    assert np.abs(rival.prepare(case)(q, targets) - targets).max() > 1e-3


def test_a_bad_output_path_is_refused_before_any_timing(tmp_path, capsys):
    assert main(["bench", "--json", str(tmp_path / "missing" / "figures.json")]) == 2
    assert "cannot write" in capsys.readouterr().err


def test_over_ros_the_filter_is_timed_while_it_corrects(monkeypatch):
    ros = pytest.importorskip("xsafe_ros.cli.bench.ros", exc_type=ImportError)
    monkeypatch.setattr(ros, "RATES", (200.0,))
    monkeypatch.setattr(ros, "LOADS", {})
    monkeypatch.delitem(ros.NODES, "filter_node, no audit")
    relay, node = ros.measure_ros(seconds=1.5)
    assert (relay["node"], node["node"]) == ("relay", "filter_node")
    assert node["correcting %"] > 0
    assert relay["p50 ms"] > 0 and node["p50 ms"] > 0


def test_whole_ticks_are_timed_beside_mink_and_among_moving_objects(tmp_path):
    pytest.importorskip("mink")
    words = ["bench", "--states", "5", "--cases", "surface", "--json", str(tmp_path / "a.json")]
    assert main([*words, "--parts", "cold", "tick", "movers"]) == 0
    parts = json.loads((tmp_path / "a.json").read_text())
    assert [row["contender"] for row in parts["cold"]] == ["ours", "paper", "mink"]
    assert [row["timed"] for row in parts["tick"][::2]] == ["tick, ray_mask", "tick, slide"]
    assert all(row["calls"] > 30 for row in parts["tick"] + parts["movers"])


def test_only_rough_voxels_stay_many_pieces(monkeypatch):
    monkeypatch.setattr(voxels, "SIDES", (100,))
    rows = voxels.measure_voxels(Robot.load("xarm7"), 2, seed=0)
    box, flat, sloped, rough = (row["pieces"] for row in rows)
    assert box == flat == 1 < sloped < rough < 10_000
