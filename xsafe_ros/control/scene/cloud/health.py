"""Tells a sensor that has gone blind, or is plainly mis-scaled, from one that sees an empty cell."""

import math
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.scene.cloud.scan import Scan
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import inverse

_FEWEST_RETURNS = 0.02  # of an image's pixels
_MOST = 95  # per cent of the returns that make a scale plain
_TOO_NEAR, _TOO_FAR = 0.04, 10.0  # m from the sensor
_TOO_FAR_FROM_ROBOT = 50.0  # m, for a cloud with no origin
_LONGEST_BLIND_ZONE = 0.6  # m
_SLACK = 0.001  # m that a sensor has to come nearer, so that jitter excuses nothing


class Sight(NamedTuple):
    """What a sensor was able to see.

    Attributes:
        landmarks: Some returns of its last cloud that had any, in the world, as (3, n).
        nearest: The least depth of any so far, which its blind zone is shorter than.
        axes: Those of that cloud's scan.
    """

    landmarks: np.ndarray = np.empty((3, 0))
    nearest: float = math.inf
    axes: np.ndarray = np.eye(4)


def judged(sight: Sight, scan: Scan, pose: np.ndarray, robot_centre: np.ndarray) -> Sight:
    """The sight after this scan, whose frame is at `pose`. Raises SceneError if it is unsound."""
    landmarks = _moved(pose @ scan.axes, scan.sample)
    if not scan.has_origin:
        if landmarks.size:
            away = np.linalg.norm(landmarks - robot_centre[:, None], axis=0)
            _check_not_far(away, _TOO_FAR_FROM_ROBOT)
        return sight
    count = np.count_nonzero(scan.ranges)
    if count <= _FEWEST_RETURNS * len(scan.ranges):
        if not _has_come_too_near(sight, pose):
            raise SceneError(
                f"the sensor is blind, with {count} returns of {len(scan.ranges)}; is it covered, "
                "dazzled, or too near to what it faces?"
            )
        return sight
    ranges = np.linalg.norm(scan.sample, axis=0)
    _check_not_far(ranges, _TOO_FAR)
    if np.percentile(ranges, _MOST) < _TOO_NEAR:
        raise SceneError(
            f"its returns are only {np.median(ranges):.2g} m away; is the sensor covered, or are "
            "metres taken for millimetres?"
        )
    return Sight(landmarks, min(sight.nearest, float(scan.sample[2].min())), scan.axes)


def _check_not_far(distances: np.ndarray, limit: float) -> None:
    if np.percentile(distances, 100 - _MOST) > limit:
        raise SceneError(
            f"its points are about {np.median(distances):.0f} m away; are they in millimetres, or "
            "another unit than metres?"
        )


def _has_come_too_near(sight: Sight, pose: np.ndarray) -> bool:
    """Whether the arm has carried the sensor so far that what it last saw is in its blind zone.

    A hold would never end then, and what the sensor saw on its way there is remembered.
    """
    if not sight.landmarks.size:
        return False
    depth = np.median(_moved(inverse(pose @ sight.axes), sight.landmarks)[2])
    return bool(depth < min(sight.nearest - _SLACK, _LONGEST_BLIND_ZONE))


def _moved(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    return pose[:3, :3] @ points + pose[:3, 3:]
