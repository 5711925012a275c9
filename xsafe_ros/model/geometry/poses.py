"""Rigid transforms as 4x4 matrices. Quaternions are (x, y, z, w), as in ROS."""

import math
from collections.abc import Sequence

import numpy as np

IDENTITY_QUATERNION = (0.0, 0.0, 0.0, 1.0)


def pose_matrix(
    position: Sequence[float] | np.ndarray,
    quaternion: Sequence[float] | np.ndarray = IDENTITY_QUATERNION,
) -> np.ndarray:
    """The transform for a position and a unit quaternion."""
    x, y, z, w = quaternion
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), position[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), position[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), position[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def turn_about(axis: Sequence[float] | np.ndarray, angle: float) -> np.ndarray:
    """The transform that turns about a unit axis through the origin."""
    sine = math.sin(angle / 2)
    quaternion = (axis[0] * sine, axis[1] * sine, axis[2] * sine, math.cos(angle / 2))
    return pose_matrix((0.0, 0.0, 0.0), quaternion)


def inverse(pose: np.ndarray) -> np.ndarray:
    result = np.eye(4)
    result[:3, :3] = pose[:3, :3].T
    result[:3, 3] = -result[:3, :3] @ pose[:3, 3]
    return result
