"""Report-only mode, beside an arm that something else moves."""

import numpy as np
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, xarm7

from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.observer import Observer
from xsafe_ros.model.twin import Twin


def watching(**settings):
    loop = Loop([TABLE], report_only=True, **settings)
    loop.controller = Observer(loop.guard, loop.settings, loop.scene)
    loop.ticks.clear()
    return loop


def test_a_crash_is_reported_before_it_happens_and_nothing_is_commanded():
    loop, twin = watching(), Twin(xarm7(), [TABLE], margin=0.02)
    loop.run(1)
    loop.send(np.append(INTO_TABLE, 0.3), times=(1.5,))
    gaps = []
    for share in np.linspace(0, 1, 300):
        loop.measured = READY + share * (INTO_TABLE - READY)
        tick = loop.run(1)
        twin.set_configuration(loop.measured)
        if tick.cause:
            gaps.append(min(d for pair, d in twin.close_pairs().items() if "table" in pair))
    assert 0.004 < gaps[0] < 0.02 and gaps[-1] < 0
    assert loop.causes <= {"no_target", "corrected", "gripper_blocked"}
    assert "table" in next(t.cause.detail for t in loop.ticks if t.following and t.cause)
    assert loop.controller.take_finding() == tick.cause
    assert loop.controller.take_finding() is None
    assert all(tick.command is None and not tick.others for tick in loop.ticks)
    assert np.array_equal(loop.controller.pose, INTO_TABLE)


def test_an_arm_that_moves_by_itself_is_no_fault_but_lost_feedback_is():
    loop = watching(max_tracking_error=0.01)
    loop.send(READY)
    for turn in np.arange(0.0, 0.5, 0.01):
        loop.measured = READY + turn * np.eye(7)[0]
        assert loop.run(1).state == "free"
    loop.reporting = False
    assert loop.run(60).cause.key == "stale_joint_state"
    assert all(tick.command is None for tick in loop.ticks)


def test_the_parameter_chooses_the_observer():
    assert isinstance(Configuration.of(xarm7(), {"report_only": True}).controller(), Observer)
    assert not isinstance(Configuration.of(xarm7(), {}).controller(), Observer)


def test_an_arm_that_rests_a_little_off_its_target_has_arrived():
    loop = watching(target_timeout=0.5)
    loop.send(READY + 1e-4)
    assert loop.run(200).cause.key == "no_target" and "stale_target" not in loop.causes
