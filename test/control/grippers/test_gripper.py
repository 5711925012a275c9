import numpy as np
import pytest
from support.control_loop import READY, TABLE, Loop, tool_position, turned, xarm7
from support.vendor import VendorArm

from xsafe_ros import Box
from xsafe_ros.control.grippers.gripper import Gripper
from xsafe_ros.control.scene.markers import Action, Marker

BETWEEN_FINGERS = tuple(tool_position(READY) + np.array([0.0, 0.0, 0.01]))
ABOVE = np.array([0.0, 0.0, 0.0, 0.7, 0.0, 0.7, 0.0])
BELOW = np.array([0.0, 0.4, 0.0, 0.7, 0.0, 0.3, 0.0])
PEG = Box("peg", (0.02, 0.02, 0.02), position=BETWEEN_FINGERS)


def test_a_free_target_is_passed_on_and_clipped_to_the_range():
    loop = Loop()
    assert loop.run(1).others == {}
    loop.send([*READY, 0.4])
    assert loop.run(1).others == {"drive_joint": 0.4}
    loop.send([1.0], names=["drive_joint"])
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


def gripping(loop, ticks, at=0.3):
    """Something that the filter does not know of stops the fingers."""
    for _ in range(ticks):
        tick = loop.run(1)
        loop.gripper = min(loop.gripper, at)
    return tick.others["drive_joint"]


def test_a_grip_keeps_its_force_through_a_fault():
    loop = Loop()
    loop.send([*READY, 0.85])
    gripping(loop, 100)
    loop.mark(Marker("bad"))
    assert gripping(loop, 50) == 0.85
    assert gripping(loop, 50, at=0.31) == 0.85  # a soft object yields
    loop.mark(Marker(action=Action.DELETEALL))
    loop.send([*READY, 0.0])
    assert gripping(loop, 50) == 0.0


@pytest.mark.parametrize("at", [0.1, 0.3, 0.55])
def test_a_grip_is_shortened_for_an_obstacle_so_that_a_slip_hits_nothing(at):
    loop = Loop()
    loop.send([*READY, 0.85])
    gripping(loop, 150, at)
    loop.mark(Marker("peg", position=BETWEEN_FINGERS, scale=PEG.size))
    assert at + 0.01 < gripping(loop, 50, at) < 0.7
    loop.run(100)  # the object slips out
    assert VendorArm(shapes=[PEG]).obstacle_clearance(READY, loop.gripper) >= 0.0025


@pytest.mark.parametrize("speed", [0.05, 0.3, 2.0])
@pytest.mark.parametrize("stale", [False, True], ids=["honest", "repeats its first reading"])
def test_a_gripper_that_starts_late_stops_for_what_has_appeared(speed, stale):
    loop, opening = Loop(), 0.0
    loop.send([*READY, 0.85])
    gripping(loop, 100, 0.0)
    loop.mark(Marker("peg", position=BETWEEN_FINGERS, scale=PEG.size))
    gripping(loop, 11, 0.0)
    for _ in range(round(0.7 / speed / loop.period / 20)):
        command = gripping(loop, 5, 0.0 if stale else opening)
        opening = min(opening + 20 * speed * loop.period, command)
    assert 0.005 <= VendorArm(shapes=[PEG]).obstacle_clearance(READY, opening) < 0.012


def at_the_table(opening, **options):
    """A loop with the hand pointing down, and the pose at which its tips are at the margin."""
    loop = Loop([TABLE], start=ABOVE, **options)
    loop.gripper = opening
    loop.run(120)
    loop.send([*BELOW, opening])
    return loop, loop.run(200).command


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
@pytest.mark.parametrize("names", [None, ["drive_joint"]])
def test_closed_fingers_at_the_table_make_room_to_open(correction, names):
    loop, low = at_the_table(0.85, guard={"correction": correction})
    loop.send([0.0] if names else [*low, 0.0], names=names)
    oracle, gaps = VendorArm(shapes=[TABLE]), []
    for _ in range(200):
        gaps.append(oracle.obstacle_clearance(loop.run(1).command, loop.gripper))
    assert loop.gripper == pytest.approx(0.0) and "making_room" in loop.causes
    assert min(gaps) >= 0.005 - 1e-4
    assert max((tool_position(q) - tool_position(low))[2] for q in loop.commands[-200:]) < 0.002
    loop.assert_within_limits()


def test_open_fingers_at_the_table_do_not_lift_the_hand_to_close():
    loop, low = at_the_table(0.0)
    loop.send([*low, 0.85])
    assert np.array_equal(loop.run(200).command, low) and loop.gripper < 0.1


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
@pytest.mark.parametrize("at", [0.25, 0.45])
def test_what_is_gripped_is_put_back_down_with_the_grip_still_on(correction, at):
    _, low = at_the_table(at)
    loop = Loop([TABLE], start=ABOVE, guard={"correction": correction})
    loop.send([*ABOVE, 0.85])
    assert gripping(loop, 150, at) == 0.85
    loop.send([*low, 0.85])
    assert gripping(loop, 400, at) > at + 0.02
    assert tool_position(loop.commands[-1])[2] - tool_position(low)[2] < 0.0012
    assert (
        VendorArm(shapes=[TABLE]).obstacle_clearance(
            loop.commands[-1], loop.ticks[-1].others["drive_joint"]
        )
        >= 0.0049
    )
    loop.send([*ABOVE, 0.85])
    assert gripping(loop, 200, at) == 0.85


def test_a_grip_is_not_loosened_where_that_gains_nothing():
    wall = Box("wall", (0.3, 0.02, 0.6), position=(0.4, 0.2, 0.3))
    loop = Loop([wall])
    loop.send([*turned(1.0), 0.85])
    assert gripping(loop, 400) == 0.85 and "corrected" in loop.causes


def test_a_noisy_reading_neither_keeps_the_range_wide_nor_makes_it_flicker():
    gripper, ranges = Gripper(xarm7().joints["drive_joint"], 0, (0.0, 0.85)), []
    gripper.observe(0.0, 0.8, 0.0)
    for tick in range(300):
        gripper.observe(tick * 0.005, 1e-6 * (-1) ** tick, tick * 0.005)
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
