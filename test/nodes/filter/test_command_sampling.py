"""The commands, as a model of ros2_control's trajectory controller samples them by default."""

import copy

import numpy as np
import pytest
from rclpy.duration import Duration

from xsafe_ros.nodes.filter.commands import Trajectories

PERIOD, SPEED, LAG = 0.005, 1.0, 0.03  # of the filter, the commands and the arm


def sampled(make, rate, looks_ahead):
    """What the controller writes to a lagging arm in each cycle, for a steady stream.

    It starts each message from the measured pose, and interpolates linearly up to the last point.
    From Jazzy on it samples a cycle ahead; before, at the present.
    """
    written, measured, ticks = [], 0.0, 0
    for now in np.arange(0.0001, 0.4, 1 / rate):
        while ticks * PERIOD <= now:
            message = copy.deepcopy(make(ticks * PERIOD, ["j"], [SPEED * ticks * PERIOD]))
            ticks, began, origin = ticks + 1, now, measured
        times = [Duration.from_msg(p.time_from_start).nanoseconds * 1e-9 for p in message.points]
        places = [point.positions[0] for point in message.points]
        if times[0] > 0:
            times, places = [0.0, *times], [origin, *places]
        written.append(np.interp(now - began + looks_ahead / rate, times, places))
        measured += (written[-1] - measured) / (rate * LAG)
    return np.array(written)


def due_after_a_period(now, names, positions):
    message = Trajectories(PERIOD).next(now, names, positions)
    message.points[0].time_from_start = Duration(seconds=PERIOD).to_msg()
    return message


def test_the_model_shows_what_a_later_point_does():
    assert np.diff(sampled(due_after_a_period, 1000, True)).min() < -0.02  # a sawtooth
    assert sampled(due_after_a_period, 150, False).max() == 0  # or no move at all


@pytest.mark.parametrize("ramp", [False, True])
@pytest.mark.parametrize("looks_ahead", [False, True])
@pytest.mark.parametrize("rate", [100, 150, 200, 500, 1000])
def test_the_output_never_falls_back_or_behind(rate, looks_ahead, ramp):
    written = sampled(Trajectories(PERIOD, ramp).next, rate, looks_ahead)
    assert np.diff(written).min() >= 0
    behind = SPEED * np.arange(0.0001, 0.4, 1 / rate) - written
    assert behind.min() >= 0 and behind.max() <= SPEED * PERIOD * (1 + ramp)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_a_ramp_gives_a_fast_controller_a_steady_speed(looks_ahead):
    written = sampled(Trajectories(PERIOD, ramp=True).next, 1000, looks_ahead)
    assert np.diff(written[10:]) * 1000 == pytest.approx(SPEED)


def test_a_ramp_never_starts_from_a_command_before_a_silence():
    stream = Trajectories(PERIOD, ramp=True)
    stream.next(0.0, ["j"], [1.0])
    assert [point.positions[0] for point in stream.next(1.0, ["j"], [2.0]).points] == [2.0, 2.0]
    assert [len(p.positions) for p in stream.next(1.005, ["j", "k"], [2.0, 0.0]).points] == [2, 2]
