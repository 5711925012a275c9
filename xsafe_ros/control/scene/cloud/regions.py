"""What the kernels share: the grid of voxels, and the convex masks.

A voxel is 4x4x4 grains, with a bit for each in which a return has been seen. Grains are seen
through one by one, so that no single view has to be clear all round the voxel.
"""

import math

import numpy as np

from xsafe_ros.collision.jit import f32, i64, inlined, kernel, u64
from xsafe_ros.collision.memory import Record

KEY_BITS = 21  # for each axis; a voxel's key holds its three indices, each raised by KEY_ZERO
KEY_ZERO = 1 << (KEY_BITS - 1)
GRAINS = 4  # along a voxel's edge
HALF_DIAGONAL = math.sqrt(3.0) / 2
_KEY_MASK = (1 << KEY_BITS) - 1

Point = tuple[float, float, float]

VOXEL = np.dtype(
    [
        ("key", "i8"),
        ("grains", "u8"),
        ("look", "i8"),  # the number of the sensor's last cloud that had a return in it
        ("eye", "f8", 3),  # where the sensor was when it first had one
    ]
)
MASK = np.dtype(  # a convex region whose points are no obstacle
    [
        ("to_local", "f8", (3, 4)),
        ("low", "f8", 3),  # its bounds in the world
        ("high", "f8", 3),
        ("first", "i8"),  # of its planes, which are in its own frame
        ("count", "i8"),
        ("moves", "i8"),  # whether it can come to cover an obstacle
        ("doubt", "f8"),  # the depth of its outer layer, where a point may be of something else
        ("absorbs", "i8"),  # whether the grains below that layer are the object's own
    ]
)


@inlined
def transform(rows: np.ndarray, p: Point) -> Point:
    return (
        rows[0, 0] * p[0] + rows[0, 1] * p[1] + rows[0, 2] * p[2] + rows[0, 3],
        rows[1, 0] * p[0] + rows[1, 1] * p[1] + rows[1, 2] * p[2] + rows[1, 3],
        rows[2, 0] * p[0] + rows[2, 1] * p[1] + rows[2, 2] * p[2] + rows[2, 3],
    )


@inlined
def meets(box: Record, low: Point, high: Point) -> bool:
    """Whether two boxes overlap. False if the second is not finite."""
    return (
        box.low[0] <= high[0]
        and low[0] <= box.high[0]
        and box.low[1] <= high[1]
        and low[1] <= box.high[1]
        and box.low[2] <= high[2]
        and low[2] <= box.high[2]
    )


@inlined
def shifted(p: Point, by: float) -> Point:
    return p[0] + by, p[1] + by, p[2] + by


@kernel
def is_inside(mask: Record, planes: np.ndarray, point: Point, depth: float) -> bool:
    """Whether the point is at least `depth` inside the mask."""
    local = transform(mask.to_local, point)
    x, y, z, by = f32(local[0]), f32(local[1]), f32(local[2]), f32(depth)
    outside = False
    for index in range(mask.count):  # with no early exit, this is vectorised
        at = u64(mask.first + index)
        outside |= planes[0, at] * x + planes[1, at] * y + planes[2, at] * z + by > planes[3, at]
    return not outside


@inlined
def key_of(x: int, y: int, z: int) -> int:
    return ((x + KEY_ZERO) << KEY_BITS | (y + KEY_ZERO)) << KEY_BITS | (z + KEY_ZERO)


@inlined
def locate(point: Point, cell: float) -> tuple[int, int]:
    """The key of the point's voxel, and the bit of its grain."""
    scale = GRAINS / cell
    x, y, z = (
        math.floor(point[0] * scale),
        math.floor(point[1] * scale),
        math.floor(point[2] * scale),
    )
    return key_of(x >> 2, y >> 2, z >> 2), u64(1) << u64((x & 3) << 4 | (y & 3) << 2 | z & 3)


@inlined
def centre_of(key: int, cell: float) -> Point:
    x, y, z = key >> 2 * KEY_BITS, key >> KEY_BITS & _KEY_MASK, key & _KEY_MASK
    return (x - KEY_ZERO + 0.5) * cell, (y - KEY_ZERO + 0.5) * cell, (z - KEY_ZERO + 0.5) * cell


@inlined
def has_grain(voxel: Record, grain: int) -> bool:
    return i64(voxel.grains >> u64(grain) & u64(1)) != 0


@inlined
def grain_centre(centre: Point, grain: int, cell: float) -> Point:
    size = cell / GRAINS
    return (
        centre[0] + ((grain >> 4) - 1.5) * size,
        centre[1] + ((grain >> 2 & 3) - 1.5) * size,
        centre[2] + ((grain & 3) - 1.5) * size,
    )


def centres(keys: np.ndarray, cell: float) -> np.ndarray:
    indices = keys[:, None] >> np.array([2 * KEY_BITS, KEY_BITS, 0]) & _KEY_MASK
    return (indices - (KEY_ZERO - 0.5)) * cell
