"""`xsafe demo --view`, with a websocket in place of a browser."""

import re
import sys

import pytest
from support.browser import light_visit
from support.filter_rig import COLD_START
from support.ros import Graph

from xsafe_ros.cli.main import main

pytest.importorskip("viser")


@pytest.mark.parametrize("until", ["scripted", pytest.param("Your turn", marks=pytest.mark.slow)])
def test_the_script_waits_for_a_page_and_then_hands_over(tmp_path, until):
    with Graph(tmp_path) as graph:
        for desktop in ("DISPLAY", "WAYLAND_DISPLAY"):
            graph.environment.pop(desktop, None)
        demo = graph.start_command([sys.executable, "-m", "xsafe_ros.cli.main", "demo", "--view"])
        demo.wait_for_output("Open http://127.0.0.1:", COLD_START)
        assert "scripted" not in demo.output
        with light_visit(re.search(r"Open (\S+)", demo.output)[1]):
            demo.wait_for_output(until, COLD_START)
            assert demo.stop() == 0


def test_the_emulator_is_refused(capsys):
    assert main(["demo", "--view", "--arm", "emulator"]) == 2
    assert "--arm sim" in capsys.readouterr().err
