"""Following points and chunks in free space."""

import numpy as np
import pytest
from support.control_loop import READY, Loop, turned


def distances_to_path(commands, points):
    starts, moves = points[:-1], np.diff(points, axis=0)
    offsets = commands[:, None] - starts
    shares = np.clip((offsets * moves).sum(-1) / (moves * moves).sum(-1), 0, 1)
    return np.abs(offsets - shares[..., None] * moves).max(-1).min(-1)


@pytest.mark.parametrize("rate", [50, 200, 1000])
def test_a_point_is_reached_exactly_on_a_straight_line_in_the_least_time(rate):
    loop = Loop(rate=rate, guard={"max_step": 0.05})
    target = READY + np.array([0.5, 0.1, -0.2, 0.1, 0.3, -0.1, 0.9])
    loop.send(target)
    least_time = 0.9 / 1.5 + 1.5 / 8.0
    assert np.array_equal(loop.run(round(least_time * rate) + 1).command, target)
    assert np.array_equal(loop.run(10).command, target)
    assert distances_to_path(loop.commands, np.array([READY, target])).max() < 1e-12
    assert all(tick.state == "free" for tick in loop.ticks[1:])
    loop.assert_within_limits()


def test_max_step_caps_a_step():
    loop = Loop(guard={"max_step": 0.002})
    loop.send(turned(0.5))
    loop.run(100)
    assert loop.peak(1) * loop.period == pytest.approx(0.002)


def test_a_timed_point_takes_its_time():
    loop = Loop()
    loop.send(turned(0.4), [2.0])
    assert loop.run(200).command == pytest.approx(turned(0.2))
    assert np.array_equal(loop.run(205).command, turned(0.4))
    assert loop.commands[:, 0].max() <= 0.4 + 1e-12


def smooth_path(count):
    wave = 0.2 * (1 - np.cos(np.arange(1, count + 1) * 2 * np.pi / count))
    return READY + wave[:, None] * np.array([1.0, 0.3, -0.2, 0.1, 0.5, 0.0, 0.7])


def test_a_stream_within_the_limits_passes_bit_for_bit():
    loop = Loop()
    loop.send(READY)
    loop.run(1)
    for point in smooth_path(400):
        loop.send(point)
        assert np.array_equal(loop.run(1).command, point)


def test_a_chunk_within_the_limits_passes_bit_for_bit():
    loop, path = Loop(), smooth_path(400)
    loop.send(path, np.arange(1, 401) * loop.period)
    loop.run(400)
    assert np.array_equal(loop.commands[1:], path)


@pytest.mark.parametrize("first", [0, 1])
def test_chunks_at_10_hz_keep_their_speed(first):
    loop = Loop()
    for chunk in range(15):
        times = np.arange(first, 8) * 0.05
        loop.send([turned(0.1 * chunk + time, 6) for time in times], times)
        loop.run(20)
    assert loop.commands[-1, 6] == pytest.approx(1.5, abs=0.002)
    assert np.diff(loop.commands[:, 6]).min() >= 0
    loop.assert_within_limits()


@pytest.mark.parametrize("seed", range(6))
def test_a_chunk_that_is_too_fast_keeps_its_path(seed):
    points = READY + np.random.default_rng(seed).uniform(-0.3, 0.3, (5, 7))
    loop = Loop()
    loop.send(points, np.arange(1, 6) * 0.02)
    assert np.array_equal(loop.run(700).command, points[-1])
    tolerance = loop.settings.path_tolerance
    assert distances_to_path(loop.commands, np.vstack([READY, points])).max() <= 1.5 * tolerance
    for point in points:
        assert np.abs(loop.commands - point).max(axis=1).min() <= 1.5 * tolerance
    loop.assert_within_limits()


def test_a_late_tick_moves_no_farther_and_is_not_followed_by_a_burst():
    loop = Loop()
    loop.send(turned(1.0))
    loop.run(50)
    loop.now += 0.15
    loop.run(1)
    assert not loop.controller.is_due(loop.now + 0.1 * loop.period)
    assert loop.controller.is_due(loop.now + loop.period)
    loop.assert_within_limits()
