"""Holds, watchdogs and the fallback."""

import math
import re

import numpy as np
import pytest
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, turned, xarm7

from xsafe_ros import Robot, SafetyFilter
from xsafe_ros.collision.world import World
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.markers import Action, Kind, Marker
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import checked_target

FAR = turned(2.5)
JOINTS = [f"joint{index}" for index in range(1, 8)]


def moving(**settings):
    loop = Loop(**settings)
    loop.send(FAR)
    loop.run(60)
    return loop


def assert_holds(loop, key, text=""):
    tick = loop.run(90)
    assert (tick.state, tick.cause.key) == ("held", key)
    assert text in tick.cause.detail
    assert np.ptp(loop.commands[-5:], axis=0).max() == 0


def assert_only_a_new_target_resumes(loop):
    held = loop.commands[-1]
    assert np.array_equal(loop.run(20).command, held)
    loop.send(READY)
    assert np.array_equal(loop.run(300).command, READY)
    loop.assert_within_limits()


def test_nothing_is_commanded_before_every_joint_has_a_state():
    guard = SafetyFilter(xarm7())
    controller = Controller(guard, ControlSettings(), Scene(guard))
    controller.receive_joint_state(0.0, ["wheel", *JOINTS[:0:-1]], [9.0, *READY[:0:-1]])
    tick = controller.tick(0.0)
    assert tick.command is None
    assert tick.cause == ("no_joint_state", "waiting for joint states of joint1")
    controller.receive_joint_state(0.01, ["joint1"], [0.0])
    assert controller.tick(0.01).command is None
    for now in (0.1, 0.17):
        controller.receive_joint_state(now, JOINTS, READY)
    assert np.array_equal(controller.tick(0.17).command, READY)


def test_a_target_from_before_the_first_scene_is_dropped():
    loop = moving(require_scene=True)
    assert_holds(loop, "no_scene")
    loop.send(FAR)
    loop.run(1)
    loop.mark()
    assert np.array_equal(loop.run(20).command, READY)


def test_a_bad_target_holds():
    loop = moving()
    loop.controller.refuse_target("nonsense")
    assert_holds(loop, "bad_target", "nonsense")
    assert_only_a_new_target_resumes(loop)


def test_a_stream_of_bad_targets_does_not_hide_a_lasting_fault():
    loop, shown = Loop(require_scene=True), []
    for _ in range(50):  # 2.5 s of statuses
        loop.controller.refuse_target("nonsense")
        assert loop.run(10).cause.key == "no_scene"
        shown.append(loop.controller.incidents.pop("bad_target", None))
    assert sum(map(bool, shown)) == 3 and shown[0].detail == "nonsense"


def test_an_error_in_the_clearance_for_the_status_holds(monkeypatch):
    loop = moving()
    loop.expects_errors = True
    monkeypatch.setattr(World, "clearance", lambda *_: 1 / 0)
    distance, pair = loop.controller.clearance()
    assert np.isnan(distance) and pair is None
    assert_holds(loop, "internal_error", "ZeroDivisionError")


def test_a_silent_policy_brakes_the_arm():
    loop = moving(target_timeout=0.5)
    loop.run(10)
    assert_holds(loop, "stale_target")
    loop.assert_within_limits()


def test_a_chunk_longer_than_the_timeout_runs_to_its_end():
    loop = Loop(target_timeout=0.1)
    loop.send(turned(0.3), [1.0])
    tick = loop.run(240)
    assert np.array_equal(tick.command, turned(0.3)) and tick.cause.key == "no_target"


def test_stale_joint_states_hold():
    loop = moving()
    loop.reporting = False
    assert_holds(loop, "stale_joint_state", "joint1")
    loop.send(FAR)
    loop.run(1)
    loop.reporting = True
    assert_only_a_new_target_resumes(loop)


@pytest.mark.parametrize(
    ("names", "positions", "text"),
    [
        (JOINTS, [np.nan] * 7, "nan"),
        (JOINTS, [0.0] * 6, "wrong length"),
        ([*JOINTS, "joint3"], [0.0] * 8, "'joint3' is repeated"),
        (JOINTS, np.degrees(READY), "far outside"),
        (["drive_joint"], [np.inf], "drive_joint"),
    ],
)
def test_a_bad_joint_state_holds(names, positions, text):
    loop = moving()
    loop.reporting, loop.gripper = names != JOINTS and len(names) == 1, None
    loop.controller.receive_joint_state(loop.now, names, positions)
    assert_holds(loop, "bad_joint_state", text)
    loop.reporting, loop.gripper = True, 0.0
    assert_only_a_new_target_resumes(loop)


def test_a_bad_marker_holds_until_it_is_deleted():
    loop = moving()
    loop.mark(Marker("label", 3, kind=Kind.TEXT_VIEW_FACING))
    assert_holds(loop, "bad_scene", "label/3")
    loop.mark()
    assert_holds(loop, "bad_scene", "TEXT_VIEW_FACING")
    loop.mark(Marker("label", 3, action=Action.DELETE))
    assert_only_a_new_target_resumes(loop)


def test_a_stale_scene_holds():
    loop = Loop(scene_timeout=0.2)
    loop.mark()
    loop.send(FAR)
    assert_holds(loop, "stale_scene")


def test_a_late_scene_pauses_the_motion():
    loop = moving()
    loop.scene.waiting_since = loop.now
    assert_holds(loop, "late_scene")
    loop.scene.waiting_since = None
    assert np.array_equal(loop.run(400).command, FAR)
    loop.assert_within_limits()


def test_a_clock_that_jumps_back_makes_every_input_stale():
    loop = moving()
    loop.now, loop.reporting = 1.0, False
    assert loop.run(1).cause.key == "stale_joint_state"
    loop.reporting = True
    loop.run(60)
    assert_only_a_new_target_resumes(loop)


def test_a_stuck_arm_restarts_from_where_it_is():
    loop = moving()
    loop.obedience = 0.0
    for tick in range(150):
        loop.measured = loop.measured + 1e-5 * (-1) ** tick  # a live sensor is never quite still
        loop.run(1)
    assert "tracking_error" in loop.causes
    assert any(tick.command is None for tick in loop.ticks)
    jumps = np.flatnonzero(np.abs(np.diff(loop.commands, axis=0)).max(axis=1) > 0.0076)
    assert len(jumps) == 1
    assert np.abs(loop.commands[jumps[0] + 1 :] - loop.measured).max() < 2e-5


def test_frozen_joint_states_cause_no_jump():
    loop = moving()
    loop.obedience = 0.0
    tick = loop.run(250)
    assert "tracking_error" in loop.causes and tick.cause.key == "no_target"
    assert np.array_equal(tick.command, loop.measured)
    loop.obedience = 1.0
    assert_only_a_new_target_resumes(loop)


def test_a_slow_arm_that_catches_up_sees_no_jump():
    loop = Loop()
    loop.obedience = 0.03
    loop.send(FAR)
    for _ in range(300):  # a servo keeps going to its last command
        if loop.run(1).command is None:
            loop.measured += loop.obedience * (loop.commands[-1] - loop.measured)
    assert "tracking_error" in loop.causes and loop.ticks[-1].cause.key == "no_target"
    loop.assert_within_limits()


def test_an_arm_that_was_moved_unseen_is_not_pulled_back():
    loop = Loop()
    loop.reporting = False
    loop.run(60)
    loop.measured, loop.obedience, loop.reporting = turned(0.1), 0.0, True
    assert np.array_equal(loop.run(60).command, turned(0.1))


@pytest.mark.parametrize("broken", ["step", "world"])
def test_an_internal_error_holds(broken, monkeypatch):
    loop = moving()
    loop.expects_errors = True
    monkeypatch.setattr(loop.guard, broken, lambda *_: 1 / 0)
    assert_holds(loop, "internal_error", "ZeroDivisionError")
    assert (loop.peak(2) <= 8.001) == (broken == "step")


def test_the_fallback_gains_clearance_within_the_limits():
    loop, replies = Loop([TABLE]), []
    loop.send(INTO_TABLE)
    loop.run(300)
    loop.controller.request_retreat(lambda *reply: replies.append(reply))
    loop.run(60)
    ((success, message),) = replies
    before, after = map(float, re.findall(r"\d\.\d+", message))
    assert success and after > before + 0.001
    assert after == pytest.approx(loop.controller.clearance()[0], abs=1e-5)
    loop.assert_within_limits()


def test_the_fallback_is_refused_in_a_hold():
    loop, replies = Loop(require_scene=True), []
    loop.controller.request_retreat(lambda *reply: replies.append(reply))
    loop.run(1)
    assert replies[0][0] is False and "no_scene" in replies[0][1]


@pytest.mark.parametrize("due", [0.0, 1.0])
def test_lowering_the_acceleration_under_way_does_not_overshoot(due):
    loop = Loop()
    loop.send(turned(0.8), [due])
    loop.run(10)
    loop.controller.configure(loop.settings.updated(max_acceleration=1.0))
    assert np.array_equal(loop.run(700).command, turned(0.8))
    assert loop.commands[:, 0].max() < 0.8 + loop.settings.path_tolerance


def wheel():
    robot = Robot.from_xml("""<robot name="wheel"><link name="base"/>
      <link name="rim"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
      <joint name="spin" type="continuous"><parent link="base"/><child link="rim"/></joint>
    </robot>""")
    return Configuration.of(robot, {"require_scene": False, "use_table": False}).controller()


def test_a_continuous_joint_whose_readings_wrap_makes_no_jump_even_after_a_gap():
    controller, path = wheel(), [3.0]
    controller.receive_target(0.0, checked_target(controller.guard.robot, None, [[3.4]], [1.0]))
    for now in np.arange(600) * 0.005:
        if not 1.5 < now < 2.0:
            controller.receive_joint_state(now, ["spin"], [math.remainder(path[-1], math.tau)])
        path.append((controller.tick(now).command or path)[-1])
    assert path[-1] == pytest.approx(3.4) and np.abs(np.diff(path)).max() < 0.01


def test_a_continuous_joint_that_is_reset_is_not_taken_to_wrap():
    controller = wheel()
    for now in np.arange(200) * 0.005:
        controller.receive_joint_state(now, ["spin"], [4.0 if now < 0.1 else 1e-9 * now])
        tick = controller.tick(now)
    assert abs(tick.command[0]) < 1e-6


@pytest.mark.parametrize(
    ("positions", "times"),
    [("north", None), (np.zeros((2, 2, 7)), None), ([READY, FAR], None), ([], None)],
)
def test_a_malformed_array_holds_and_raises_nothing(positions, times):
    loop = moving()
    loop.controller.set_target(loop.now, positions, times)
    assert_holds(loop, "bad_target")


@pytest.mark.parametrize("bad", [None, ["table"], [TABLE, TABLE]])
def test_bad_obstacles_hold_and_lose_none(bad):
    loop = moving()
    loop.controller.set_obstacles(loop.now, [TABLE])
    loop.controller.set_obstacles(loop.now, bad)
    assert_holds(loop, "bad_scene")
    assert loop.guard.scene == (TABLE,)
    loop.controller.set_obstacles(loop.now, [])
    assert_only_a_new_target_resumes(loop)


def test_a_further_watchdog_does_what_its_cause_says():
    loop = moving()
    loop.controller.watchdogs.append(lambda now: Cause(Key.STALE_SCENE, "the door is open"))
    assert_holds(loop, "stale_scene", "door")
    loop.controller.watchdogs.pop()
    assert_only_a_new_target_resumes(loop)
