"""A cloud or a depth image as rays from its sensor."""

from functools import cache
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision.jit import entry, f32
from xsafe_ros.control.scene.cloud.cleaning import clean
from xsafe_ros.control.scene.cloud.depth import DepthImage, metres, pinhole
from xsafe_ros.control.scene.cloud.lens import NO_LENS, Lens, fit_lens, nearest
from xsafe_ros.control.scene.cloud.points import Cloud, coordinates

_SAMPLE_SIZE = 2000
_STRIDE = 4  # pixels over which the rows and columns of a cloud are tested for order
_FARTHEST = 1e9  # m; a longer range is a driver's mark for no return


class Scan(NamedTuple):
    """The points of one cloud or image.

    Attributes:
        points: (3, n), in axes whose z is the one that the sensor looks along.
        axes: The 4x4 pose of those axes in the frame that the points came in.
        ranges: The length of each point; 0 if it is no return.
        sample: Some of the returns, as (3, m).
        lens: NO_LENS if it is unknown where the rays started.
        pixels: The flat index of each point in the image of `lens`; None if they are that image.
        grid: The rows and columns, if neighbours in them are neighbouring rays.
    """

    points: np.ndarray
    axes: np.ndarray
    ranges: np.ndarray
    sample: np.ndarray
    has_origin: bool = True
    lens: Lens = NO_LENS
    pixels: np.ndarray | None = None
    grid: tuple[int, int] | None = None

    def cleaned(self, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """As `clean`, for each point. Points that form no image are taken as they are."""
        if self.grid:
            kept, free = clean(self.ranges.reshape(self.grid), noise)
            return kept.ravel(), free.ravel()
        if self.lens.rows and not self.lens.bend and self.pixels is not None:
            image, valid = self.image(self.ranges), self.ranges > 0
            if np.count_nonzero(image) == np.count_nonzero(valid):  # no pixel has two points
                kept, free = clean(image, noise)
                return kept.take(self.pixels) * valid, free.take(self.pixels) * valid
        return self.ranges, self.ranges.copy()

    def image(self, ranges: np.ndarray) -> np.ndarray:
        """A range for each point, as the lens sees them."""
        if self.pixels is None:
            return ranges.reshape(self.lens.rows, self.lens.columns)
        return nearest(self.lens, self.pixels, ranges)


def scan_image(image: DepthImage) -> Scan:
    """Raises SceneError, as does `scan_cloud`."""
    depth = metres(image)
    rows, columns = depth.shape
    fx, fy, cx, cy = pinhole(image, rows, columns)
    points, ranges = np.empty((3, rows, columns), np.float32), np.empty_like(depth)
    across, down = f32((np.arange(columns) - cx) / fx), f32((np.arange(rows) - cy) / fy)
    _unproject(depth, across, down, points, ranges)
    scan = _sampled(points.reshape(3, -1), ranges.ravel(), True)
    return scan._replace(lens=Lens(fx, fy, cx, cy, 0.0, rows, columns), grid=(rows, columns))


def scan_cloud(cloud: Cloud, has_origin: bool) -> Scan:
    """`has_origin` is whether the sensor is at the origin of the cloud's frame."""
    scan, grid = scan_points(coordinates(cloud), has_origin), (cloud.rows, cloud.columns)
    return scan._replace(grid=grid) if has_origin and _is_ordered(scan, *grid) else scan


def scan_points(points: np.ndarray, has_origin: bool) -> Scan:
    scan = _measured(points, has_origin)
    if not has_origin or not scan.sample.size:
        return scan._replace(pixels=np.full(len(scan.ranges), -1, np.int32))
    scan = _facing_forward(scan)
    lens, pixels = fit_lens(scan.points, scan.ranges, scan.sample)
    return scan._replace(lens=lens, pixels=pixels)


def _measured(points: np.ndarray, has_origin: bool) -> Scan:
    ranges = np.empty(points.shape[1], np.float32)
    # Some drivers mark a pixel with no return by zeros. With no sensor there, that is a point.
    _measure(points, f32(0 if has_origin else 1e-12), ranges)
    return _sampled(points, ranges, has_origin)


def _sampled(points: np.ndarray, ranges: np.ndarray, has_origin: bool) -> Scan:
    chosen = _spread(len(ranges))
    if np.count_nonzero(ranges[chosen]) < len(chosen) / 4:
        valid = np.flatnonzero(ranges)
        chosen = valid[_spread(len(valid))]
    return Scan(
        points, np.eye(4), ranges, points[:, chosen[ranges[chosen] > 0]].astype(float), has_origin
    )


@entry
def _unproject(
    depth: np.ndarray, across: np.ndarray, down: np.ndarray, points: np.ndarray, ranges: np.ndarray
) -> None:
    """`across` and `down` are the tangents of each column and row."""
    for row in range(len(down)):
        zs, tangent = depth[row], down[row]
        for at in range(len(across)):
            points[0, row, at] = zs[at] * across[at]
        for at in range(len(across)):
            points[1, row, at], points[2, row, at] = zs[at] * tangent, zs[at]
        for at in range(len(across)):
            length = zs[at] * np.sqrt(across[at] * across[at] + tangent * tangent + f32(1))
            ranges[row, at] = length if length < _FARTHEST else f32(0)


@entry
def _measure(points: np.ndarray, least: float, ranges: np.ndarray) -> None:
    for index in range(len(ranges)):
        x, y, z = points[0, index], points[1, index], points[2, index]
        length = np.sqrt(x * x + y * y + z * z) + least
        ranges[index] = length if length < _FARTHEST else f32(0)


def _spread(count: int) -> np.ndarray:
    """Indices from all over, in no pattern that could fall in step with the rows."""
    return np.arange(count) if count <= _SAMPLE_SIZE else (_shares() * count).astype(np.int64)


@cache
def _shares() -> np.ndarray:
    return np.sort(np.random.default_rng(0).random(_SAMPLE_SIZE))


def _facing_forward(scan: Scan) -> Scan:
    """Rename the axes, so that z is the one that the rays stray least from."""
    directions = scan.sample / np.linalg.norm(scan.sample, axis=0)
    best = int(np.argmax([*directions.min(axis=1), *-directions.max(axis=1)]))
    if best == 2:
        return scan
    order, sign = np.roll([0, 1, 2], 2 - best % 3), 1 if best < 3 else -1
    axes = np.eye(4)
    axes[:3, :3] = sign * np.eye(3)[:, order]
    points = scan.points[order]
    points *= sign
    return scan._replace(points=points, axes=axes, sample=sign * scan.sample[order])


def _is_ordered(scan: Scan, rows: int, columns: int) -> bool:
    """Whether the rays turn steadily along the rows, and another way along the columns."""
    if min(rows, columns) <= _STRIDE:
        return False
    row, column = np.divmod(_spread((rows - _STRIDE) * (columns - _STRIDE)), columns - _STRIDE)
    at = (row * columns + column) + np.array([0, 1, _STRIDE, columns, _STRIDE * columns])[:, None]
    at = at[:, (scan.ranges[at] > 0).all(axis=0)]
    if not at.size:
        return False
    rays = scan.points[:, at] / scan.ranges[at]
    turns = rays[:, 1:] - rays[:, :1]
    right, far_right, down, far_down = np.median(np.linalg.norm(turns, axis=0), axis=1)
    area = np.median(np.linalg.norm(np.cross(turns[:, 1], turns[:, 3], axis=0), axis=0))
    return bool(far_right > 2 * right and far_down > 2 * down and area > far_right * far_down / 2)
