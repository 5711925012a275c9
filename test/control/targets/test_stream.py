"""Untimed points at a policy's rate come out as the smooth motion that they sample."""

import numpy as np
import pytest
from support.control_loop import READY, Loop, turned

SIZES, RATES = (
    np.array([0.3, 0.2, 0.1, 0.2, 0.3, 0.2, 0.3]),
    np.array([2, 1.4, 1.1, 1.7, 2.2, 1, 2.4]),
)


def wave(time):
    return READY + SIZES * (1 - np.cos(RATES * time)) / 2


def played(rate, lateness=0.0, loss=0.0, seed=0, repeats=False):
    """The commands' RMS acceleration over the policy's, and their lag."""
    loop, random = Loop(), np.random.default_rng(seed)
    times, sent, late = np.arange(0, 5, loop.period), 0, 0.0
    for time in times:
        if repeats and sent:
            loop.send(wave((sent - 1) / rate))
        while time >= (sent + late) / rate - 1e-9:
            if random.random() >= loss or time < 0.5:
                loop.send(wave(sent / rate))
            sent, late = sent + 1, random.uniform(0, lateness)
        loop.run(1)
    loop.assert_within_limits()
    asked, got = wave(times[:, None]), loop.commands[1:]
    lag = np.argmin([np.abs(got[k:] - asked[: len(asked) - k]).mean() for k in range(70)])
    return np.diff(got[200:], 2, axis=0).std() / np.diff(
        asked[200:], 2, axis=0
    ).std(), lag * loop.period


@pytest.mark.parametrize("rate", [5, 12, 30, 100])
@pytest.mark.parametrize("faults", [{}, {"lateness": 0.4, "loss": 0.08}], ids=["even", "uneven"])
def test_a_slow_stream_is_smooth_and_soon(rate, faults):
    roughness, lag = played(rate, **faults)
    assert roughness <= 1.5 and lag <= 1.25 / rate + 0.015


def test_so_is_one_whose_points_are_republished_in_every_tick():
    roughness, lag = played(10, repeats=True)
    assert roughness <= 1.5 and lag <= 0.14


def ramp(loop, rate, speed, seconds):
    for count in range(round(seconds * rate)):
        loop.send(last := turned(speed * count / rate))
        loop.run(round(1 / rate / loop.period))
    return last


@pytest.mark.parametrize("rate", [5, 10, 50])
@pytest.mark.parametrize("repeated", [False, True])
def test_a_stream_that_stops_dead_comes_back_to_its_last_point(rate, repeated):
    loop, speed = Loop(), 0.4
    last = ramp(loop, rate, speed, 1.6)
    for _ in range(rate):
        if repeated:
            loop.send(last)
        loop.run(round(1 / rate / loop.period))
    assert np.array_equal(loop.commands[-1], last)
    coast = 0.15 * speed / rate if repeated else 2.5 * loop.settings.path_tolerance
    assert loop.commands[:, 0].max() - last[0] <= coast + speed**2 / 16 + 0.004
    loop.assert_within_limits()


def test_a_jump_in_a_stream_goes_at_the_limits():
    loop = Loop()
    goal = ramp(loop, 10, 0.1, 1.0) + 0.8 * np.eye(7)[6]
    loop.send(goal)
    assert np.array_equal(loop.run(round((0.8 / 1.5 + 1.5 / 8) * 200) + 4).command, goal)
