"""Promise 5, in physics: an arm that is slowed, soft, sagging or late keeps half its margin."""

import numpy as np
import pytest
from support.close_passes import close_pass
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, turned, xarm7
from support.vendor import VendorArm

from xsafe_ros import Configuration
from xsafe_ros.arms.faults import ArmFaults
from xsafe_ros.arms.simulated import SimulatedArm

PERIOD = 0.005


def random_faults(random):
    """One to all of the faults."""
    faults = {
        "speed_override": random.uniform(0.05, 0.4),
        "servo_lag": tuple(random.uniform(0.02, 0.12, 7)),
        "sag": tuple(random.uniform(-0.01, 0.01, 7)),
        "feedback_delay": random.uniform(0.01, 0.06),
    }
    chosen = random.choice(list(faults), random.integers(1, 5), replace=False)
    return ArmFaults(feedback_noise=1e-4, **{name: faults[name] for name in chosen})


def pass_in_physics(seed, faults=None, **parameters):
    """The true arm's contacts and least clearance, whether it arrived, and the ticks' causes."""
    random = np.random.default_rng(seed)
    (shape, points), faults = close_pass(random), faults or random_faults(random)
    start = dict(zip(xarm7().joint_names, points[0], strict=True))
    arm = SimulatedArm(xarm7(), [TABLE, shape], start, faults)
    values = {"target_timeout": 0.0, "max_tracking_error": 2.0, "correction": "slide"}
    controller = Configuration.of(xarm7(), values | parameters).controller()
    controller.set_obstacles(0.0, [shape])
    causes, commands = [], []
    for count in range(3000):
        now = count * PERIOD
        controller.receive_joint_state(now, arm.joint_names, arm.reported_positions)
        if count == 150:
            controller.set_target(now, points[1:], 0.02 * np.arange(1, len(points)))
        tick = controller.tick(now)
        causes.append(tick.cause and tick.cause.key.value)
        if tick.command is not None:
            commands.append(tick.command)
            arm.command(dict(zip(xarm7().joint_names, tick.command, strict=True)))
        arm.advance(PERIOD)
        arrived = count > 150 and np.abs(arm.positions[:7] - points[-1]).max() < 0.02
        if arrived or arm.contacts.count:
            break
    assert np.abs(np.diff(commands, 2, axis=0)).max() <= 8.001 * PERIOD**2 or arm.contacts.count
    return arm.contacts.count, arm.contacts.least_clearance, arrived, causes


def check_passes(seeds):
    guarded = [pass_in_physics(seed) for seed in seeds]
    contacts, gaps, arrivals, _ = zip(*guarded, strict=True)
    unguarded = sum(bool(pass_in_physics(seed, guard_measured_arm=False)[0]) for seed in seeds)
    print(f"nearest {min(gaps):.5f}; {sum(arrivals)} arrived; unguarded, {unguarded} touched")
    assert not any(contacts) and min(gaps) >= 0.0025
    assert sum(arrivals) >= 0.9 * len(seeds) and unguarded
    assert any("waiting_for_arm" in causes for *_, causes in guarded)


def test_a_few_faulty_arms_pass_close_and_touch_only_without_the_guard():
    check_passes(range(3))


@pytest.mark.slow
def test_200_faulty_arms():
    check_passes(range(1000, 1200))


@pytest.mark.parametrize("delay", [0.0, 0.08])
def test_a_good_arm_is_not_slowed_even_if_its_readings_are_late_and_noisy(delay):
    faults = ArmFaults(feedback_delay=delay, feedback_noise=3e-4)
    with_guard, without = (
        pass_in_physics(4, faults, guard_measured_arm=on)[3] for on in (True, False)
    )
    assert len(with_guard) <= len(without) + 2


def sagging(loop, sag, ticks):
    """The true poses of an arm that stands `sag` off its command."""
    poses = []
    for _ in range(ticks):
        loop.measured = loop.commands[-1] + sag
        poses.append(loop.measured)
        loop.run(1)
    return poses


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
def test_an_arm_that_sags_is_stopped_sooner_by_as_much(correction):
    loop, sag = Loop([TABLE], guard={"correction": correction}), 0.02 * np.eye(7)[1]
    sagging(loop, sag, 40)
    loop.send(INTO_TABLE)
    gaps = list(map(VendorArm(shapes=[TABLE]).obstacle_clearance, sagging(loop, sag, 400)[::4]))
    assert min(gaps) >= 0.0025 and gaps[-1] < 0.006
    measured, commanded = (loop.controller.clearance(at).distance for at in (True, False))
    assert commanded > measured + 0.005


def test_an_arm_that_begins_to_sag_at_the_table_is_lifted():
    loop = Loop([TABLE], target_timeout=0.5)
    loop.send(INTO_TABLE, [1.5])
    assert loop.run(500).cause.key == "stale_target"
    poses = [sagging(loop, share * 0.02 * np.eye(7)[1], 4)[0] for share in np.linspace(0, 1, 100)]
    assert min(map(VendorArm(shapes=[TABLE]).obstacle_clearance, poses)) >= 0.0025
    assert "making_room" in loop.causes
    loop.assert_within_limits()


def test_a_slow_arm_trails_freely_in_the_open():
    good, slow = Loop(max_tracking_error=2.0), Loop(max_tracking_error=2.0)
    slow.obedience = 0.01
    for loop in (good, slow):
        loop.send(turned(1.0))
        loop.run(250)
    assert np.array_equal(good.commands, slow.commands) and slow.measured[0] < READY[0] + 0.9


@pytest.mark.parametrize("reading", [np.full(7, np.nan), np.zeros(7)])
def test_one_bad_reading_does_not_drop_a_sagging_arm_by_its_sag(reading):
    loop, sag = Loop([TABLE]), 0.012 * np.eye(7)[1]
    sagging(loop, sag, 40)
    loop.send(INTO_TABLE)
    before = sagging(loop, sag, 300)[-1]
    loop.controller.receive_joint_state(loop.now, xarm7().joint_names, reading)
    assert np.abs(sagging(loop, sag, 200) - before).max() < 1e-3
    assert loop.ticks[-1].cause.key == "no_target"


def test_noise_on_the_readings_is_not_taken_for_lag():
    loop, random = Loop(), np.random.default_rng(0)
    loop.send(turned(0.3))
    for _ in range(400):
        sagging(loop, random.normal(0, 5e-4, 7), 1)
    assert loop.controller._arm.lag < 0.05
