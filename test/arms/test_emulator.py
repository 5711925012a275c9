"""The emulator's rules, through the unmodified SDK or on a made-up clock."""

import math
import socket
import struct

import numpy as np
import pytest
from support.control_loop import READY, tool_position, turned, xarm7
from support.emulated import Bench

from xsafe_ros import Box, ParameterError
from xsafe_ros.arms.emulator.control_box import ControlBox
from xsafe_ros.arms.emulator.meter import StreamMeter
from xsafe_ros.arms.emulator.server import PORT, Emulator
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.arms.xarm7 import sdk


@pytest.fixture
def bench():
    with Bench() as bench:
        bench.api = sdk.connect(bench.settings(), reports=False)  # so it checks no range itself
        bench.callback(sdk.disconnect, bench.api)
        yield bench


def make_ready(api):
    return [api.motion_enable(True), api.set_mode(1), api.set_state(0)]


def streamed(commands, gaps, shapes=()):
    """The error after these servo commands."""
    box, now = ControlBox(SimulatedArm(xarm7(), shapes), 0.005), 0.0
    for register, request in [(11, b"\x08\1"), (19, b"\1\0"), (12, b"\0")]:
        box.answer(now, register, request)
    for q, gap in zip(commands, np.resize(gaps, len(commands)), strict=True):
        now += gap
        box.answer(now, 29, struct.pack("<10f", *q, 0, 0, 0))
    return box.error


def ramp(step, joint=0, count=40):
    return [turned(step * index, joint) for index in range(count)]


def test_it_moves_only_after_enabling_then_mode_then_state(bench):
    api, target = bench.api, turned(0.005).tolist()
    assert api.set_servo_angle_j(target) == 9
    api.motion_enable(True), api.set_state(0), api.set_mode(1)
    assert (api.get_state(), api.set_servo_angle_j(target)) == ((0, 5), 9)
    api.set_mode(0), api.set_state(0)
    assert api.set_servo_angle_j(target) != 0
    assert bench.positions[:7] == pytest.approx(READY)
    assert make_ready(api) == [0, 0, 0] and api.set_servo_angle_j(target) == 0


@pytest.mark.parametrize(("value", "error"), [(math.nan, 23), (2.1, 23), (-0.4, 24)])
def test_a_bad_target_raises_an_error_that_stays_until_it_is_cleared(bench, value, error):
    api = bench.api
    make_ready(api)
    assert api.set_servo_angle_j([0, value, *READY[2:]]) == 1
    make_ready(api)
    assert (api.get_err_warn_code(), api.get_state()) == ((0, [error, 0]), (0, 4))
    assert bench.positions[:7] == pytest.approx(READY)
    api.clean_error(), make_ready(api)
    assert api.set_servo_angle_j(READY.tolist()) == 0


@pytest.mark.parametrize(
    ("commands", "gaps", "error"),
    [
        (ramp(0.0075), [0.005], 0),
        (ramp(0.0075), [0.002, 0.002, 0.011], 0),
        (ramp(0.0075), [0.0005], 60),
        (ramp(0.014), [0.004], 60),
        (ramp(0.014, joint=6), [0.005], 0),
        (ramp(0.02, joint=6), [0.005], 24),
        (ramp(0.04, joint=6, count=2), [1.0], 24),
    ],
)
def test_overspeed_is_a_jump_a_burst_or_a_high_speed_and_not_jitter(commands, gaps, error):
    assert streamed(commands, gaps) == error


def test_a_contact_is_a_collision_error():
    block = Box("block", (0.05,) * 3, position=tuple(tool_position(turned(0.5))))
    assert streamed(ramp(0.005, count=100), [0.005], [block]) == 31


def test_garbage_leaves_it_serving(bench):
    for frame in (b"\0\1\0\2\0\3\x1dab", b"\0\1\0\2\0\1\xee", b"\0\1\0\2\0\2\x7c\x09"):
        with socket.create_connection((bench.address, PORT), timeout=30) as peer:
            peer.sendall(frame)
            assert peer.recv(100)[7] & 0x08
    assert bench.api.get_state() == (0, 4)


def test_it_listens_on_loopback_only_and_not_twice_on_an_address(bench):
    for address, words in [("0.0.0.0", "only on 127"), (bench.address, "its own")]:
        with pytest.raises(ParameterError, match=words):
            Emulator(bench.box, address)
    with Bench():
        pass


def metered(angles, gaps):
    meter, now = StreamMeter(xarm7(), 0.005), 0.0
    for before, after, gap in zip(angles, angles[1:], gaps, strict=False):
        meter.add(now := now + gap, turned(before), turned(after))
    return meter


def test_the_meter_finds_the_peaks_of_a_known_motion():
    angles = 0.5 * 4.0 * (0.005 * np.arange(61)) ** 2
    peaks = metered(angles, [0.01] * 60).peaks
    radius = np.linalg.norm(tool_position(READY)[:2])
    assert peaks["acceleration"] == pytest.approx(4.0)
    assert peaks["velocity"] == pytest.approx(1.19)
    assert peaks["tool_speed"] == pytest.approx(1.19 * radius, rel=1e-4)
    assert peaks["clock_velocity"] == pytest.approx(0.55, abs=0.006)


@pytest.mark.parametrize(("gap", "stops", "peak"), [(0.2, 1, 4.0), (0.005, 0, 12.0)])
def test_the_meter_takes_a_stop_for_dead_only_after_a_pause(gap, stops, peak):
    meter = metered([0, 1e-4, 3e-4, 6e-4, 6e-4], [0.005, 0.005, 0.005, gap])
    assert (meter.dead_stops, meter.peaks["acceleration"]) == (stops, pytest.approx(peak))
