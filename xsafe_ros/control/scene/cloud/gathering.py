"""Finds the voxels that returns, or their shadows, fall in. The kernels run without the GIL."""

import math

import numpy as np

from xsafe_ros.collision.jit import entry, f32, f64, i64, inlined, kernel, u64
from xsafe_ros.collision.memory import Record
from xsafe_ros.control.scene.cloud.regions import (
    GRAINS,
    Point,
    centre_of,
    grain_centre,
    has_grain,
    is_inside,
    key_of,
    locate,
    meets,
    shifted,
    transform,
)
from xsafe_ros.errors import SceneError

MAX_VOXELS = 200_000  # of one sensor
_TABLE_SIZE = 2**19
_SCATTER = 0x9E3779B97F4A7C15  # Fibonacci hashing
_RUN = 16  # points in a row, which mostly meet the same few masks
_OBSTACLE, _DOUBTFUL, _ROBOT, _KNOWN = range(4)  # what a return is of
_FAR = (np.inf, np.inf, np.inf)

JOB = np.dtype(
    [
        ("pose", "f8", (3, 4)),  # of the points' axes in the world
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("cell", "f8"),
        ("lists_doubtful", "i8"),  # whether a doubtful return gets a slot, with no point in it
        ("short", "f8", 4),  # by what a return is of: how far before it its ray is still free
        ("pixel_angle", "f8"),
        ("blur", "f8"),  # how far from a mask a blurred return is still taken for its object's
    ]
)
SLOT = np.dtype([("key", "i8"), ("grains", "u8"), ("points", "i8")])  # empty while the key is 0


class Gatherer:
    """A hash table of voxels, which is empty between calls. Too many raise SceneError."""

    def __init__(self) -> None:
        self._table = np.zeros(_TABLE_SIZE, SLOT)
        self._used = np.zeros(MAX_VOXELS + 2, np.int64)  # their count, and then the slots in use
        self._run = np.empty((3, _RUN))

    def returns(
        self,
        job: np.ndarray,
        rays: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        masks: np.ndarray,
        planes: np.ndarray,
    ) -> np.ndarray:
        """The sorted slots of the returns outside the masks.

        Args:
            rays: The points, their ranges, and the two results of `clean`. The last is corrected
                in place to how far each ray is free, by what its return turns out to be of.
        """
        near = np.empty(len(masks), np.int64)
        _gather(job, *rays, masks, planes, self._table, self._used, self._run, near)
        return self._emptied()

    def with_shadows(self, voxels: np.ndarray, cell: float, length: float) -> np.ndarray:
        """The sorted keys of the voxels, and of all within `length` behind their grains."""
        _cast_shadows(voxels, cell, length, self._table, self._used)
        return self._emptied()["key"]

    def _emptied(self) -> np.ndarray:
        slots = self._used[1 : self._used[0] + 1]
        found = self._table.take(slots)
        self._table.view(np.int64).reshape(_TABLE_SIZE, -1)[slots] = self._used[0] = 0
        check_count(len(found))
        return found.take(np.argsort(found["key"]))


def check_count(count: int) -> None:
    if count > MAX_VOXELS:
        raise SceneError(
            f"it fills more than the limit of {MAX_VOXELS} voxels; raise voxel_size or crop it"
        )


@inlined
def _add(table: np.ndarray, used: np.ndarray, key: int, grain: int, points: int) -> None:
    last = len(table) - 1
    at = i64(u64(key) * u64(_SCATTER) >> u64(40)) & last
    while table[at].key and table[at].key != key:
        at = (at + 1) & last
    if not table[at].key:
        if used[0] == len(used) - 1:
            return
        used[0] += 1
        used[used[0]], table[at].key = at, key
    table[at].grains |= u64(grain)
    table[at].points += points


@inlined
def _joined(low: Point, high: Point, p: Point) -> tuple[Point, Point]:
    """The box that also holds the point, unless that is NaN."""
    x, y, z = p
    return (
        (x if x < low[0] else low[0], y if y < low[1] else low[1], z if z < low[2] else low[2]),
        (
            x if x > high[0] else high[0],
            y if y > high[1] else high[1],
            z if z > high[2] else high[2],
        ),
    )


@kernel
def _against_box(mask: Record, planes: np.ndarray, low: Point, high: Point) -> tuple[bool, bool]:
    """Whether the box is wholly outside the mask, and whether wholly below its doubtful layer."""
    rows, middle = (
        mask.to_local,
        ((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2),
    )
    local = transform(rows, middle)
    x, y, z, doubt = f32(local[0]), f32(local[1]), f32(local[2]), f32(mask.doubt)
    a, b, c = high[0] - middle[0], high[1] - middle[1], high[2] - middle[2]
    dx = f32(abs(rows[0, 0]) * a + abs(rows[0, 1]) * b + abs(rows[0, 2]) * c)
    dy = f32(abs(rows[1, 0]) * a + abs(rows[1, 1]) * b + abs(rows[1, 2]) * c)
    dz = f32(abs(rows[2, 0]) * a + abs(rows[2, 1]) * b + abs(rows[2, 2]) * c)
    outside = sticks_out = False
    for index in range(mask.count):
        at = u64(mask.first + index)
        above = planes[0, at] * x + planes[1, at] * y + planes[2, at] * z - planes[3, at]
        spread = abs(planes[0, at]) * dx + abs(planes[1, at]) * dy + abs(planes[2, at]) * dz
        outside |= above > spread
        sticks_out |= above + spread + doubt > 0
    return outside, not sticks_out


@inlined
def _kind_inside(mask: Record) -> int:
    return _ROBOT if mask.moves else _KNOWN


@inlined
def _near_masks(
    masks: np.ndarray, planes: np.ndarray, low: Point, high: Point, near: np.ndarray
) -> tuple[int, int]:
    """List the masks that cut the box. Returns their count, and the kind of a point in none."""
    count = 0
    for index in range(len(masks) - 1, -1, -1):  # the known ones first, as most points are theirs
        if meets(masks[index], low, high):
            outside, inside = _against_box(masks[index], planes, low, high)
            if inside:
                return 0, _kind_inside(masks[index])
            if not outside:
                near[count] = index
                count += 1
    return count, _OBSTACLE


@kernel
def _kind(masks: np.ndarray, planes: np.ndarray, near: np.ndarray, point: Point) -> int:
    kind = _OBSTACLE
    for index in near:
        mask = masks[index]
        if meets(mask, point, point):
            if is_inside(mask, planes, point, mask.doubt):
                return _kind_inside(mask)
            if kind == _OBSTACLE and mask.doubt and is_inside(mask, planes, point, 0.0):
                kind = _DOUBTFUL
    return kind


@kernel
def _is_near(masks: np.ndarray, planes: np.ndarray, point: Point, reach: float) -> bool:
    low, high = shifted(point, -reach), shifted(point, reach)
    for mask in masks:  # noqa: SIM110, as Numba has no generators for `any`
        if meets(mask, low, high) and is_inside(mask, planes, point, -reach):
            return True
    return False


@kernel
def _is_robot(masks: np.ndarray, planes: np.ndarray, point: Point) -> bool:
    for mask in masks:
        if mask.moves and meets(mask, point, point) and is_inside(mask, planes, point, 0.0):
            return True
    return False


@entry
def _gather(
    jobs: np.ndarray,
    points: np.ndarray,
    ranges: np.ndarray,
    kept: np.ndarray,
    free: np.ndarray,
    masks: np.ndarray,
    planes: np.ndarray,
    table: np.ndarray,
    used: np.ndarray,
    run: np.ndarray,
    near: np.ndarray,
) -> None:
    job = jobs[0]
    for start in range(0, len(ranges), _RUN):
        first, size = u64(start), min(_RUN, len(ranges) - start)
        low, high = _place_run(job, points, ranges, kept, first, size, run)
        count, usual = _near_masks(masks, planes, low, high, near)
        if usual != _OBSTACLE or not (count or meets(job, low, high)):
            _free_run(job, kept, free, first, size, usual)
            continue
        for step in range(size):
            at, point = first + u64(step), (run[0, step], run[1, step], run[2, step])
            if kept[at]:
                kind = _kind(masks, planes, near[:count], point) if count else _OBSTACLE
                if kind == _OBSTACLE and kept[at] < 0:
                    scale = f64(free[at] / ranges[at])
                    ray = (points[0, at] * scale, points[1, at] * scale, points[2, at] * scale)
                    if _is_near(masks, planes, point, job.blur) or (
                        free[at] < -kept[at] and _is_robot(masks, planes, transform(job.pose, ray))
                    ):
                        kind = _DOUBTFUL
                _note(job, table, used, point, kind)
                free[at] = _free_range(abs(kept[at]), _leeway(job, kind))


@inlined
def _place_run(
    job: Record,
    points: np.ndarray,
    ranges: np.ndarray,
    kept: np.ndarray,
    first: int,
    size: int,
    run: np.ndarray,
) -> tuple[Point, Point]:
    """Put the cleaned returns into `run`, in the world, and return the box round them."""
    for axis in range(3):  # with few rows to a loop and no branch, each is vectorised
        a, b, c, shift = job.pose[axis, 0], job.pose[axis, 1], job.pose[axis, 2], job.pose[axis, 3]
        for step in range(size):
            at = first + u64(step)
            scale = abs(kept[at]) / ranges[at] if kept[at] != 0 else f32(np.nan)
            along = a * points[0, at] + b * points[1, at] + c * points[2, at]
            run[axis, step] = along * scale + shift
    low, high = _FAR, (-np.inf, -np.inf, -np.inf)
    for step in range(size):
        low, high = _joined(low, high, (run[0, step], run[1, step], run[2, step]))
    return low, high


@inlined
def _leeway(job: Record, kind: int) -> Point:
    """A known surface may lie nearer in the pixels round a grain, by its slope."""
    return f32(2 * job.pixel_angle * (kind == _KNOWN)), f32(job.cell), f32(job.short[kind])


@inlined
def _free_range(length: float, leeway: Point) -> float:
    slope, most, short = leeway
    return max(length + min(slope * length, most) - short, f32(1e-6))


@inlined
def _free_run(
    job: Record, kept: np.ndarray, free: np.ndarray, first: int, size: int, kind: int
) -> None:
    leeway = _leeway(job, kind)
    for step in range(size):
        at = first + u64(step)
        free[at] = _free_range(abs(kept[at]), leeway) if kept[at] != 0 else free[at]


@inlined
def _note(job: Record, table: np.ndarray, used: np.ndarray, point: Point, kind: int) -> None:
    listed = kind == _OBSTACLE or (kind == _DOUBTFUL and job.lists_doubtful)
    if listed and meets(job, point, point):
        key, grain = locate(point, job.cell)
        counts = i64(kind == _OBSTACLE)
        _add(table, used, key, grain * u64(counts), counts)


@inlined
def _add_box(table: np.ndarray, used: np.ndarray, low: Point, high: Point, cell: float) -> None:
    for x in range(math.floor(low[0] / cell), math.floor(high[0] / cell) + 1):
        for y in range(math.floor(low[1] / cell), math.floor(high[1] / cell) + 1):
            for z in range(math.floor(low[2] / cell), math.floor(high[2] / cell) + 1):
                _add(table, used, key_of(x, y, z), u64(0), i64(0))


@entry
def _cast_shadows(
    voxels: np.ndarray, cell: float, length: float, table: np.ndarray, used: np.ndarray
) -> None:
    """Sweep the box round each voxel's grains away from the eye, a grain at a time."""
    steps, half = math.ceil(length * GRAINS / cell), 0.499 * cell / GRAINS
    for voxel in voxels:
        centre, low, high = centre_of(voxel.key, cell), _FAR, (-np.inf, -np.inf, -np.inf)
        for grain in range(GRAINS**3):
            if has_grain(voxel, grain):
                low, high = _joined(low, high, grain_centre(centre, grain, cell))
        low, high = shifted(low, -half), shifted(high, half)
        x, y, z = centre[0] - voxel.eye[0], centre[1] - voxel.eye[1], centre[2] - voxel.eye[2]
        stride = length / steps / max(math.sqrt(x * x + y * y + z * z), cell)
        for _ in range(steps + 1):
            _add_box(table, used, low, high, cell)
            low = (low[0] + stride * x, low[1] + stride * y, low[2] + stride * z)
            high = (high[0] + stride * x, high[1] + stride * y, high[2] + stride * z)
