"""MoveIt's scene and detections, in the control loop."""

import numpy as np
import pytest
from support import planning as m
from support.control_loop import READY, Loop, tool_position, turned, xarm7
from support.planning import detection, detections

from xsafe_ros import Box
from xsafe_ros.control.scene.feeds import FeedSettings, feeds_for
from xsafe_ros.control.scene.markers import Action, Marker
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.model.twin import Twin


class Fed(Loop):
    def __init__(self, rules=(), control=None, **settings):
        super().__init__(**{"require_scene": True, **(control or {})})
        (self.feed,) = feeds_for(self.scene, rules, FeedSettings(**settings))

    def hear(self, message, after=0.0):
        """The shapes afterwards, by their names."""
        self.now += after
        at_stamp = {0: self.measured, 5: turned(1.0)}

        def positions(stamp):
            return dict(zip(xarm7().joint_names, at_stamp[stamp], strict=True))

        self.feed.receive(self.now, message.__msgtype__, message, positions)
        self.feed.update(self.now)
        return {shape.name.partition("/")[2]: shape for shape in self.guard.scene}

    @property
    def fault(self):
        return str(self.scene.fault(self.now, self.settings) or "")


POST = tuple(tool_position(turned(0.8)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"moveit_scene": "topics"}, m.cube("post", POST)),
        ({"moveit_scene": "move_group"}, m.scene(m.cube("post", POST), diff=False)),
        ({"use_detections": True, "detection_timeout": 0}, detections(detection(POST))),
    ],
)
def test_the_arm_waits_for_the_input_and_then_stops_short_of_its_obstacle(settings, message):
    loop = Fed(**settings)
    loop.send(turned(0.8))
    assert loop.run(5).cause.key == "no_scene" and np.array_equal(loop.measured, READY)
    loop.hear(message)
    loop.send(turned(0.8))
    loop.run(300)
    twin = Twin(xarm7(), [Box("post", (0.1, 0.1, 0.1), position=POST)])
    twin.set_configuration(turned(0.8))
    assert twin.close_pairs()
    twin.set_configuration(loop.measured)
    assert not twin.close_pairs() and loop.measured[0] > 0.2


def test_move_groups_diffs_are_not_enough_and_a_lost_message_needs_a_whole_scene():
    loop = Fed(moveit_scene="move_group", control={"require_scene": False})
    assert loop.hear(m.scene(m.cube("a"))) and "no_scene" in loop.fault
    assert loop.hear(m.scene(m.cube("a"), diff=False)) and not loop.fault
    ragged = m.scene(allowed_collision_matrix=m.matrix("ab"))
    ragged.allowed_collision_matrix.entry_names.append("c")
    loop.hear(ragged)
    assert len(loop.hear(m.scene(m.cube("b")))) == 2 and "whole scene again" in loop.fault
    assert loop.hear(m.scene(m.cube("a"), diff=False)) and not loop.fault
    loop.feed.waiting_since = loop.now - 1
    assert "late_scene" in loop.fault
    loop.feed.failure = "out of memory"
    assert loop.fault == "bad_scene: out of memory"


def test_detections_do_not_hide_that_markers_have_stopped():
    loop = Fed(use_detections=True, control={"scene_timeout": 0.5})
    loop.hear(detections())
    loop.hear(detections(), after=0.6)
    assert "no scene message" in loop.fault


def test_a_box_goes_once_it_has_been_left_out_for_its_memory():
    loop = Fed([ObjectRule(["detection/person/*"], padding=0.1)], use_detections=True)
    person, cup = detection((1, 0, 0), "7", person=0.6, dog=0.3), detection((0, 1, 0), cup=1.0)
    first = loop.hear(detections(person, cup))
    assert {n: s.padding for n, s in first.items()} == {"person/#7": 0.1, "cup/~1": 0}
    assert loop.hear(detections(cup), after=0.15) == first
    assert list(loop.feed.store.reported.values()) == pytest.approx([loop.now - 0.15, loop.now])
    assert list(loop.hear(detections(cup), after=0.15)) == ["cup/~1"]


PEOPLE = [ObjectRule(["detection/person/*", "moveit/*"], margin=0.05, max_speed=2.0)]


def test_a_box_with_a_speed_stays_until_a_new_one_within_its_reach_takes_its_place():
    loop = Fed(PEOPLE, use_detections=True)
    loop.hear(detections(detection((2, 0, 0), "a", person=1.0), detection((2, 1, 0), person=1.0)))
    reported = loop.now
    others = detection((2, 0, 0), cup=1.0), detection((5, 0, 0), "far", person=1.0)
    shapes = loop.hear(detections(*others), after=0.5)
    assert len(shapes) == 4 and (shapes["person/a"].margin, shapes["person/a"].max_speed) == (
        0.05,
        2,
    )
    assert loop.scene.movers.seen["detection/person/a"] == reported
    shapes = loop.hear(detections(others[1], detection((2, 0.4, 0), "b", person=1.0)), after=0.5)
    assert set(shapes) == {"person/far", "person/b", "person/~1"}


@pytest.mark.parametrize(
    ("namespace", "left"),
    [("detection", "c"), ("detection/person", "c"), ("detection/person/a", "bc"), ("det", "abc")],
)
def test_a_deleteall_ends_the_boxes_that_are_no_longer_reported(namespace, left):
    loop = Fed(PEOPLE, use_detections=True)
    people = [detection((2, at, 0), id, person=1.0) for at, id in enumerate("abc")]
    loop.hear(detections(*people))
    loop.hear(detections(people[2]), after=0.5)
    loop.scene.update(loop.now, [SceneMessage([Marker(namespace, action=Action.DELETEALL)], 0.0)])
    loop.feed.update(loop.now)
    assert "".join(sorted(shape.name[-1] for shape in loop.guard.scene)) == left


def test_lost_boxes_with_a_speed_cannot_pile_up_for_ever(monkeypatch):
    monkeypatch.setattr("xsafe_ros.control.scene.feeds.detections.MAX_DETECTIONS", 3)
    loop = Fed(PEOPLE, use_detections=True)
    for at in range(20):
        shapes = loop.hear(detections(detection((2 + at, 0, 0), person=1.0)), after=0.01)
    assert len(shapes) == 6 and "DELETEALL marker with ns 'detection'" in loop.fault
    loop.feed.store.clear("detection")
    assert len(loop.hear(detections(), after=0.01)) <= 1 and not loop.fault


def test_a_moveit_object_keeps_its_speed_and_each_report_renews_its_time():
    loop = Fed(PEOPLE, moveit_scene="topics")
    for message in (m.cube("a"), m.cube("a"), m.thing("a", m.MOVE, (2, 0, 0))):
        shape = loop.hear(message, after=0.1)["a"]
        assert (shape.margin, shape.max_speed) == (0.05, 2.0)
        assert loop.scene.movers.seen == {"moveit/a": loop.now}


def test_a_box_that_moves_is_the_same_object():
    loop = Fed(use_detections=True)
    first = loop.hear(detections(detection((1, 0, 0), "a"), detection((0, 1, 0))))
    second = loop.hear(detections(detection((0, 1.02, 0)), detection((3, 0, 0), "a")))
    assert {name: shape.position for name, shape in second.items()} == {
        "unknown/a": (3, 0, 0),
        "unknown/~1": (0, 1.02, 0),
    }
    assert all(second[name].unplaced_pieces is first[name].unplaced_pieces for name in first)


def test_boxes_that_share_an_id_or_come_from_two_detectors_are_all_kept():
    loop = Fed(use_detections=True, detection_memory=0)
    twins = [detection((x, 0, 0), "0") for x in (1, 2)]
    for _ in range(2):
        loop.hear(detections(*twins))
        assert len(loop.hear(detections(*twins, frame="link_base"))) == 4 and not loop.fault
    assert len(loop.hear(detections(), after=0.9)) == 2 and not loop.fault
    assert len(loop.hear(detections(), after=0.2)) == 2
    assert "stale_scene: no detections in frame 'link_base'" in loop.fault


def test_a_wrist_cameras_box_is_placed_by_the_joints_at_its_stamp():
    loop = Fed(use_detections=True)
    (box,) = loop.hear(detections(detection((0, 0, 0), frame="link_tcp"), stamp=5)).values()
    assert box.frame == "world" and box.position == pytest.approx(tool_position(turned(1.0)))


@pytest.mark.parametrize(
    ("cause", "message"),
    [
        ("must be positive", detections(detection((1, 0, 0), size=(0, 0, 0)))),
        ("must be finite", detections(detection((np.inf, 0, 0)))),
        ("unknown frame 'camra'", detections(detection((1, 0, 0)), frame="camra")),
        ("limit is 1000", detections(*[detection((1, 0, 0))] * 1001)),
        ("frame_id", detections(frame="")),
    ],
)
def test_a_bad_message_holds_the_arm_and_removes_nothing(cause, message):
    loop = Fed(use_detections=True)
    before = loop.hear(detections(detection((2, 0, 0))))
    assert loop.hear(message, after=0.5) == before
    assert "bad_scene" in loop.fault and cause in loop.fault
    assert not loop.hear(detections(), after=1.1) and not loop.fault
