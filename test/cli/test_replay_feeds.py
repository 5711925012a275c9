"""`xsafe replay` with MoveIt's messages and detections."""

import pytest
from support import bags
from support import planning as m
from support.control_loop import tool_position, turned, xarm7

from xsafe_ros.cli.main import main
from xsafe_ros.cli.options import Loaded
from xsafe_ros.cli.replay.bag import Bag
from xsafe_ros.cli.replay.player import play
from xsafe_ros.cli.replay.report import page
from xsafe_ros.control.configuration import Configuration

POST = tool_position(turned(0.8))
SHELF = m.cube("post", POST, primitives=[m.primitive(m.BOX, 0.1, 0.1, 0.1)] * 2)


def recording(tmp_path, *events):
    sweep = bags.run(turned(0.8), seconds=1.2)[1:]  # with no markers
    return bags.write(tmp_path / "bag", [*events, *sweep], types=m.TYPES)


@pytest.mark.parametrize(
    ("values", "topic", "message", "warns"),
    [
        ({"moveit_scene": "topics"}, "/collision_object", SHELF, False),
        ({"moveit_scene": "move_group"}, "/monitored_planning_scene", m.scene(SHELF), True),
        ({"use_detections": True}, "/scene/detections", m.detections(m.detection(POST)), False),
    ],
)
def test_a_recorded_obstacle_stops_the_replayed_arm(
    tmp_path, capsys, values, topic, message, warns
):
    path = recording(tmp_path, (0.0, topic, message), (0.5, topic, message))
    with Bag(path, {}) as bag:
        trace = play(bag, Loaded("test", Configuration.of(xarm7(), values), []))
        assert topic in page(bag, [trace])
    assert 0.2 < trace.poses[-1][0] < 0.7 and trace.recorded_clearance.min() < 0
    assert not trace.faults and ("starts with a change" in capsys.readouterr().err) == warns


def test_an_input_that_is_missing_or_left_out_is_named(tmp_path, capsys):
    path = recording(tmp_path, (0.0, "/collision_object", SHELF))
    command = ["replay", str(path), "-o", str(tmp_path / "report.html"), "-p"]
    assert main([*command, "use_detections:=true"]) != 0
    assert "lacks the topic /scene/detections" in capsys.readouterr().err
    assert main([*command, "require_scene:=false"]) == 0
    assert "/collision_object is left out" in capsys.readouterr().err
