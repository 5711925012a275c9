import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.control_loop import READY, turned, xarm7

from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.arms.xarm7.stream import CommandStream

TICK = 0.001


class Wire:
    """A stream on a made-up clock, with an arm that is at once where it is told."""

    def __init__(self, pose=READY, **values):
        self.holds, self.sent = [], []
        self.stream = CommandStream(xarm7(), DriverSettings(**values), self.holds.append)
        self.now, self.pose, self.frozen = 0.0, pose, False
        self.run(0.2)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            if command := self.stream.take(self.now):
                self.sent.append((self.now, command.q, self.pose))
                self.stream.replied(self.now, command)
                self.pose = self.pose if self.frozen else command.q
            self.stream.feedback.note_reading(self.now, self.pose)

    def send(self, *commands, period=0.005):
        for q in commands:
            self.stream.receive(self.now, np.array(q))
            self.run(period)
        return self

    def started(self):
        assert self.send(self.pose, self.pose).stream.hold is None
        return self

    @property
    def cause(self):
        return self.stream.hold and self.stream.hold.key


def ramp(count, step=0.005, start=0.0):
    return [turned(start + step * index) for index in range(1, count + 1)]


def test_commands_pass_unchanged():
    wire = Wire().started().send(*ramp(50))
    assert np.array_equal([q for _, q, _ in wire.sent], [READY, *ramp(50)])


def test_it_starts_only_at_the_measured_pose():
    wire = Wire().send(*[turned(0.001)] * 20)
    assert (wire.sent, wire.cause) == ([], "no_command")
    wire.send(*[turned(0.5)] * 20)
    assert (wire.sent, wire.cause) == ([], "jump")
    assert "'joint1' was commanded 0.5000 rad from the measured pose" in wire.holds[0].detail


def test_a_stream_that_passes_through_the_pose_is_not_joined():
    assert Wire().send(*ramp(20, start=-0.05)).sent == []


def test_it_does_not_start_while_the_arm_is_pushed():
    wire = Wire()
    for q in ramp(40, 0.002):
        wire.pose = q
        wire.run(0.002)
        wire.send(q, q)
    assert wire.sent == []


@pytest.mark.parametrize(
    ("command", "cause", "words"),
    [
        (READY * [1, np.nan, 1, 1, 1, 1, 1], "bad_command", "'joint2' is nan"),
        (READY * [1, np.inf, 1, 1, 1, 1, 1], "bad_command", "'joint2' is -inf"),
        (np.degrees(READY), "bad_command", "not within"),
        (turned(0.016, joint=6), "jump", "'joint7' was commanded 0.0160 rad"),
        (READY + np.array([0, 0.015, 0, -0.015, 0, 0, 0]), "jump", "the tool would move"),
    ],
)
def test_a_bad_command_is_refused_and_so_is_what_follows(command, cause, words):
    wire = Wire().started().send(command, *ramp(5))
    assert wire.cause == cause and words in wire.holds[0].detail
    assert len(wire.sent) == 1


def test_an_arm_past_a_limit_may_come_back_but_go_no_farther():
    wire = Wire(turned(3.2)).started().send(turned(3.199))
    assert wire.cause is None
    assert wire.send(turned(3.1995)).cause == "bad_command"


def test_it_holds_when_commands_stop():
    wire = Wire().started().send(*ramp(10))
    wire.run(0.11)
    assert wire.cause == "stale_command"
    assert len(wire.send(*ramp(10, start=0.05)).sent) == 11


def test_nothing_that_queued_up_in_a_stall_is_sent():
    wire = Wire().started()
    for q in ramp(40):
        wire.now += 0.005
        wire.stream.receive(wire.now, q)
    wire.run(0.2)
    assert (wire.cause, len(wire.sent)) == ("stall", 1)
    wire.started()


@pytest.mark.parametrize(("step", "gap"), [(0.001, 0.004), (0.012, 0.008)])
def test_a_burst_is_spread_out_to_the_rate_and_speed_limits(step, gap):
    wire = Wire().started().send(*ramp(10, step), period=0)
    wire.run(0.095)
    times = [time for time, _, _ in wire.sent[1:]]
    assert len(times) == 10 and times[-1] - times[0] >= 9 * gap - TICK


def test_readings_that_ignore_the_commands_are_frozen_and_no_place_to_start():
    wire = Wire().started().send(*[READY] * 100)
    wire.frozen = True
    assert not wire.send(*ramp(30)).stream.feedback.frozen
    wire.run(0.12)
    assert wire.stream.feedback.frozen
    assert wire.send(*[READY] * 50).cause == "stale_command"


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.sampled_from([0, 0.005, 0.005, 0.03, 0.15]), st.integers(-3, 4))))
def test_whatever_comes_the_arm_gets_no_jump_and_no_burst(events):
    wire, angle = Wire().started(), 0.0
    for delay, size in events:
        angle = wire.pose[0] if size == 0 else angle + size * 0.005
        wire.send(turned(angle), turned(angle), period=delay)
    assert max(np.abs(q - pose).max() for _, q, pose in wire.sent) <= 0.015 + 1e-9
    assert np.diff([-1, *(time for time, _, _ in wire.sent)]).min() >= 0.004 - 1e-9
