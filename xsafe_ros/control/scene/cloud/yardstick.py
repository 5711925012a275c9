"""The arm as a yardstick: a sensor that has it in view must see it about where it is."""

from collections.abc import Mapping

import numpy as np

from xsafe_ros.control.scene.cloud.scan import Scan
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import inverse
from xsafe_ros.model.pairs import link_drivers
from xsafe_ros.model.robot import Robot

_FEWEST = 4  # links in view that allow a verdict
_LEAST_SPAN = 0.2  # m between them, as a late image can miss the whole hand
_PLAINLY = 2.0  # factor by which a scale is off
_ALIKE = 1.2  # factor between two ranges on the arm, or from the arm to what is behind it
_MOST = 0.6  # of the links, or of the returns
_BESIDE = 0.2  # m from a link's centre at which a ray passes it
_TURNS = np.arange(8) * np.pi / 4
_AROUND = np.column_stack([np.append(0, np.cos(_TURNS)), np.append(0, np.sin(_TURNS)), np.zeros(9)])


class Yardstick:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        arm, centres = set(robot.joint_names), {}
        for index, link in enumerate(robot.links):
            if len(link.pieces) and set() < link_drivers(robot, link.name) <= arm:
                largest = max((v for v, _ in link.pieces), key=lambda v: np.ptp(v, axis=0).sum())
                centres[index] = np.append(largest.mean(axis=0), 1.0)
        self._links, self._centres = list(centres), np.reshape([*centres.values()], (-1, 4, 1))

    def sees_arm(
        self, scan: Scan, pose: np.ndarray, positions: Mapping[str, float], has_seen_it: bool
    ) -> bool:
        """Whether the scan, whose frame is at `pose`, shows the arm in its place.

        An arm that is out of view or hidden proves nothing. Nor does one that a sensor has never
        shown, as it may be a simulated one.

        Raises:
            SceneError: It shows the arm at another scale, or has lost it.
        """
        names = self._robot.joint_names
        if not scan.lens.rows or not positions.keys() >= set(names):
            return False
        links = self._robot.link_poses([positions[name] for name in names])[self._links]
        centres = (inverse(pose @ scan.axes) @ links @ self._centres)[:, :3, 0]
        centres = centres[_pixels(scan, centres) >= 0]
        if len(centres) < _FEWEST or np.ptp(centres, axis=0).max() < _LEAST_SPAN:
            return False
        ranges, true = _ranges(scan, centres[:, None] + _BESIDE * _AROUND), _length(centres)
        ratios = (ranges[:, 0] / true)[np.isfinite(ranges[:, 0])]
        if len(ratios) < _FEWEST:
            return False
        scale = float(np.median(ratios))
        if 1 / _PLAINLY < scale < _PLAINLY:
            return _has_outline(ranges, true)
        # A post before the camera can have the arm's outline, but the cell is not as near as that.
        fits_cell = scale > 1 or np.mean(_length(scan.sample.T) < np.median(true)) > _MOST
        if fits_cell and _has_outline(ranges, scale * true):
            raise SceneError(
                f"it shows the arm {scale:.2g} times as far away as it is; are its lengths in "
                "another unit?"
            )
        if has_seen_it and ratios.min() > _PLAINLY:
            raise SceneError(
                "it sees right through the arm; is the sensor blind, or has it been knocked away?"
            )
        return False


def _has_outline(ranges: np.ndarray, expected: np.ndarray) -> bool:
    """Whether most links are at these ranges, with something farther to both sides of them."""
    shares = ranges / expected[:, None]
    on_link, beyond = np.abs(np.log(shares[:, 0])) < np.log(_ALIKE), shares[:, 1:] > _ALIKE
    stands_out = (beyond[:, :4] & beyond[:, 4:]).any(axis=1)
    return bool(np.mean(on_link) > _MOST and np.mean(on_link & stands_out) > _MOST / 2)


def _ranges(scan: Scan, points: np.ndarray) -> np.ndarray:
    """Of the return in each point's direction: infinite for none, and NaN if it is out of view."""
    pixels = _pixels(scan, points)
    found = scan.image(scan.ranges).ravel()[pixels]
    return np.where(pixels < 0, np.nan, np.where(found > 0, found, np.inf))


def _pixels(scan: Scan, points: np.ndarray) -> np.ndarray:
    """The flat index of each point's pixel, or -1."""
    lens = scan.lens
    below = np.maximum(points[..., 2] + lens.bend * _length(points), 1e-9)
    column = np.rint(lens.fx * points[..., 0] / below + lens.cx)
    row = np.rint(lens.fy * points[..., 1] / below + lens.cy)
    inside = (column >= 0) & (column < lens.columns) & (row >= 0) & (row < lens.rows)
    return np.where(inside, row * lens.columns + column, -1).astype(int)


def _length(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points, axis=-1)
