import numpy as np
import pytest
from support.control_loop import READY, xarm7

from xsafe_ros import InputError
from xsafe_ros.control.targets import MAX_POINTS, checked_target

JOINTS = [f"joint{index}" for index in range(1, 8)]


def test_joints_are_matched_by_name():
    target = checked_target(xarm7(), ["drive_joint", *JOINTS[::-1]], [[0.3, *READY[::-1]]])
    assert np.array_equal(target.arm, [READY]) and target.others["drive_joint"] == [0.3]


@pytest.mark.parametrize(
    ("names", "points", "times", "text"),
    [
        (JOINTS, [], [], "empty"),
        (JOINTS, [READY] * (MAX_POINTS + 1), [0], "limit"),
        ([], [READY], [0], "no joint names"),
        (JOINTS, [READY, READY[:6]], [0, 1], "point 1 has 6 positions"),
        (None, [READY[:6]], [0], "6 positions for 7"),
        (JOINTS[:6], [READY[:6]], [0], "missing joint7"),
        (["joint_1", *JOINTS[1:]], [READY], [0], "unknown joint 'joint_1'; did you mean 'joint1'"),
        ([*JOINTS, "joint2"], [[*READY, 0]], [0], "'joint2' is repeated"),
        (["left_finger_joint"], [[0]], [0], "mimics 'drive_joint'"),
        (JOINTS, [[0, np.nan, *READY[2:]]], [0], "'joint2' is nan"),
        (JOINTS, [[1e308, *READY[1:]]], [0], "finite and within"),
        (JOINTS, [READY], [-1], "time_from_start"),
        (JOINTS, [READY, READY], [0, 0], "does not increase"),
    ],
)
def test_a_malformed_target_is_refused_with_its_cause(names, points, times, text):
    with pytest.raises(InputError, match=text):
        checked_target(xarm7(), names, points, times)
