"""The demo as its user runs it: separate processes over real DDS."""

import re
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.ros import ROOT, wait_for

from xsafe_ros.cli.demo import record_run
from xsafe_ros.cli.main import main
from xsafe_ros.cli.processes import RunError

DEMO = [sys.executable, "-m", "xsafe_ros.cli.main", "demo"]


def children_of(pid):
    found = []
    for path in Path("/proc").glob("[0-9]*"):
        if stat_of(path.name)[1:2] == [str(pid)]:
            found.append(path.name)
    return found


def stat_of(pid):
    """A process's state, its parent, and so on; empty once it is gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The result of one whole demo, and its bag."""
    bag = tmp_path_factory.mktemp("demo") / "run"
    command = [*DEMO, "--record", bag] if find_spec("rosbags") else DEMO
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900), bag


def test_a_recording_of_the_demo_replays_to_a_report(recorded, tmp_path, capsys):
    pytest.importorskip("rosbags")
    # On a loaded machine the recording has gaps, which are not what this is about.
    patient = ["-p", "joint_state_timeout:=60", "-p", "target_timeout:=0"]
    assert main(["replay", str(recorded[1]), *patient, "-o", str(tmp_path / "run.html")]) == 0
    assert re.search(r"least clearance 5\.\d mm; faults: none", capsys.readouterr().out)
    assert re.search(r"mm, \w+ and (ball/0|table)", (tmp_path / "run.html").read_text("utf-8"))


def test_the_arm_hits_things_without_the_filter_and_nothing_with_it(recorded):
    result = recorded[0]
    assert result.returncode == 0, result.stdout + result.stderr
    unfiltered, filtered = re.search(r"simulator +(\d+) +(\d+)", result.stdout).groups()
    assert (int(unfiltered) >= 3, int(filtered)) == (True, 0)
    assert float(re.search(r"Least clearance .* ([\d.]+) mm", result.stdout)[1]) > 3.0
    assert int(re.search(r"Intervention rate +- +(\d+) %", result.stdout)[1]) > 0


def test_a_filter_that_does_not_start_is_reported(monkeypatch):
    monkeypatch.chdir(ROOT)
    with pytest.raises(RunError, match="did you mean 'margin'"):
        record_run(["margn:=0.01"])


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_child_outlives_it(sent, code):
    with subprocess.Popen(DEMO, cwd=ROOT, stdout=subprocess.DEVNULL) as demo:
        try:
            wait_for(lambda: len(children_of(demo.pid)) == 2, "both nodes")
            children = children_of(demo.pid)
            wait_for(lambda: int(stat_of(demo.pid)[17]) > 4, "the threads of its DDS")
        finally:
            demo.send_signal(sent)
    assert demo.returncode == code
    wait_for(lambda: all(stat_of(pid)[:1] in ([], ["Z"]) for pid in children), "their end")
