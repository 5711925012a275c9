"""Check a block of configurations at once.

Planes clear most of a block, in float32 and side by side: first the plane that parts the pair at
q, then one that follows the pair's nearest features. Only the lanes that they leave undecided get
an exact query, and each such query offers new features for the rest.
"""

import numpy as np

from xsafe_ros.collision.distance import measure
from xsafe_ros.collision.jit import entry, f32, i32, i64, inlined, kernel, spliced
from xsafe_ros.collision.kinematics import joint_frame, place_bodies
from xsafe_ros.collision.memory import LANES, MAX_THREATS, Record
from xsafe_ros.collision.vectors import (
    Frame,
    Vector,
    cross,
    dot,
    norm,
    place,
    row,
    scale,
    sub,
    unrotate,
    vector,
)

ROUNDING = 4e-6  # m that float32 may be off, for each metre between the pieces and the origin
MAX_TURN = 1.0  # rad up to which `_cosine_and_sine` is exact in float32
WORTH_A_PLANE = 3  # undecided lanes

# What `world.work` counts, in µs of a current desktop core.
FIXED_PLANE_WORK, PLANE_WORK, QUERY_WORK, VERTEX_WORK = 0.4, 0.8, 0.5, 0.01


@inlined
def _single(v: Vector) -> Vector:
    return f32(v[0]), f32(v[1]), f32(v[2])


@inlined
def _cosine_and_sine(x: float) -> tuple[float, float]:
    """Taylor series, because library calls would stop the loop from being vectorised."""
    s = x * x
    tail = f32(1 / 720) - s * (f32(1 / 40320) - s * f32(1 / 3628800))
    cosine = f32(1) - s * (f32(1 / 2) - s * (f32(1 / 24) - s * tail))
    tail = f32(1 / 120) - s * (f32(1 / 5040) - s * f32(1 / 362880))
    return cosine, x * (f32(1) - s * (f32(1 / 6) - s * tail))


@inlined
def _lane_frame(rows: np.ndarray, lane: int) -> Frame:
    return (
        (rows[0, 0, lane], rows[1, 0, lane], rows[2, 0, lane]),
        (rows[0, 1, lane], rows[1, 1, lane], rows[2, 1, lane]),
        (rows[0, 2, lane], rows[1, 2, lane], rows[2, 2, lane]),
        (rows[0, 3, lane], rows[1, 3, lane], rows[2, 3, lane]),
    )


@kernel
def _place_lanes(world: Record, index: int) -> None:
    """Forward kinematics of one body for the whole block."""
    body = world.bodies[index]
    at_q = joint_frame(body, world.q[body.joint])
    x, y, z, origin = _single(at_q[0]), _single(at_q[1]), _single(at_q[2]), _single(at_q[3])
    turning = f32(0.0 if body.prismatic else body.multiplier)
    sliding = f32(body.multiplier if body.prismatic else 0.0)
    cosines, sines, offsets = world.staging[0], world.staging[1], world.block[body.joint]
    for lane in range(LANES):
        cosines[lane], sines[lane] = _cosine_and_sine(turning * offsets[lane])
    # One world coordinate at a time: LLVM will not vectorise a loop over more rows than this.
    for axis in range(3):
        parent, out = world.lane_frames[body.parent, axis], world.lane_frames[index, axis]
        for lane in range(LANES):
            basis = parent[0, lane], parent[1, lane], parent[2, lane]
            along_x, along_y, along_z = dot(basis, x), dot(basis, y), dot(basis, z)
            cosine, sine = cosines[lane], sines[lane]
            position = parent[3, lane] + dot(basis, origin) + sliding * offsets[lane] * along_z
            out[0, lane] = cosine * along_x + sine * along_y
            out[1, lane] = cosine * along_y - sine * along_x
            out[2, lane], out[3, lane] = along_z, position


@inlined
def _feature(world: Record, pair: Record, slot: int) -> tuple[Vector, Vector]:
    at = min(slot, pair.size - 1)
    return _single(row(world.vertices, pair.on_a[at])), _single(row(world.vertices, pair.on_b[at]))


@kernel
def _aim_planes(world: Record, pair: Record) -> None:
    """For each lane, the direction across the pair's last nearest features, from b to a."""
    a0, b0 = _feature(world, pair, pair.size - 1)
    a1, b1 = _feature(world, pair, i64(0))
    a2, b2 = _feature(world, pair, i64(1))
    size, out = pair.size, world.normals
    frames_a, frames_b = world.lane_frames[pair.a.body], world.lane_frames[pair.b.body]
    for lane in range(LANES):
        a, b = _lane_frame(frames_a, lane), _lane_frame(frames_b, lane)
        corner = sub(place(a, a0), place(b, b0))
        edge = sub(sub(place(a, a1), place(b, b1)), corner)
        other = sub(sub(place(a, a2), place(b, b2)), corner)
        across = cross(edge, other if size == 3 else cross(corner, edge))
        across = corner if size == 1 else across
        length = np.sqrt(dot(across, across) + f32(1e-36))
        sign = f32(1) if dot(across, corner) > f32(0) else f32(-1)
        out[0, lane], out[1, lane], out[2, lane] = scale(across, sign / length)


@inlined
def _lesser(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def _lower_to(world: Record, i: int, j: int, k: int, m: int) -> None:
    """Lower `lowest` to the heights of four vertices along the directions in `staging`."""
    a, b = _single(row(world.vertices, i)), _single(row(world.vertices, j))
    c, d = _single(row(world.vertices, k)), _single(row(world.vertices, m))
    for lane in range(LANES):
        n = world.staging[0, lane], world.staging[1, lane], world.staging[2, lane]
        four = _lesser(_lesser(dot(n, a), dot(n, b)), _lesser(dot(n, c), dot(n, d)))
        world.lowest[lane] = _lesser(four, world.lowest[lane])


@kernel
def _add_lowest(world: Record, piece: Record, sign: float) -> None:
    """Add to each lane's gap the height of the piece's lowest vertex along sign * normal."""
    normals, frames, lowest = world.normals, world.lane_frames[piece.body], world.lowest
    x, y, z = world.staging[0], world.staging[1], world.staging[2]
    for lane in range(LANES):
        frame = _lane_frame(frames, lane)
        normal = scale((normals[0, lane], normals[1, lane], normals[2, lane]), sign)
        x[lane], y[lane], z[lane] = unrotate(frame, normal)
        world.gaps[lane] += dot(normal, frame[3])
        lowest[lane] = np.inf
    last = piece.start + piece.count - 1
    for index in range(piece.start, last + 1, 4):
        _lower_to(world, index, min(index + 1, last), min(index + 2, last), min(index + 3, last))
    for lane in range(LANES):
        world.gaps[lane] += lowest[lane]


@kernel
def _settle_by_fixed_plane(world: Record, pair: Record) -> int:
    """Settle the lanes in which no vertex has crossed the plane that parts the pair at q."""
    world.work += FIXED_PLANE_WORK
    normal, frames = _single(vector(pair.normal)), world.lane_frames[pair.a.body]
    x, y, z, lowest = world.staging[0], world.staging[1], world.staging[2], world.lowest
    for lane in range(LANES):
        frame = _lane_frame(frames, lane)
        x[lane], y[lane], z[lane] = unrotate(frame, normal)
        world.gaps[lane] = dot(normal, frame[3]) - f32(pair.plane)
    for lane in range(LANES):
        lowest[lane] = np.inf
    last = pair.threat_count - 1
    for at in range(0, last + 1, 4):
        threats = pair.threats
        four = threats[at], threats[min(at + 1, last)], threats[min(at + 2, last)]
        _lower_to(world, i64(four[0]), i64(four[1]), i64(four[2]), i64(threats[min(at + 3, last)]))
    for lane in range(LANES):
        world.gaps[lane] += lowest[lane]
    return _settle(world, pair)


@kernel
def _settle_by_plane(world: Record, pair: Record) -> int:
    """Settle the lanes that a plane across the nearest features proves free."""
    world.work += PLANE_WORK + VERTEX_WORK * (pair.a.count + pair.b.count)
    _aim_planes(world, pair)
    for lane in range(LANES):
        world.gaps[lane] = 0.0
    _add_lowest(world, pair.a, f32(1))
    _add_lowest(world, pair.b, f32(-1))
    return _settle(world, pair)


@kernel
def _settle(world: Record, pair: Record) -> int:
    """Settle the lanes whose gap is enough; return how many stay undecided."""
    undecided, threshold = i32(0), f32(pair.needed)
    for lane in range(LANES):
        settled = world.settled[lane] | i32(world.gaps[lane] >= threshold)
        world.settled[lane] = settled
        undecided = i32(undecided + 1 - settled)
    return i64(undecided)


@kernel
def _span(world: Record, piece: Record) -> float:
    """The size of the numbers that place the piece, which sets their rounding."""
    span, index = norm(vector(piece.centre)) + piece.extent, piece.body
    while index > 0:
        body = world.bodies[index]
        move = abs(body.multiplier * world.width[body.joint])
        if move > MAX_TURN:
            return np.inf
        span += norm(vector(body.origin[3]))
        if body.prismatic:
            span += move + abs(body.multiplier * world.q[body.joint] + body.offset)
        index = body.parent
    return span


@kernel
def _collides(world: Record, pair: Record, lane: int) -> bool:
    world.work += QUERY_WORK + VERTEX_WORK * (pair.a.count + pair.b.count)
    for joint in range(world.joint_count):
        world.probe[joint] = world.q[joint] + world.block[joint, lane]
    place_bodies(world, world.probe, world.probe_frames)
    return not measure(world, pair, world.probe_frames, pair.floor, np.inf)[0] >= pair.floor


@spliced
def _check_pair(world: Record, index: int, limit: int) -> int:
    """Mark up to `limit` new lanes that violate a near pair; return how many."""
    pair = world.near[index]
    if pair.needed < 0.0:
        pair.needed = max(pair.floor + pair.a.radius + pair.b.radius, 0.0)
        pair.needed += ROUNDING * (_span(world, pair.a) + _span(world, pair.b))
    for lane in range(LANES):
        world.settled[lane] = world.hits[lane] >= 0
    undecided, hits, misses = LANES, 0, 0
    if pair.threat_count <= MAX_THREATS:
        undecided = _settle_by_fixed_plane(world, pair)
    if undecided > 1:
        undecided = _settle_by_plane(world, pair)
    for lane in range(LANES):
        if undecided == 0 or hits == limit:
            break
        if world.settled[lane]:
            continue
        world.settled[lane] = 1
        undecided -= 1
        if _collides(world, pair, lane):
            world.hits[lane] = index
            hits += 1
        elif undecided >= WORTH_A_PLANE * (1 + misses * misses):
            before, undecided = undecided, _settle_by_plane(world, pair)
            misses += before == undecided
    return hits


@kernel
def check_block(world: Record, limit: int) -> int:
    """Fill `hits` for the block, which must lie in the surveyed box; return their number.

    A pair is no longer looked at once it has `limit` hits, so a count below `limit` is exact.
    """
    for index in range(world.body_count):
        world.bodies[index].sampled = 0
    for index in range(world.near_count):
        pair = world.near[index]
        world.bodies[pair.a.body].sampled = world.bodies[pair.b.body].sampled = 1
    for index in range(world.body_count - 1, 0, -1):
        world.bodies[world.bodies[index].parent].sampled |= world.bodies[index].sampled
    for index in range(1, world.body_count):
        if world.bodies[index].sampled:
            _place_lanes(world, index)
    for lane in range(LANES):
        world.hits[lane] = -1
    hits = 0
    for index in range(world.near_count):
        hits += _check_pair(world, index, limit)
    return hits


@entry
def check_offsets(memory: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """For each row of (n, dof) offsets from q, whether it takes a near pair below its floor."""
    world = memory[0]
    for start in range(0, len(offsets), LANES):
        for lane in range(LANES):
            for joint in range(world.dof):
                world.block[joint, lane] = offsets[min(start + lane, len(offsets) - 1), joint]
        check_block(world, i64(LANES))
        for lane in range(min(LANES, len(offsets) - start)):
            out[start + lane] = world.hits[lane] >= 0
