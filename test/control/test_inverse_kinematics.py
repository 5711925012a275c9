"""Judged by Robot.link_poses, which shares no code with mink or MuJoCo."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.control_loop import READY, xarm7

from xsafe_ros import InputError, ModelError

pytest.importorskip("mink")
from xsafe_ros.control.inverse_kinematics import InverseKinematics


@functools.cache
def solver():
    return InverseKinematics(xarm7())


def hand(q):
    return xarm7().link_poses(q)[xarm7().link_index["link_tcp"]]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.4, 0.4), min_size=7, max_size=7))
def test_a_reachable_pose_is_reached(offset):
    wanted = hand(READY + offset)
    assert solver().pose(READY + offset) == pytest.approx(wanted, abs=1e-9)
    assert hand(solver().solve(READY, wanted)) == pytest.approx(wanted, abs=1e-4)


def test_a_pose_out_of_reach_is_approached_within_the_limits():
    wanted = hand(READY)
    wanted[0, 3] = 2.0
    q = solver().solve(READY, wanted)
    assert (q >= xarm7().lower).all() and (q <= xarm7().upper).all()
    assert hand(q)[0, 3] > 0.65


def test_joints_that_do_not_move_the_link_stay():
    ik = InverseKinematics(xarm7(), "link3")
    q = ik.solve(READY, ik.pose(READY + 0.2))
    assert q[:3] == pytest.approx(READY[:3] + 0.2, abs=1e-3)
    assert np.array_equal(q[3:], READY[3:])


@pytest.mark.parametrize(
    ("link", "text"),
    [("link_tpc", "mean 'link_tcp'"), ("link_base", "no joint"), ("left_finger", "not a filtered")],
)
def test_a_link_that_cannot_be_steered_is_refused(link, text):
    with pytest.raises(ModelError, match=text):
        InverseKinematics(xarm7(), link)


@pytest.mark.parametrize("pose", [np.eye(3), np.full((4, 4), np.nan), np.zeros((4, 4))])
def test_a_bad_pose_is_refused(pose):
    with pytest.raises(InputError, match="pose"):
        solver().solve(READY, pose)
