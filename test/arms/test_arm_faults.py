import numpy as np
import pytest

from xsafe_ros import ParameterError, Robot
from xsafe_ros.arms.faults import ArmFaults
from xsafe_ros.arms.simulated import SimulatedArm

XARM = Robot.load("xarm7")
READY = np.array(XARM.ready_pose)


def jumping(jump, **faults):
    arm = SimulatedArm(XARM, faults=ArmFaults(**faults))
    arm.command(dict(zip(XARM.joint_names, READY + np.pad(jump, (0, 7 - len(jump))), strict=True)))
    return arm


def moved(arm, seconds):
    arm.advance(seconds)
    return arm.positions[:7] - READY


def test_a_good_arm_reports_the_truth():
    arm = jumping([0.5])
    assert moved(arm, 0.05)[0] > 0.1
    assert np.array_equal(arm.reported_positions, arm.positions)
    assert np.array_equal(arm.reported_velocities, arm.velocities)


def test_a_slowed_arm_keeps_to_the_straight_way():
    arm = jumping([0.4, 0.1], speed_override=0.1)
    assert moved(arm, 0.2)[:2] == pytest.approx([0.0628, 0.0157], rel=0.02)


def test_each_soft_servo_has_its_own_time_constant():
    arm = jumping([0.05, 0.05], servo_lag=[0.096, 0.046, 0, 0, 0, 0, 0])
    assert moved(arm, 0.1)[:2] == pytest.approx(0.05 * (1 - np.exp([-1, -2])), rel=0.02)


def test_soft_servos_do_not_wait_for_each_other():
    arm = jumping([1.0, 0.1], servo_lag=0.001)
    assert moved(arm, 0.1)[:2] == pytest.approx([0.314, 0.1], rel=0.02)


def test_a_sagging_arm_starts_at_rest_and_misses_its_target():
    sag = [0, 0.02, 0, -0.01, 0, 0, 0]
    assert moved(SimulatedArm(XARM, faults=ArmFaults(sag=sag)), 0.1) == pytest.approx(0, abs=1e-9)
    assert moved(jumping([0.0], sag=sag), 0.1) == pytest.approx(sag, abs=1e-6)


def test_late_feedback_is_the_truth_of_that_long_ago():
    arm = jumping([0.5], feedback_delay=0.03)
    arm.advance(0.02)
    assert arm.reported_positions[:7] == pytest.approx(READY)
    positions, velocities = arm.positions, arm.velocities
    arm.advance(0.03)
    assert np.array_equal(arm.reported_positions, positions)
    assert np.array_equal(arm.reported_velocities, velocities)


def test_noise_is_seeded_and_leaves_the_arm_and_the_gripper_alone():
    def errors(seed):
        arm = jumping([0.0], feedback_noise=0.001, noise_seed=seed)
        readings = [arm.advance(0.001) or arm.reported_positions for _ in range(100)]
        assert moved(arm, 0) == pytest.approx(0, abs=1e-9)
        return readings - arm.positions

    noise = errors(1)
    assert noise[:, :7].std() == pytest.approx(0.001, rel=0.1)
    assert noise[:, 7] == pytest.approx(0, abs=1e-9)
    assert np.array_equal(noise, errors(1))
    assert not np.array_equal(noise, errors(2))


def test_a_list_of_the_wrong_length_is_named():
    with pytest.raises(ParameterError, match="'sag' has 2 values for 7 joints"):
        jumping([0.0], sag=[0.01, 0.01])
