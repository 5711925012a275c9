"""The pick-and-place that only depth cameras guard. The simulator's contacts are the judge."""

import re
import sys

import pytest
from support.filter_rig import COLD_START
from support.ros import Graph

from xsafe_ros.cli.main import main


def test_the_bare_policy_hits_the_post_and_the_guarded_one_finishes(capsys):
    assert main(["demo", "--cameras"]) == 0
    output = capsys.readouterr().out
    assert re.search(r"\| without .* post", output) and re.search(
        r"\| with +\| yes .* none", output
    )


def test_what_cannot_go_with_the_cameras_is_refused(capsys):
    assert main(["demo", "--cameras", "-p", "margin:=0.01"]) == 2
    assert main(["eval", "--tasks", "cameras", "--methods", "paper"]) == 1
    assert re.search(r"(?s)no other option.*it takes none, ray_mask", capsys.readouterr().err)


@pytest.mark.slow
def test_an_episode_plays_on_a_page(tmp_path):
    pytest.importorskip("viser")
    from support.browser import light_visit

    with Graph(tmp_path) as graph:
        words = ["demo", "--cameras", "--view"]
        demo = graph.start_command([sys.executable, "-m", "xsafe_ros.cli.main", *words])
        demo.wait_for_output("Open http://127.0.0.1:", COLD_START)
        with light_visit(re.search(r"Open (\S+)", demo.output)[1]):
            demo.wait_for_output("jar in the bin: yes", COLD_START)
            assert demo.stop() == 0
