"""Turns the points of a cloud into grid cells, in one pass and without the GIL.

Numba sees a change only in the file of the function that it caches, so no kernel here may call
one of another file.
"""

import math

import numpy as np

from xsafe_ros.collision.jit import entry, f32, f64, i64, inlined, kernel, u32, u64
from xsafe_ros.collision.memory import Record

KEY_BITS = 21  # for each axis; a cell's key holds its three indices, each raised by KEY_ZERO
KEY_ZERO = 1 << (KEY_BITS - 1)
_KEY_MASK = (1 << KEY_BITS) - 1
_SCATTER = 0x9E3779B97F4A7C15  # Fibonacci hashing
_ROUNDING = 1e-4  # m; more than single precision loses in a test against planes

Point = tuple[float, float, float]

JOB = np.dtype(
    [
        *((name, "i8") for name in ("rows", "columns", "row_step", "point_step", "big_endian")),
        ("offsets", "i8", 3),  # of x, y and z in a point
        ("sizes", "i8", 3),  # 4 or 8 bytes
        ("pose", "f8", (3, 4)),  # of the cloud's frame in the world
        ("has_eye", "i8"),  # whether the sensor is at that frame's origin
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("cell", "f8"),
        ("fewest", "i8"),  # points that make a cell
    ]
)
MASK = np.dtype(  # a convex region whose points are no obstacle
    [
        ("to_local", "f8", (3, 4)),
        ("low", "f8", 3),  # its bounds in the world
        ("high", "f8", 3),
        ("first", "i8"),  # of its planes, which are in its own frame
        ("count", "i8"),
        ("hides", "i8"),  # whether it moves, and so can come to cover an obstacle
    ]
)
SLOT = np.dtype([("key", "i8"), ("points", "i8")])  # of the hash table; empty while points is 0


@inlined
def _number(data: np.ndarray, at: int, size: int, big_endian: int) -> float:
    bits = u64(0)
    if size == 4 and not big_endian:  # the usual case, which compiles to one load
        for byte in range(4):
            bits |= u64(data[u64(at) + u64(byte)]) << u64(8 * byte)
    else:
        for byte in range(size):
            place = size - 1 - byte if big_endian else byte
            bits |= u64(data[u64(at + byte)]) << u64(8 * place)
    return f64(u32(bits).view(f32)) if size == 4 else u64(bits).view(f64)


@inlined
def _transform(rows: np.ndarray, p: Point) -> Point:
    return (
        rows[0, 0] * p[0] + rows[0, 1] * p[1] + rows[0, 2] * p[2] + rows[0, 3],
        rows[1, 0] * p[0] + rows[1, 1] * p[1] + rows[1, 2] * p[2] + rows[1, 3],
        rows[2, 0] * p[0] + rows[2, 1] * p[1] + rows[2, 2] * p[2] + rows[2, 3],
    )


@inlined
def _within(box: Record, p: Point) -> bool:
    """False for a point that is not finite."""
    return (
        box.low[0] <= p[0] <= box.high[0]
        and box.low[1] <= p[1] <= box.high[1]
        and box.low[2] <= p[2] <= box.high[2]
    )


@kernel
def _is_inside(mask: Record, planes: np.ndarray, point: Point) -> bool:
    local = _transform(mask.to_local, point)
    x, y, z = f32(local[0]), f32(local[1]), f32(local[2])
    outside = False
    for index in range(mask.count):  # with no early exit, this is vectorised
        at = u64(mask.first + index)
        outside |= planes[0, at] * x + planes[1, at] * y + planes[2, at] * z > planes[3, at]
    return not outside


@inlined
def _find_mask(masks: np.ndarray, planes: np.ndarray, point: Point, likely: int) -> int:
    if likely >= 0 and _within(masks[likely], point) and _is_inside(masks[likely], planes, point):
        return likely
    for index in range(len(masks)):
        if _within(masks[index], point) and _is_inside(masks[index], planes, point):
            return index
    return -1


@kernel
def _hides(mask: Record, planes: np.ndarray, point: Point, eye: Point, reach: float) -> bool:
    """Whether the mask, grown by `reach`, holds the point or stands between it and the eye."""
    for axis in range(3):
        near, far = min(point[axis], eye[axis]), max(point[axis], eye[axis])
        if near > mask.high[axis] + reach or far < mask.low[axis] - reach:
            return False
    p, e = _transform(mask.to_local, point), _transform(mask.to_local, eye)
    enters, leaves, eye_is_outside = 0.0, 1.0, False
    for at in range(mask.first, mask.first + mask.count):
        x, y, z, offset = planes[0, at], planes[1, at], planes[2, at], planes[3, at] + reach
        above = x * p[0] + y * p[1] + z * p[2] - offset
        eye_above = x * e[0] + y * e[1] + z * e[2] - offset
        if above > 0.0 and eye_above > 0.0:
            return False
        if above > 0.0:
            enters = max(enters, above / (above - eye_above))
        elif eye_above > 0.0:
            leaves, eye_is_outside = min(leaves, above / (above - eye_above)), True
    # The link that carries the sensor would otherwise hide everything.
    return enters <= leaves if eye_is_outside else enters == 0.0


@inlined
def _key(point: Point, cell: float) -> int:
    key = 0
    for coordinate in point:
        key = key << KEY_BITS | (math.floor(coordinate / cell) + KEY_ZERO)
    return key


@inlined
def _centre(key: int, cell: float) -> Point:
    x, y, z = key >> 2 * KEY_BITS, key >> KEY_BITS & _KEY_MASK, key & _KEY_MASK
    return (x - KEY_ZERO + 0.5) * cell, (y - KEY_ZERO + 0.5) * cell, (z - KEY_ZERO + 0.5) * cell


@inlined
def _slot(table: np.ndarray, key: int) -> int:
    """The key's slot, or the empty one where it belongs."""
    last = len(table) - 1
    at = i64(u64(key) * u64(_SCATTER) >> u64(40)) & last
    while table[at].points and table[at].key != key:
        at = (at + 1) & last
    return at


@kernel
def _add_points(
    job: Record,
    data: np.ndarray,
    masks: np.ndarray,
    planes: np.ndarray,
    table: np.ndarray,
    used: np.ndarray,
) -> int:
    count, likely = 0, i64(-1)
    for row in range(job.rows):
        for column in range(job.columns):
            at = row * job.row_step + column * job.point_step
            x = _number(data, at + job.offsets[0], job.sizes[0], job.big_endian)
            y = _number(data, at + job.offsets[1], job.sizes[1], job.big_endian)
            z = _number(data, at + job.offsets[2], job.sizes[2], job.big_endian)
            point = _transform(job.pose, (x, y, z))
            # Some drivers mark a pixel with no depth by zeros, not by NaN.
            if not _within(job, point) or (job.has_eye and x == 0.0 and y == 0.0 and z == 0.0):
                continue
            likely = _find_mask(masks, planes, point, likely)
            if likely < 0:
                key = _key(point, job.cell)
                slot = _slot(table, key)
                if not table[slot].points:
                    if count == len(used):
                        return count
                    used[count], table[slot].key = slot, key
                    count += 1
                table[slot].points += 1
    return count


@kernel
def _is_hidden(job: Record, masks: np.ndarray, planes: np.ndarray, key: int) -> bool:
    centre = _centre(key, job.cell)
    eye = (job.pose[0, 3], job.pose[1, 3], job.pose[2, 3]) if job.has_eye else centre
    reach = job.cell * math.sqrt(3.0) / 2 + _ROUNDING
    for index in range(len(masks)):
        if masks[index].hides and _hides(masks[index], planes, centre, eye, reach):
            return True
    return False


@entry
def gather(
    jobs: np.ndarray,
    data: np.ndarray,
    masks: np.ndarray,
    planes: np.ndarray,
    old: np.ndarray,
    table: np.ndarray,
    keys: np.ndarray,
) -> int:
    """Write the keys of the occupied cells; return their count, or -1 if they fill `keys`.

    A cell is occupied if it has enough points outside the masks, or if it is among the `old` ones
    and a mask hides it now. The table must be empty, and is left so; its length is a power of two
    above that of `keys`.
    """
    job = jobs[0]
    count = _add_points(job, data, masks, planes, table, keys)  # slots, until the last loop
    for index in range(len(old)):
        slot = _slot(table, old[index])
        is_missing = table[slot].points < job.fewest
        if is_missing and count < len(keys) and _is_hidden(job, masks, planes, old[index]):
            if not table[slot].points:
                keys[count], table[slot].key = slot, old[index]
                count += 1
            table[slot].points = job.fewest
    kept = 0
    for index in range(count):
        cell = table[keys[index]]
        if cell.points >= job.fewest:
            keys[kept] = cell.key
            kept += 1
        cell.points = 0
    return -1 if count == len(keys) else kept
