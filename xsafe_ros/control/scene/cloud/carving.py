"""Takes away the grains that rays have passed through, or that a known object accounts for."""

import math
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision.jit import entry, inlined, kernel, u64
from xsafe_ros.collision.memory import Record
from xsafe_ros.control.scene.cloud.lens import Lens, divisor
from xsafe_ros.control.scene.cloud.regions import (
    GRAINS,
    HALF_DIAGONAL,
    Point,
    centre_of,
    grain_centre,
    has_grain,
    is_inside,
    meets,
    shifted,
    transform,
)

NEVER = 2**62  # as the number of a look
_ROUNDING = 1e-4  # m; more than single precision loses in a test against planes


class View(NamedTuple):
    """What one cloud or image shows to be free.

    Attributes:
        to_sensor: 3x4, from the world to the axes of the lens.
        free: For each pixel, the range up to which its ray is free; 0 if it had no return.
    """

    to_sensor: np.ndarray
    lens: Lens
    free: np.ndarray


@inlined
def _window(view: View, point: Point, radius: float) -> tuple[int, int, int, int, float]:
    """The rows and columns that hem a ball in, and its range; that is 0 if it is out of view."""
    lens = view.lens
    x, y, z = transform(view.to_sensor, point)
    length = math.sqrt(x * x + y * y + z * z)
    below = divisor(lens.bend, z, length)
    if below <= 2 * radius:
        return 0, 0, 0, 0, 0.0
    u, v = lens.fx * x / below + lens.cx, lens.fy * y / below + lens.cy
    spread = radius / below * (1.0 if lens.bend else length / below)
    top, bottom = math.floor(v - lens.fy * spread), math.ceil(v + lens.fy * spread)
    left, right = math.floor(u - lens.fx * spread), math.ceil(u + lens.fx * spread)
    in_view = bottom >= 0 and right >= 0 and top < lens.rows and left < lens.columns
    return top, bottom, left, right, length if in_view else 0.0


@kernel
def _is_lone_hole(free: np.ndarray, row: int, column: int, beyond: float) -> bool:
    """Whether all but one of the rays round a pixel pass. Round a rod that gives none, two fail."""
    passing = 0
    for r in range(max(row - 1, 0), min(row + 2, free.shape[0])):
        for c in range(max(column - 1, 0), min(column + 2, free.shape[1])):
            passing += free[r, c] > beyond
    return passing >= 7


@kernel
def _is_seen_through(view: View, point: Point, radius: float, same_rays: bool) -> bool:
    """Whether every ray through a ball, and the next on each side, ends beyond it.

    If these very rays found the ball, those through it are enough. So it can go although it lies
    at the edge of the image, or right beside the outline of the arm that it has stopped.
    """
    top, bottom, left, right, length = _window(view, point, radius)
    rows, columns = view.free.shape
    if same_rays and not view.lens.bend and bottom - top > 1 and right - left > 1:
        top, bottom, left, right = top + 1, bottom - 1, left + 1, right - 1
    whole = top >= 0 and left >= 0 and bottom < rows and right < columns
    if not length or not (whole or same_rays):
        return False
    beyond, passed = length + radius, False
    for row in range(max(top, 0), min(bottom + 1, rows)):
        for column in range(max(left, 0), min(right + 1, columns)):
            if view.free[row, column] > beyond:
                passed = True
            elif view.free[row, column] or not _is_lone_hole(view.free, row, column, beyond):
                return False
    return passed


@inlined
def _drop(voxel: Record, grain: int) -> None:
    voxel.grains &= ~(u64(1) << u64(grain))


@entry
def carve(voxels: np.ndarray, cell: float, view: View, spared: int, still_since: int) -> None:
    """Drop the grains that the view sees through.

    Args:
        spared: The look whose voxels are left alone.
        still_since: The first look of their sensor that had the rays of this view.
    """
    radius = HALF_DIAGONAL * cell
    for voxel in voxels:
        centre = centre_of(voxel.key, cell)
        if voxel.look != spared and _window(view, centre, radius)[4]:
            for grain in range(GRAINS**3):
                if has_grain(voxel, grain):
                    point, same_rays = grain_centre(centre, grain, cell), voxel.look >= still_since
                    if _is_seen_through(view, point, radius / GRAINS, same_rays):
                        _drop(voxel, grain)


@entry
def absorb(
    voxels: np.ndarray, cell: float, masks: np.ndarray, planes: np.ndarray, spared: int
) -> None:
    """Drop the grains of objects that have become known since they were seen."""
    for mask in masks:
        for voxel in voxels[: len(voxels) if mask.absorbs else 0]:
            centre = centre_of(voxel.key, cell)
            near = meets(mask, shifted(centre, -cell / 2), shifted(centre, cell / 2))
            for grain in range(GRAINS**3 if near and voxel.look != spared else 0):
                point = grain_centre(centre, grain, cell)
                if has_grain(voxel, grain) and is_inside(mask, planes, point, mask.doubt):
                    _drop(voxel, grain)


@entry
def find_covered(
    voxels: np.ndarray, cell: float, masks: np.ndarray, planes: np.ndarray, covered: np.ndarray
) -> None:
    """Mark the voxels that meet a mask that moves."""
    reach = HALF_DIAGONAL * cell + _ROUNDING
    for index in range(len(voxels)):
        centre = centre_of(voxels[index].key, cell)
        for mask in masks:
            if mask.moves and meets(mask, shifted(centre, -reach), shifted(centre, reach)):
                covered[index] |= is_inside(mask, planes, centre, -reach)
