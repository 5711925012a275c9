"""Targets for one arm of two, through the whole control loop."""

import functools

import numpy as np
import pytest
from support.two_arms import LEFT, RIGHT, URDF

from xsafe_ros import InputError, Robot
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.targets import checked_target

pytestmark = pytest.mark.filterwarnings("ignore::xsafe_ros.model.robot.ModelWarning")

PERIOD = 0.005


@functools.cache
def robot():
    return Robot.from_xml(URDF, joints=[LEFT[0], *RIGHT, LEFT[1]])


class Pair:
    def __init__(self, **values):
        values = {"require_scene": False, "use_table": False, "target_timeout": 0, **values}
        self.controller = Configuration.of(robot(), values).controller()
        self.now, self.path, self.causes = 0.0, [np.zeros(4)], set()
        for ago in (0.2, 0.1):  # the arms have been reporting
            self.controller.receive_joint_state(-ago, robot().joint_names, self.path[0])
        self.run(1)

    def send(self, names, points, times=(0.0,)):
        target = checked_target(robot(), names, np.atleast_2d(points), times)
        self.controller.receive_target(self.now, target)

    def run(self, count):
        for _ in range(count):
            self.now += PERIOD
            names = [*robot().joint_names, "left_grip", "right_grip"]
            self.controller.receive_joint_state(self.now, names, [*self.path[-1], 0, 0])
            self.tick = self.controller.tick(self.now)
            self.path.append(self.tick.command)
            self.causes.add(self.tick.cause and self.tick.cause.key.value)
        assert "internal_error" not in self.causes, self.tick
        assert np.abs(np.diff(self.path, 2, axis=0)).max(initial=0) <= 8.0001 * PERIOD**2

    def of(self, names):
        return np.array(self.path)[:, [robot().joint_names.index(name) for name in names]]


@pytest.mark.parametrize("names", [LEFT[:1], [*LEFT, RIGHT[1]]])
def test_part_of_an_arm_is_refused(names):
    with pytest.raises(InputError, match=r"missing (left_elbow|right_waist)$"):
        checked_target(robot(), names, [[0.0] * len(names)])


def test_an_arm_with_no_target_stays_exactly_still():
    pair = Pair()
    pair.send(LEFT[::-1], [0.2, 0.4])
    pair.run(200)
    assert pair.of(LEFT)[-1].tolist() == [0.4, 0.2]
    assert not pair.of(RIGHT).any()


@pytest.mark.parametrize("delay", [0, 30, 50, 70])
def test_an_arm_that_starts_does_not_make_the_other_overshoot(delay):
    pair = Pair()
    pair.send(LEFT, [0.3, 0.0])
    pair.run(delay)
    pair.send(RIGHT, [-0.8, 0.5])
    pair.run(300)
    assert pair.of(LEFT).max() <= 0.3 + 1e-4
    assert np.allclose(pair.path[-1], [0.3, -0.8, 0.5, 0.0], atol=1e-9)


@pytest.mark.parametrize("at", [0, 50, 150])
def test_a_chunk_for_both_goes_on_for_the_arm_that_is_not_replaced(at):
    points = [[0.1, 0.0, 0.2, 0.0, 0.0], [0.2, 0.0, 0.2, 0.2, 0.01], [0.3, 0.0, 0.0, 0.2, 0.02]]
    alone, pair = Pair(), Pair()
    for each in (alone, pair):
        each.send([*LEFT, *RIGHT, "right_grip"], points, [0.5, 1.0, 1.5])
        each.run(at)
    pair.send(LEFT, [[-0.1, 0.0], [-0.1, 0.1]], [0.5, 1.0])
    for count in (225 - at, 150):
        alone.run(count)
        pair.run(count)
        assert pair.tick.others == pytest.approx(alone.tick.others, abs=5e-4)
    assert np.abs(pair.of(RIGHT) - alone.of(RIGHT)).max() < 0.01
    assert np.allclose(pair.of(LEFT)[-1], [-0.1, 0.1])


def test_two_smooth_streams_pass_bit_for_bit():
    pair = Pair()
    for tick in range(100):
        rise = 1 - np.cos(tick / 100)
        pair.send(LEFT, [0.3 * rise, 0.1 * rise])
        pair.send(RIGHT, [-0.2 * rise, 0.2 * rise])
        pair.run(1)
        assert pair.path[-1].tolist() == [0.3 * rise, -0.2 * rise, 0.2 * rise, 0.1 * rise]


@pytest.mark.parametrize("names", [LEFT, ["left_grip"]])
@pytest.mark.parametrize(("goal", "stale"), [(-2.0, True), (-0.01, False)])
def test_one_arms_stream_does_not_keep_the_others_target_alive(names, goal, stale):
    pair = Pair(target_timeout=0.2)
    pair.send(RIGHT, [goal, 0.0])
    for _ in range(40):
        pair.send(names, [0.01] * len(names))
        pair.run(5)
    assert ("stale_target" in pair.causes) == stale
    assert pair.of(RIGHT).min() > -0.5


def test_an_arm_stops_before_the_other():
    pair = Pair()
    pair.send(LEFT, [-1.5, 0.0])
    pair.run(300)
    clearance, links = pair.controller.clearance()
    assert 0.0049 < clearance < 0.007
    assert {link.partition("_")[0] for link in links} == {"left", "right"}
