"""Tells a sensor that is blind, or plainly mis-scaled, from one that sees an empty cell."""

from typing import NamedTuple

import numpy as np

from xsafe_ros.control.scene.cloud.scan import Scan
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import inverse

_FEWEST_RETURNS = 0.02  # of an image's pixels
_FEW = 0.05  # of the returns, which may be strays
_TOO_NEAR, _TOO_FAR = 0.04, 4.0  # m from the sensor, for all but those
_TYPICALLY_TOO_FAR = 10.0  # m, for half of them
_TOO_FAR_FROM_ROBOT = 50.0  # m, for a cloud with no origin
_LONGEST_BLIND_ZONE = 0.6  # m
_FADE = 0.03  # m beyond a sensor's nearest return within which it may already give none
_MOVED = 1e-4  # m or rad; more than the jitter of a sensor that stands still


class Sight(NamedTuple):
    """What a sensor was able to see, as of its last cloud with returns.

    Attributes:
        pose: Of its frame then.
        axes: Those of that cloud's scan.
        landmarks: Some of the returns, in the world, as (3, n).
        share: Of its rays that gave one.
        nearest: The least depth at which it has had many returns. Its blind zone is shorter.
        is_carried: Whether the sensor has ever moved.
    """

    pose: np.ndarray
    axes: np.ndarray
    landmarks: np.ndarray
    share: float
    nearest: float
    is_carried: bool

    def depth_from(self, pose: np.ndarray) -> float:
        return float(np.median(_moved(inverse(pose @ self.axes), self.landmarks)[2]))


def judged(
    sight: Sight | None, scan: Scan, pose: np.ndarray, robot_centre: np.ndarray
) -> Sight | None:
    """The sight after this scan, whose frame is at `pose`. Raises SceneError if it is unsound."""
    landmarks = _moved(pose @ scan.axes, scan.sample)
    if not scan.has_origin:
        if landmarks.size:
            away = np.linalg.norm(landmarks - robot_centre[:, None], axis=0)
            _check_not_far(away, _TOO_FAR_FROM_ROBOT)
        return sight
    count = np.count_nonzero(scan.ranges)
    if count <= _FEWEST_RETURNS * len(scan.ranges):
        if not (sight and _has_come_too_near(sight, pose)):
            raise SceneError(
                f"the sensor is blind, with {count} returns of {len(scan.ranges)}; is it covered, "
                "dazzled, or too near to what it faces?"
            )
        return sight
    ranges = np.linalg.norm(scan.sample, axis=0)
    _check_not_far(ranges, _TOO_FAR)
    if -_low(-ranges) < _TOO_NEAR:
        raise SceneError(
            f"its returns are only {np.median(ranges):.2g} m away; is the sensor covered, or are "
            "metres taken for millimetres?"
        )
    nearest, is_carried = _low(scan.sample[2]), False
    if sight:
        nearest = min(nearest, sight.nearest)
        is_carried = sight.is_carried or bool(np.abs(pose - sight.pose).max() > _MOVED)
    return Sight(pose, scan.axes, landmarks, count / len(scan.ranges), nearest, is_carried)


def _low(values: np.ndarray) -> float:
    """The least, but for a few."""
    return float(np.sort(values)[int(_FEW * len(values))])


def _check_not_far(distances: np.ndarray, limit: float) -> None:
    if _low(distances) > limit and np.median(distances) > _TYPICALLY_TOO_FAR:
        raise SceneError(
            f"its points are about {np.median(distances):.0f} m away; are they in millimetres, or "
            "another unit than metres?"
        )


def _has_come_too_near(sight: Sight, pose: np.ndarray) -> bool:
    """Whether the arm has carried the sensor so far that what it last saw is in its blind zone.

    A hold would never end then, and what the sensor saw on its way there is remembered.
    """
    depth = sight.depth_from(pose)
    came_nearer = depth < sight.depth_from(sight.pose) - _MOVED
    was_fading = sight.is_carried and sight.share < 0.5
    return (came_nearer or was_fading) and depth < min(sight.nearest + _FADE, _LONGEST_BLIND_ZONE)


def _moved(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    return pose[:3, :3] @ points + pose[:3, 3:]
