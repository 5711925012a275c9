"""Each example runs as its user would run it."""

import re
import runpy
import sys

import pytest
from support.control_loop import READY
from support.filter_rig import Rig
from support.ros import ROOT, Graph

EXAMPLES = ROOT / "examples"


def output(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out


def test_plain_python(capsys):
    table, cup = output("plain_python.py", capsys).splitlines()
    assert re.fullmatch(r"masked: \w+ is near table; clearance 0\.01\d m", table)
    assert cup.startswith("masked: the constraint")


def test_control_loop(capsys):
    *causes, last, clearance = output("control_loop.py", capsys).splitlines()
    assert any("is near post" in line for line in causes) and "held, stale_target" in last
    assert re.fullmatch(r"clearance 0\.01\d m", clearance)


def test_second_arm(capsys):
    *causes, last = output("second_arm.py", capsys).splitlines()
    assert any("yielding: 'other/" in line for line in causes)
    assert "0.000 rad from the goal" in last


def test_gymnasium_env(capsys):
    pytest.importorskip("gymnasium")
    unguarded, guarded, interventions = re.findall(r"\d+", output("gymnasium_env.py", capsys))
    assert int(unguarded) > 5 and int(guarded) == 0 and int(interventions) > 5


def test_ros_policy(tmp_path):
    with Graph(tmp_path) as graph:
        rig = Rig(graph, rate=50.0)
        policy = graph.start_command([sys.executable, str(EXAMPLES / "ros_policy.py")])
        rig.started()
        policy.wait_for_output("is near post/0", timeout=120)
        assert 0.2 < rig.measured[0] - READY[0] < 0.78
        assert policy.stop() == 0, policy.output
