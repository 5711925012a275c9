import numpy as np
import pytest
from support.control_loop import READY, Loop, tool_position, xarm7

from xsafe_ros import ParameterError
from xsafe_ros.control.motion.tool_speed import Tools


def test_travel_agrees_with_the_link_poses_and_stays_under_its_bound():
    tools, random = Tools(xarm7()), np.random.default_rng(0)
    assert tools.links == ("link_tcp",)
    for _ in range(50):
        q, step = random.uniform(-2, 2, 7), random.uniform(-0.05, 0.05, 7)
        travel = np.linalg.norm(tool_position(q + step) - tool_position(q))
        assert tools.travel(q, step, np.array([0.0, 1.0])) == pytest.approx(travel)
        assert travel <= tools.bound(step)


def test_a_swing_at_full_reach_runs_at_the_tool_limit():
    start = np.array([-1.0, 0.9, 0.0, 2.5, 0.0, 0.0, 0.0])
    loop = Loop(start=start)
    loop.send(start + 2 * np.eye(7)[0])
    loop.run(200)
    assert loop.peak_tool_speed() > 0.95 * 0.7
    loop.assert_within_limits()


def test_the_limit_holds_while_braking_as_the_arm_unfolds():
    for ticks in range(60, 240, 30):
        loop = Loop(max_acceleration=1.0, max_tool_speed=0.3, start=READY)
        loop.send([2.5, -0.5, 0.0, 2.8, 0.0, 0.0, 0.0])
        loop.run(ticks)
        loop.controller.refuse_target("stop")
        loop.run(150)
        loop.assert_within_limits()


def test_an_unknown_link_is_named():
    with pytest.raises(ParameterError, match=r"tool_links.*link_tpc.*link_tcp"):
        Tools(xarm7(), ["link_tpc"])
