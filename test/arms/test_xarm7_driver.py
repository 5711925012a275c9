"""The driver, the unmodified SDK and the emulator, without ROS."""

import os
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from support.control_loop import READY, turned, xarm7
from support.emulated import Bench
from support.ros import ROOT, wait_for

from xsafe_ros import ParameterError
from xsafe_ros.arms.emulator.control_box import MOVING, SERVO_MODE, STOPPED
from xsafe_ros.arms.emulator.control_box import READY as READY_STATE
from xsafe_ros.arms.emulator.server import PORT, spare_address
from xsafe_ros.arms.xarm7 import sdk
from xsafe_ros.arms.xarm7.driver import Driver
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.targets import checked_target


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def fault_of(driver):
    return wait_for(lambda: driver.fault, "a fault")


def test_it_moves_the_arm_in_servo_mode_and_radians_and_stops_it(bench):
    driver = bench.start_driver()
    assert (bench.box.mode, bench.box.state) == (SERVO_MODE, READY_STATE)
    bench.follow()
    for step in range(1, 11):
        bench.send(turned(0.005 * step))
    bench.keep_sending(turned(0.05), lambda: abs(bench.positions[0] - 0.05) < 1e-6)
    wait_for(lambda: any(abs(rows[0, 0] - 0.05) < 1e-5 for _, _, rows in bench.states[-5:]))
    assert driver.figures()["controller_mode"] == "1 (servo)"
    driver.deactivate()
    assert (bench.box.state, bench.box.errors, driver.hold.key) == (STOPPED, 0, "not_active")


def test_an_error_from_before_the_start_is_not_cleared_by_activation(bench):
    bench.box.raise_error(31)
    driver = bench.start_driver()
    assert (driver.fault.key, bench.box.error) == ("controller_error", 31)
    driver.recover()
    assert (driver.fault, bench.box.error, bench.box.mode) == (None, 0, SERVO_MODE)
    bench.follow()


@pytest.mark.parametrize(
    ("requests", "words"),
    [([(12, b"\4")], "state 4 (stopped)"), ([(19, b"\2"), (12, b"\0")], "mode 2 (hand guiding)")],
)
def test_a_stop_or_another_mode_from_elsewhere_needs_recovery(bench, requests, words):
    driver = bench.start_driver()
    with bench.emulator.box() as box:
        for register, request in requests:
            box.answer(time.monotonic(), register, request)
    assert words in fault_of(driver).detail
    wait_for(lambda: bench.box.state == STOPPED)


def test_an_error_that_another_program_clears_still_needs_recovery(bench):
    driver = bench.start_driver()
    with bench.emulator.box() as box:
        box.raise_error(31)
    fault_of(driver)
    time.sleep(0.3)
    with bench.emulator.box() as box:
        box.error, box.state = 0, READY_STATE
    for _ in range(60):
        bench.send(READY)
        time.sleep(0.005)
    assert bench.box.meter.count == 0


def test_a_silent_link_is_lost_and_gives_no_joint_states(bench):
    driver = bench.start_driver(link_timeout=0.5)
    bench.emulator.stall(np.inf)
    assert fault_of(driver).key == "link_lost"
    count = len(bench.states)
    time.sleep(0.3)
    assert len(bench.states) == count
    assert all(rows.any() for _, names, rows in bench.states if len(names) == 7)  # not the SDK's
    bench.emulator.stall(0)
    driver.recover()
    bench.follow()


def test_one_reply_that_is_overdue_is_no_fault(bench):
    driver = bench.start_driver(link_timeout=1.0)
    bench.follow()
    bench.emulator.stall(1.2)
    bench.keep_sending(turned(0.001), lambda: driver.hold)
    bench.follow()
    assert driver.fault is None


def test_a_reading_of_unknown_age_is_not_published(bench):
    bench.start_driver(max_lag=0.05, gripper=False)
    with bench.emulator.box() as box:
        answer, stale = box.answer, threading.Event()

        def late_answer(now, register, request):
            if register != 42 or stale.is_set():
                return answer(now, register, request)
            time.sleep(0.2)
            stale.set()
            return bytes(85)

        box.answer = late_answer
    wait_for(stale.is_set)
    count = len(bench.states)
    wait_for(lambda: len(bench.states) > count + 2)
    assert all(rows.any() for _, _, rows in bench.states)


def test_the_gripper_moves_while_the_arm_does_and_is_reported_in_radians(bench):
    bench.start_driver()
    bench.follow()
    q, seen = READY, set()

    def closed():
        nonlocal q
        q = q + turned(0.001) - READY
        bench.send([*q, 0.6])
        seen.add(bench.box.report()[4] & 15)
        return any(n == ["drive_joint"] and rows[0, 0] == 0.6 for _, n, rows in bench.states[-20:])

    wait_for(closed, "the gripper")
    assert bench.positions[7] == pytest.approx(0.6, abs=1e-3) and MOVING in seen


def test_a_gripper_that_hangs_does_not_hold_up_the_arm(bench):
    driver = bench.start_driver()
    bench.follow()
    with driver._gripper._api.core.lock:  # as a Modbus request that gets no reply holds it
        bench.keep_sending(turned(0.005), lambda: bench.positions[0] > 0.004)


def test_a_hold_stops_the_grippers_travel(bench):
    bench.box.arm._servos._max_lead[7] /= 10  # so that the travel takes seconds
    driver = bench.start_driver()
    bench.follow(0.85)
    bench.keep_sending([*READY, 0.85], lambda: bench.positions[7] > 0.05)
    driver.refuse("a test")
    wait_for(lambda: abs(bench.box.arm.velocities[7]) < 1e-6)
    assert bench.positions[7] < 0.8


def test_the_gripper_takes_the_same_target_again_after_an_emergency_stop(bench):
    driver = bench.start_driver()
    bench.follow(0.0)
    bench.keep_sending([*READY, 0.85], lambda: bench.positions[7] > 0.1)
    with bench.emulator.box() as box:
        box.set_emergency_stop(True)
    wait_for(lambda: driver.fault)
    with bench.emulator.box() as box:
        box.set_emergency_stop(False)
    driver.recover()
    q = bench.follow(0.85)
    bench.keep_sending([*q, 0.85], lambda: bench.positions[7] > 0.84)
    assert driver.fault is None


@pytest.mark.parametrize(
    ("points", "times", "words"),
    [([[*READY, 5.0]], [0], "'drive_joint' is 5"), ([READY, READY], [0, 1], "one point")],
)
def test_malformed_commands_are_refused(bench, points, times, words):
    driver = bench.start_driver()
    bench.follow()
    driver.command(checked_target(xarm7(), None, points, times))
    assert driver.hold.key == "bad_command" and words in driver.hold.detail


@pytest.mark.parametrize("address", ["", "xarm.local", "127.0.0.1:502", "127.0.0.256"])
def test_an_address_is_required(address):
    with pytest.raises(ParameterError, match="robot_ip"):
        DriverSettings(robot_ip=address).address()


@pytest.mark.parametrize(("listening", "words"), [(False, "socket failed"), (True, "no answer")])
def test_a_peer_that_refuses_or_never_answers_is_given_up(listening, words):
    address = spare_address()
    settings = DriverSettings(robot_ip=address, robot_port=PORT, connect_timeout=0)
    socket.setdefaulttimeout(None)  # the SDK sets it again whenever it reopens its reports
    with socket.socket() as peer:
        peer.bind((address, PORT))
        if listening:
            peer.listen()
        with pytest.raises(sdk.ArmError, match=words):
            Driver(xarm7(), settings, print)
    assert socket.getdefaulttimeout() is None


def test_the_sdk_loads_quietly_with_no_usable_home(tmp_path):
    (tmp_path / "a file").touch()  # nothing can be made under it, even by root
    environment = {**os.environ, "HOME": str(tmp_path / "a file")}
    code = "from xsafe_ros.arms.xarm7.sdk import *; load_sdk(); print(os.environ['HOME'])"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
    assert output.decode() == environment["HOME"] + "\n"


def test_the_manual_lists_every_parameter_with_its_default():
    manual = (ROOT / "docs/guides/xarm7.md").read_text(encoding="utf-8")
    for name, declared in DriverSettings.declarations().items():
        assert f"| `{name}` | {str(declared.default).lower() or 'none'} " in manual


@pytest.mark.parametrize(
    ("model", "firmware", "words"),
    [
        ("7,3", "2.7.1", r"mirrored xArm7 \(device type 3\)"),
        ("7,13", "2.7.1", r"mirrored xArm7 \(device type 13\)"),
        ("7,2", "2.7.1", "unknown model"),
        ("6,6", "2.7.1", "has 6 joints"),
        ("7,7", "1.8.103", "firmware is 1.8.103; .* needs 1.9.0"),
    ],
)
def test_another_arm_or_old_firmware_is_refused_at_once(bench, model, firmware, words):
    bench.box.version = f"{model},XS1305EMUL00,AC1304EMUL00,v{firmware}".encode()
    with pytest.raises(sdk.ArmError, match=words):
        bench.start_driver(connect_timeout=600.0)
    assert bench.box.state == STOPPED


def test_the_oldest_firmware_is_taken(bench):
    bench.box.version = b"7,7,XS1305EMUL00,AC1304EMUL00,v1.9.0"
    bench.start_driver()
    assert bench.box.state == READY_STATE
