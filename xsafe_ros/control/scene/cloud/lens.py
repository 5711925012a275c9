"""Sorts the directions from a sensor into pixels, and finds the pixels that a cloud came from."""

import math
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision.jit import entry, f32, i32, inlined, u32, u64
from xsafe_ros.control.scene.cloud.points import MAX_CLOUD_POINTS

_SAME = 2e-5  # tangents that are nearer than this are of one row or column of pixels
_FEWEST_LINES = 8  # rows, and columns, that make an image
_OFF_CENTRE = 0.2  # pixels by which a point may miss the centre of its own
_POINTS_A_BIN = 4.0  # so that a bin is seldom empty by chance
_WELL_FILLED = 0.6  # of the bins in the directions that have points
_WIDEST_BIN = 0.05  # rad; a sparser cloud says nothing of the space between its rays
_LEAST_DIVISOR = 0.05  # of the range; a direction with less is outside every image


class Lens(NamedTuple):
    """A point is in the column `fx * x / (z + bend * range) + cx`, and likewise in a row.

    Attributes:
        bend: 0 for a pinhole. 1 is the stereographic projection, which holds almost a sphere.
    """

    fx: float
    fy: float
    cx: float
    cy: float
    bend: float
    rows: int
    columns: int

    @property
    def pixel_angle(self) -> float:
        return (1 + self.bend) / min(self.fx, self.fy)

    def is_like(self, other: "Lens") -> bool:
        """Whether the two images have the same edges, to within a pixel."""
        apart = np.abs(self._edges() - other._edges()).max()
        return self.bend == other.bend and bool(apart < 0.9 / max(self.fx, self.fy))

    def _edges(self) -> np.ndarray:
        corners = np.array([(0, 0), (self.columns - 1, self.rows - 1)])
        return (corners - (self.cx, self.cy)) / (self.fx, self.fy)


NO_LENS = Lens(1.0, 1.0, 0.0, 0.0, 0.0, 0, 0)


def fit_lens(points: np.ndarray, ranges: np.ndarray, sample: np.ndarray) -> tuple[Lens, np.ndarray]:
    """The camera's own pixels if the points lie on such a grid, or else bins as fine as they fill.

    Also returns each point's flat pixel index, or -1. `sample` is some of the valid points.
    """
    pixels = np.empty(len(ranges), np.int32)
    if (sample[2] > 0).all():
        steps = [_grid_step(sample[axis] / sample[2]) for axis in (0, 1)]
        if all(steps):
            lens = _spanning(_bounds(points, ranges, 0.0), steps, 0.0)
            if not _find_pixels(points, ranges, lens, pixels):
                return lens, pixels
    bounds, area = _bounds(points, ranges, 1.0), _covered_area(sample)
    step = math.sqrt(_POINTS_A_BIN * area / np.count_nonzero(ranges))
    while True:  # the rings of a lidar, for one, need wider bins than their density suggests
        step = min(step, _WIDEST_BIN / 2)
        lens = _spanning(bounds, [step, step], 1.0)
        _find_pixels(points, ranges, lens, pixels)
        filled = np.count_nonzero(nearest(lens, pixels, ranges)) * step**2
        if filled > _WELL_FILLED * area or step == _WIDEST_BIN / 2:
            return lens, pixels
        step *= 2


def nearest(lens: Lens, pixels: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """The image of the least range in each pixel, with 0 where there is none."""
    image = np.zeros((lens.rows, lens.columns), np.float32)
    _keep_least(pixels, ranges.view(np.uint32), image.ravel().view(np.uint32))
    return image


def _grid_step(tangents: np.ndarray) -> float:
    """The spacing of the grid that the values seem to lie on; 0 if they do not."""
    gaps = np.diff(np.sort(tangents))
    gaps = gaps[gaps > _SAME]
    if len(gaps) < _FEWEST_LINES - 1:
        return 0.0
    steps = np.rint(gaps / gaps.min())
    step = float(gaps.sum() / steps.sum())
    return step if np.abs(gaps / step - steps).max() < _OFF_CENTRE else 0.0


def _covered_area(sample: np.ndarray) -> float:
    """About how much of the stereographic plane the points fill."""
    below = sample[2] + np.linalg.norm(sample, axis=0)
    places = sample[:2] / np.maximum(below, _SAME)
    area = max(float(np.ptp(places, axis=1).max()), _SAME) ** 2
    for _ in range(3):  # each try finds bins that hug the points more closely
        step = math.sqrt(_POINTS_A_BIN * area / len(below))
        columns, rows = np.floor(places / step)
        area = min(area, len(np.unique(columns + 1j * rows)) * step**2)
    return area


def _spanning(bounds: tuple[float, ...], steps: list[float], bend: float) -> Lens:
    left, right, top, bottom = bounds
    if left > right:
        return NO_LENS
    columns, rows = round((right - left) / steps[0]) + 1, round((bottom - top) / steps[1]) + 1
    if rows * columns > 2 * MAX_CLOUD_POINTS:
        return NO_LENS
    return Lens(1 / steps[0], 1 / steps[1], -left / steps[0], -top / steps[1], bend, rows, columns)


@inlined
def divisor(bend: float, z: float, length: float) -> float:
    """What x and y are divided by; 0 for a direction that no image holds."""
    value = z + bend * length
    return value if (length > 0) & (value > f32(_LEAST_DIVISOR) * length) else f32(0)


@entry
def _bounds(points: np.ndarray, ranges: np.ndarray, bend: float) -> tuple[float, ...]:
    left, right, top, bottom = np.inf, -np.inf, np.inf, -np.inf
    for index in range(len(ranges)):
        below = divisor(bend, points[2, index], ranges[index])
        if below:
            u, v = points[0, index] / below, points[1, index] / below
            left, right, top, bottom = min(left, u), max(right, u), min(top, v), max(bottom, v)
    return left, right, top, bottom


@entry
def _find_pixels(points: np.ndarray, ranges: np.ndarray, lens: Lens, pixels: np.ndarray) -> int:
    """Returns how many of the returns are not at the centre of a pixel."""
    fx, fy, cx, cy, bend = f32(lens.fx), f32(lens.fy), f32(lens.cx), f32(lens.cy), f32(lens.bend)
    strays = 0
    for index in range(len(ranges)):  # with no branch, this is vectorised
        below = divisor(bend, points[2, index], ranges[index])
        u, v = fx * points[0, index] / below + cx, fy * points[1, index] / below + cy
        column, row = np.floor(u + f32(0.5)), np.floor(v + f32(0.5))
        inside = (column >= 0) & (column < f32(lens.columns)) & (row >= 0) & (row < f32(lens.rows))
        centred = (abs(u - column) < f32(_OFF_CENTRE)) & (abs(v - row) < f32(_OFF_CENTRE))
        pixels[index] = i32(row) * i32(lens.columns) + i32(column) if inside else i32(-1)
        strays += (ranges[index] > 0) & ~(inside & centred)
    return strays


@entry
def _keep_least(pixels: np.ndarray, ranges: np.ndarray, image: np.ndarray) -> None:
    """Less one, the bits of positive floats are in their order, and those of zero come last."""
    for index in range(len(ranges)):
        if pixels[index] >= 0:
            at = u64(pixels[index])
            image[at] = min(u32(image[at] - u32(1)), u32(ranges[index] - u32(1))) + u32(1)
