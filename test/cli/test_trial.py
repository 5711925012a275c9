"""`xsafe trial` on public robots, and on filters that it must find fault with."""

import re

import pytest
import trimesh
from support import bodies, robot_files
from support.ros import ROOT

from xsafe_ros.cli.main import main
from xsafe_ros.collision import arm
from xsafe_ros.model.readers import assembly

pytest.importorskip("fcl")

PUBLIC = [ROOT / "config/so101.yaml", ROOT / "config/ur5e.yaml"]
PUBLIC += sorted((ROOT / "examples/robots").glob("*.yaml"))


@pytest.fixture
def trial(capsys):
    def run(*words, code=0):
        returned = main(["trial", *map(str, words)])
        output = " ".join("".join(capsys.readouterr()).split())
        assert returned == code, output
        return output

    return run


@pytest.mark.parametrize(
    ("pushes", "poses"), [(3, 60), pytest.param(50, 1000, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("path", PUBLIC, ids=lambda path: path.stem)
def test_a_public_robot_touches_nothing_and_keeps_its_range(trial, path, pushes, poses):
    robot_files.require_robot_of(path)
    output = trial(path, "--pushes", pushes, "--poses", poses)
    assert f"{pushes} of {pushes} made, with 0 contacts" in output and f"mm in {poses}." in output
    assert float(re.search(r"ended (\S+) mm", output)[1]) < 10


def test_a_hull_that_costs_range_is_a_fault(trial, tmp_path, monkeypatch):
    words = ["--robot", bodies.fork(tmp_path), "--pushes", 0, "--poses", 100]
    assert "accepts 100.0%" in trial(*words)
    monkeypatch.setattr(assembly, "with_links_split", lambda robot: robot)
    assert "Refused for base and tip" in trial(*words, code=1)


def test_a_filter_that_lets_links_meet_is_a_fault(trial, tmp_path, monkeypatch):
    post = bodies.box((0.05, 0.05, 0.05), (0.3, 0, 0.3))
    (tmp_path / "arm.urdf").write_text(bodies.wrist(post, bodies.ball(0.03, (0.3, 0, 0)), 0.3))
    words = ["--robot", tmp_path / "arm.urdf", "--pushes", 2, "--poses", 0]
    assert "0 contacts" in trial(*words)
    pairs = arm.Arm._self_pairs
    monkeypatch.setattr(arm.Arm, "_self_pairs", lambda *given: pairs(*given)[:0])
    assert "base and tip touch" in trial(*words, code=1)


def test_an_ignored_pair_whose_meshes_can_collide_is_a_fault(trial, tmp_path):
    """A shaft with 0.1 mm of play, and a peg on it that can hit a stop."""
    trimesh.creation.annulus(0.0301, 0.05, 0.1, sections=128).export(tmp_path / "tube.stl")
    base = bodies.shape('<mesh filename="tube.stl"/>') + bodies.ball(0.01, (0, 0.06, 0.08))
    shaft = bodies.shape('<cylinder radius="0.03" length="0.2"/>')
    text = bodies.wrist(base, shaft + bodies.ball(0.01, (0.06, 0, 0.08)), 0, pitch=1e-5)
    (tmp_path / "arm.urdf").write_text(text)
    output = trial("--robot", tmp_path / "arm.urdf", "--pushes", 0, "--poses", 1, code=1)
    assert "base and tip are not checked, but their meshes are apart in some poses" in output


def test_a_count_out_of_range_is_refused(trial):
    assert "--poses must be from 0" in trial("--poses", -1, code=2)
