import numpy as np
import pytest
from support.control_loop import READY, Loop, tool_position, turned, xarm7
from support.vendor import VendorArm

from xsafe_ros import Box
from xsafe_ros.control.grippers.gripper import Gripper
from xsafe_ros.control.scene.markers import Action, Marker

BETWEEN_FINGERS = tuple(tool_position(READY) + np.array([0.0, 0.0, 0.01]))
PEG = Box("peg", (0.02, 0.02, 0.02), position=BETWEEN_FINGERS)


def test_a_free_target_is_passed_on_and_clipped_to_the_range():
    loop = Loop()
    assert loop.run(1).others == {}
    loop.send([*READY, 0.4])
    assert loop.run(1).others == {"drive_joint": 0.4}
    loop.send([2.0], names=["drive_joint"])
    assert loop.run(20).others == {"drive_joint": 0.85}


def test_a_target_for_the_gripper_alone_leaves_the_arm_moving():
    loop = Loop()
    loop.send(turned(0.3))
    loop.send([0.5], names=["drive_joint"])
    tick = loop.run(100)
    assert np.array_equal(tick.command, turned(0.3)) and tick.others == {"drive_joint": 0.5}


def test_the_gripper_keeps_time_with_the_chunk():
    loop = Loop()
    loop.send([[*turned(0.2), 0.0], [*turned(0.2), 0.8]], [0.5, 1.0])
    assert loop.run(95).others == {"drive_joint": 0.0}
    assert 0.3 <= loop.run(55).others["drive_joint"] <= 0.41
    assert loop.run(70).others == {"drive_joint": 0.8}


def test_a_travel_into_an_obstacle_ends_just_outside_the_margin():
    vendor = VendorArm(shapes=[PEG])
    assert vendor.obstacle_clearance(READY, 0.85) < 0
    loop = Loop([PEG])
    loop.send([*READY, 0.85])
    (stop,) = {loop.run(1).others["drive_joint"] for _ in range(150)}
    assert 0.005 < vendor.obstacle_clearance(READY, stop) < 0.012
    assert loop.gripper == pytest.approx(stop) and loop.controller.clearance()[0] > 0.005
    tick = loop.run(1)
    assert (tick.state, tick.cause.key) == ("masked", "gripper_blocked")
    loop.send([*READY, 0.2])
    tick = loop.run(20)
    assert tick.others == {"drive_joint": 0.2} and tick.state == "free"


@pytest.mark.parametrize("company", [[], [Marker("bad")]], ids=["alone", "in a hold"])
def test_a_travel_stops_when_an_obstacle_appears_in_it(company):
    loop = Loop()
    loop.send([*READY, 0.85])
    loop.run(5)
    loop.mark(Marker("peg", position=BETWEEN_FINGERS, scale=PEG.size), *company)
    loop.run(100)
    assert VendorArm(shapes=[PEG]).obstacle_clearance(READY, loop.gripper) > 0.005


def test_a_gripper_with_no_state_counts_as_anywhere():
    loop = Loop([PEG])
    assert loop.controller.clearance()[0] > 0.01
    loop.gripper = None
    loop.run(210)
    assert loop.controller.clearance()[0] <= 0


def test_a_gripper_with_no_state_gets_no_part_of_a_blocked_travel():
    loop = Loop([PEG])
    loop.gripper = None
    loop.run(210)
    loop.send([*READY, 0.85])
    assert loop.run(20).others == {}


def test_gripper_messages_do_not_keep_a_dead_arm_target_alive():
    loop = Loop(target_timeout=0.5)
    loop.mark(Marker("wall", position=tuple(tool_position(turned(0.5))), scale=(0.1, 0.05, 0.3)))
    loop.send(turned(1.2))
    for beat in range(20):
        if beat == 15:
            blocked_at = loop.commands[-1]
            loop.mark(Marker("wall", action=Action.DELETE))
        loop.send([0.0], names=["drive_joint"])
        loop.run(20)
    assert np.array_equal(loop.commands[-1], blocked_at) and "stale_target" in loop.causes


def test_a_blocked_target_lapses_while_the_arm_goes_on():
    loop = Loop(target_timeout=0.5)
    loop.mark(Marker("peg", position=BETWEEN_FINGERS, scale=PEG.size))
    loop.send([*READY, 0.85])
    for beat in range(20):
        if beat == 10:
            blocked_at = loop.gripper
            loop.mark(Marker("peg", action=Action.DELETE))
        loop.send(READY)
        loop.run(20)
    assert loop.gripper == blocked_at < 0.8


def test_a_fault_ends_a_travel_for_good():
    loop = Loop()
    loop.send([*READY, 0.85])
    loop.run(10)
    stopped_at = loop.gripper
    loop.mark(Marker("bad"))
    loop.run(100)
    loop.mark(Marker("bad", action=Action.DELETE))
    assert loop.run(100).cause.key == "no_target"
    assert loop.gripper == stopped_at < 0.2


@pytest.mark.parametrize("trouble", ["a fault", "an obstacle"])
def test_a_grip_keeps_its_force(trouble):
    loop = Loop()
    loop.send([*READY, 0.85])

    def gripping(ticks, at=0.3):
        for _ in range(ticks):
            tick = loop.run(1)
            loop.gripper = min(loop.gripper, at)
        return tick.others

    gripping(100)
    peg = Marker("peg", position=BETWEEN_FINGERS, scale=PEG.size)
    loop.mark(peg if trouble == "an obstacle" else Marker("bad"))
    assert gripping(50) == {"drive_joint": 0.85}
    assert gripping(50, at=0.31) == {"drive_joint": 0.85}  # a soft object yields
    assert loop.ticks[-1].state != "free"
    loop.mark(Marker(action=Action.DELETEALL))
    loop.send([*READY, 0.0])
    assert gripping(50) == {"drive_joint": 0.0}


def test_a_noisy_reading_neither_keeps_the_range_wide_nor_makes_it_flicker():
    gripper, ranges = Gripper(xarm7().joints["drive_joint"]), []
    gripper.observe(0.0, 0.8)
    for tick in range(300):
        gripper.observe(tick * 0.005, 1e-6 * (-1) ** tick)
        ranges.append(gripper.range)
    ((low, high),) = set(ranges[120:])
    assert low == 0 and 1e-6 <= high < 0.01


def test_a_halt_does_not_chase_late_readings():
    loop = Loop()
    loop.send([*READY, 0.85])
    loop.run(20)
    loop.mark(Marker("bad"))
    stop = loop.run(1).others
    for reading in (0.3, 0.1, 0.3):
        loop.gripper = reading
        assert loop.run(3).others == stop != {"drive_joint": 0.85}


def test_a_slow_travel_outlasts_a_message_for_the_arm():
    loop = Loop(target_timeout=0.5)
    loop.send([0.85], [2.0], names=["drive_joint"])
    loop.send(turned(0.05))
    assert loop.run(450).others == {"drive_joint": 0.85}


def test_the_hand_still_opens_as_the_arms_target_lapses():
    loop = Loop(target_timeout=0.5, max_velocity=0.1)
    loop.gripper = 0.85
    loop.send(turned(1.0))
    loop.run(90)
    loop.send([0.0], [0.5], names=["drive_joint"])
    assert loop.run(150).cause.key == "stale_target" and loop.gripper == pytest.approx(0.0)


def test_a_slowed_chunk_that_lapses_before_its_grasp_says_so():
    loop = Loop(target_timeout=0.5, max_velocity=0.3)
    loop.send([[*turned(0.5), 0.0], [*turned(0.5), 0.0], [*turned(0.5), 0.85]], [1.0, 2.0, 2.1])
    assert loop.run(700).cause.key == "stale_target"
