"""Fits the arm's pieces to what is known of its unfiltered joints: a position, or a range.

A piece behind such joints is folded into the nearest active body. For a range it becomes the hull
of its copies along the range, grown by a bound on what lies between them. A joint that carries
active bodies cannot be folded; `margins` allows for its range.
"""

import numpy as np

from xsafe_ros.collision.jit import brief_entry, i64, kernel
from xsafe_ros.collision.kinematics import joint_frame
from xsafe_ros.collision.memory import Record
from xsafe_ros.collision.vectors import (
    Frame,
    add,
    compose,
    norm,
    place,
    put,
    row,
    scale,
    sub,
    vector,
)

TOLERANCE = 2.5e-4  # m that a piece may be grown by before it gets more copies
_BALL_SHARE = 0.3  # of its lever; a piece that would be grown by more becomes a ball


@kernel
def _note_loose(world: Record, count: int, body: Record, lever: float) -> int:
    """Add a body's share to its joint's entry in `loose`; return the number of entries."""
    at = 0
    while at < count and world.loose[at].joint != body.joint:
        at += 1
    loose, rate = world.loose[at], abs(body.multiplier)
    if at == count:
        loose.joint, loose.poses, loose.turning, loose.sliding, loose.speed = body.joint, 1, 0, 0, 0
    loose.turning += 0.0 if body.prismatic else rate
    loose.sliding += rate if body.prismatic else 0.0
    loose.speed += rate * (1.0 if body.prismatic else lever)
    return max(count, at + 1)


@kernel
def _find_loose(world: Record, source: Record, length: int) -> tuple[int, int, float]:
    """The number of loose joints on `path`, the place there of the innermost, and its lever."""
    lever = norm(vector(source.piece.centre)) + source.piece.extent
    count, innermost, reach = i64(0), 0, 0.0
    for at in range(length):
        body = world.bodies[world.path[at]]
        low, high = world.low[body.joint], world.high[body.joint]
        if body.prismatic:
            lever += max(
                abs(body.multiplier * low + body.offset), abs(body.multiplier * high + body.offset)
            )
        if low < high:
            count, innermost, reach = _note_loose(world, count, body, lever), at, lever
        lever += norm(vector(body.origin[3]))
    for at in range(count):
        loose = world.loose[at]
        loose.bend = loose.turning * (loose.turning * reach + 2.0 * loose.sliding)
    return count, innermost, reach


@kernel
def _error(world: Record, loose: Record) -> float:
    """How far a vertex can be from the hull of its copies, for one joint."""
    spacing = 2.0 * world.looseness[loose.joint] / max(loose.poses - 1, 1)
    # A curve strays from its chord by at most bend * spacing^2 / 8.
    chord = loose.bend * spacing * spacing / 8.0 if loose.poses > 1 else np.inf
    return min(chord, 0.5 * loose.speed * spacing)


@kernel
def _choose_poses(world: Record, count: int, most: int) -> tuple[int, float]:
    """Give copies to the joints that need them most; return their number and the error left."""
    poses = 1
    while True:
        total, worst = 0.0, 0
        for at in range(count):
            total += _error(world, world.loose[at])
            if _error(world, world.loose[at]) > _error(world, world.loose[worst]):
                worst = at
        if total <= (TOLERANCE if poses > 1 else 0.2 * TOLERANCE):
            return poses, total
        loose = world.loose[worst]
        if poses + poses // loose.poses > most:
            return poses, total
        poses += poses // loose.poses
        loose.poses += 1


@kernel
def _path_frame(world: Record, first: int, length: int) -> Frame:
    """The frame of the body at `first` on `path`, in its anchor, with the joints at `probe`."""
    frame = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)
    for at in range(length - 1, first - 1, -1):
        body = world.bodies[world.path[at]]
        frame = compose(frame, joint_frame(body, world.probe[body.joint]))
    return frame


@kernel
def _copy(world: Record, source: Record, length: int, count: int, pose: int) -> None:
    rest = pose
    for at in range(count):
        loose = world.loose[at]
        if loose.poses > 1:
            spacing = 2.0 * world.looseness[loose.joint] / (loose.poses - 1)
            world.probe[loose.joint] = world.low[loose.joint] + rest % loose.poses * spacing
            rest //= loose.poses
    frame, piece = _path_frame(world, i64(0), length), source.piece
    for index in range(piece.count):
        vertex = place(frame, row(world.vertices, piece.start + index))
        put(world.vertices[source.slot + pose * piece.count + index], vertex)


@kernel
def _bound(world: Record, piece: Record) -> None:
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for index in range(piece.start, piece.start + piece.count):
        x, y, z = row(world.vertices, index)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    centre, piece.extent = scale(add(low, high), 0.5), 0.0
    put(piece.centre, centre)
    put(piece.half, sub(high, centre))
    for index in range(piece.start, piece.start + piece.count):
        piece.extent = max(piece.extent, norm(sub(row(world.vertices, index), centre)))


@kernel
def _note_sweep(world: Record, source: Record, piece: Record, count: int) -> None:
    widest = 0.0
    for at in range(count):
        loose = world.loose[at]
        known = (
            source.span[0] <= world.low[loose.joint] and world.high[loose.joint] <= source.span[1]
        )
        if known and source.anchor == piece.body:
            loose.speed, loose.bend = source.speed, source.bend
        sweep = 2.0 * world.looseness[loose.joint] * loose.speed
        piece.sweep += sweep
        if sweep > widest:
            widest, piece.loosest = sweep, loose.joint


@kernel
def _fit(world: Record, index: int) -> None:
    source = world.sources[index]
    world.pieces[index] = source.piece
    piece, length = world.pieces[index], i64(0)
    while not world.bodies[piece.body].active:
        body = world.bodies[piece.body]
        world.probe[body.joint] = world.q[body.joint]
        world.path[length], piece.body, length = piece.body, body.parent, length + 1
    if length == 0:
        return
    count, innermost, reach = _find_loose(world, source, length)
    _note_sweep(world, source, piece, count)
    poses, error = _choose_poses(world, count, source.most_poses)
    if error > max(_BALL_SHARE * reach, TOLERANCE):
        pivot = vector(world.bodies[world.path[innermost]].origin[3])
        put(world.vertices[source.slot], place(_path_frame(world, innermost + 1, length), pivot))
        piece.count, error = 1, reach
    else:
        for pose in range(poses):
            _copy(world, source, length, count, i64(pose))
        piece.count *= poses
    piece.start = source.slot
    piece.radius += error
    _bound(world, piece)


@kernel
def set_range(world: Record, joint: int, low: float, high: float) -> None:
    """Call `refit` afterwards."""
    if low != world.low[joint] or high != world.high[joint]:
        world.low[joint], world.high[joint] = low, high
        for index in range(1, world.body_count):
            world.bodies[index].stale |= world.bodies[index].joint == joint
    world.q[joint], world.looseness[joint] = 0.5 * (low + high), 0.5 * (high - low)


@kernel
def refit(world: Record) -> None:
    world.is_surveyed = world.is_carried = 0
    for index in range(1, world.body_count):
        body = world.bodies[index]
        body.stale |= world.bodies[body.parent].stale
        world.is_carried |= body.active and world.looseness[body.joint] > 0.0
    for index in range(world.piece_count):
        if world.bodies[world.sources[index].piece.body].stale:
            _fit(world, i64(index))
    for index in range(world.body_count):
        world.bodies[index].stale = 0


@kernel
def _activate(world: Record, travelling: int) -> None:
    """Let steps move the filtered joints; or one other joint, unless that is -1."""
    for index in range(1, world.body_count):
        body = world.bodies[index]
        driven = body.joint < world.filtered if travelling < 0 else body.joint == travelling
        body.moves = driven or world.bodies[body.parent].moves
        body.sampled = driven or body.joint < world.filtered  # borrowed, to tell the parents
    for index in range(world.body_count - 1, 0, -1):
        body = world.bodies[index]
        world.bodies[body.parent].sampled |= body.sampled
        body.stale |= body.active != body.sampled
        body.active = body.sampled
    world.dof = world.filtered if travelling < 0 else world.joint_count


@brief_entry
def fit_ranges(memory: np.ndarray, ranges: np.ndarray, travelling: int) -> None:
    """Take on a (low, high) row for each unfiltered joint."""
    world = memory[0]
    _activate(world, travelling)
    for index in range(len(ranges)):
        joint = world.filtered + index
        set_range(world, joint, ranges[index, 0], ranges[index, 1])
        world.step[joint] = world.width[joint] = 0.0
    refit(world)
