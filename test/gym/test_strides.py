"""A stride is one straight move, although the filter's own path bends. MuJoCo is the judge."""

import numpy as np
import pytest
from support.control_loop import READY, tool_position, turned, xarm7

from xsafe_ros import SafetyFilter, Sphere
from xsafe_ros.model.twin import Twin

pytest.importorskip("gymnasium")
stride = pytest.importorskip("xsafe_ros.gym.strides").stride

OPEN = {"drive_joint": 0.0}


def test_a_slide_over_a_ball_is_not_cut_short_through_it():
    ball = [Sphere("ball", 0.08, position=tool_position(turned(0.5)) - (0, 0, 0.05))]
    guard, twin = SafetyFilter(xarm7(), correction="slide"), Twin(xarm7(), ball, margin=0.0049)
    guard.set_scene(ball)
    ends, target = [READY], turned(1.0)
    while not np.array_equal(ends[-1], target):
        assert len(ends) < 12
        ends.append(stride(guard, ends[-1], target, OPEN, 100, lambda _: True).end)
    for q in np.linspace(ends[:-1], ends[1:], 50).reshape(-1, 7):
        twin.set_configuration(q)
        assert not twin.close_pairs()
