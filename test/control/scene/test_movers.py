import numpy as np
import pytest
from support.control_loop import READY, Loop, turned

from xsafe_ros import Box, Sphere
from xsafe_ros.control.scene.markers import Action, Kind, Marker
from xsafe_ros.control.scene.movers import Movers
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene import Scene

HAND = Marker("hand", kind=Kind.SPHERE, scale=(0.1, 0.1, 0.1), position=(1.5, 0.0, 0.4))


def ruled_loop():
    loop = Loop()
    rules = [ObjectRule(["hand/*"], max_speed=1.0)]
    loop.scene = loop.controller.scene = Scene(loop.guard, rules=rules)
    return loop


def moves(loop):
    before = loop.measured
    loop.send(turned(0.3) if before[0] < 0.1 else READY)
    loop.run(20)
    return (loop.measured != before).any()


@pytest.mark.parametrize("lifetime", [0.0, 0.1])
@pytest.mark.parametrize("remedy", [HAND, HAND._replace(action=Action.DELETE)])
def test_an_object_that_is_no_longer_reported_keeps_growing(lifetime, remedy):
    loop = ruled_loop()
    loop.mark(HAND._replace(lifetime=lifetime))
    assert moves(loop)
    loop.run(400)
    loop.scene.update(loop.now)
    assert not moves(loop) and "'hand/0'" in loop.ticks[-1].cause.detail
    assert "last seen 2 s ago" in loop.ticks[-1].cause.detail
    loop.mark(remedy)
    assert moves(loop)


def test_after_the_clock_jumps_back_an_object_may_be_anywhere():
    loop, far = Loop(), Sphere("hand", 0.05, position=(5.0, 0.0, 0.4), max_speed=1.0)
    loop.controller.set_obstacles(loop.now, [far])
    loop.now -= 50
    loop.run(100)
    assert not moves(loop) and "age is unknown" in loop.ticks[-1].cause.detail
    loop.controller.set_obstacles(loop.now, [far])
    assert moves(loop)


def test_an_object_that_is_too_fast_holds_the_arm_and_both_speeds_are_named():
    loop = ruled_loop()
    for count in range(10):
        loop.mark(HAND._replace(position=(2.0, 2.5 * 0.02 * count, 0.4)))
        tick = loop.run(4)
    assert tick.cause.is_fault
    assert str(tick.cause) == "too_fast: 'hand/0' moved at 2.5 m/s, but its max_speed is 1 m/s"
    assert not moves(loop)
    for _ in range(100):
        loop.mark(HAND._replace(position=(2.0, 0.45, 0.4)))
        loop.run(4)
    assert moves(loop)


def faults(reports, delay=0.0):
    movers, found = Movers(), []
    movers.delay = delay
    for time, shape in reports:
        movers.note([shape], {shape.name: time})
        found.append(movers.fault(time))
    return any(found)


@pytest.mark.parametrize("rate", [10, 30, 200])
@pytest.mark.parametrize(("speed", "is_fault"), [(0.0, False), (1.0, False), (1.3, True)])
def test_jitter_and_uneven_delay_are_allowed_for(rate, speed, is_fault):
    random, ball = np.random.default_rng(rate), Sphere("ball", 0.05, max_speed=1.0)
    times = np.arange(0, 3, 1 / rate)
    places = np.outer(times * speed, (0.6, 0.8, 0)) + random.uniform(-0.005, 0.005, (len(times), 3))
    arrivals = np.maximum.accumulate(times + random.uniform(0, 0.1, len(times)))
    assert faults(zip(arrivals, map(ball.at, places), strict=True), delay=0.1) == is_fault


def test_turning_counts_as_motion_but_a_new_size_or_a_flipped_box_does_not():
    rod = Box("rod", (1.0, 0.02, 0.02), max_speed=0.5)
    assert faults([(0.0, rod), (0.1, rod.at((0, 0, 0), (0, 0, 1, 1)))])
    assert not faults([(0.0, rod), (0.1, rod.at((0, 0, 0), (0, 0, 1, 0)))])
    assert not faults([(0.0, rod), (0.1, Box("rod", (1.4, 0.02, 0.02), max_speed=0.5))])
