"""Once a step: find the pairs that can come within their margin anywhere in a box round q.

Every other pair is proved free for the whole box, so a survey that finds none ends the step.
"""

import numpy as np

from xsafe_ros.collision.distance import measure
from xsafe_ros.collision.jit import brief_entry, i64, inlined, kernel, spliced
from xsafe_ros.collision.kinematics import (
    common_body,
    piece_motion,
    place_bodies,
    stays_apart,
    travel,
)
from xsafe_ros.collision.margins import (
    most_needed,
    narrow_offset,
    note_split,
    own_margin,
    prepare,
    set_floor,
    stray,
)
from xsafe_ros.collision.memory import (
    MAX_NEAR,
    MAX_THREATS,
    MAX_VERTICES,
    MAY_REST,
    UNCHECKED,
    Record,
)
from xsafe_ros.collision.threats import find_threats
from xsafe_ros.collision.vectors import (
    Frame,
    Vector,
    add,
    as_frame,
    dot,
    norm,
    place,
    put,
    row,
    scale,
    sub,
    unrotate,
    vector,
)

STANDOFF_ALLOWED = 1e-4  # m that every survey allows for, so that a braking path can share it

Tables = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # see IndexedScene


@inlined
def _magnitudes(v: Vector) -> Vector:
    return abs(v[0]), abs(v[1]), abs(v[2])


@inlined
def _box_gap(offset: Vector, half: Vector) -> float:
    """Distance from a point to a box round the origin."""
    x, y, z = sub(_magnitudes(offset), half)
    return norm((max(x, 0.0), max(y, 0.0), max(z, 0.0)))


@inlined
def _shadow(frame: Frame, half: Vector, direction: Vector) -> float:
    """Half the length of a box's projection on a direction."""
    return dot(_magnitudes(unrotate(frame, direction)), half)


@kernel
def _keep(world: Record, pair: Record) -> None:
    """Make the candidate in the first free slot a near pair."""
    if world.nearest_only:
        world.near[0] = pair
        world.near_count, world.radius = 1, pair.distance
    elif world.near_count == MAX_NEAR:
        world.overflow = 1
    else:
        set_floor(pair, (1.0, 0.0, -1.0, 0.0))
        note_split(world, pair)
        world.intrusion = max(world.intrusion, pair.margin - pair.distance)
        world.near_count += 1
        world.near[world.near_count].on_a[0] = pair.on_a[0]


@kernel
def _examine(world: Record, pair: Record, reach: float) -> bool:
    """Measure a candidate that can close in by `reach` at most; return whether it is near."""
    enough = prepare(world, pair, reach) + reach
    # The slot's last candidate was often a neighbour, and its nearest vertex is a good start.
    if not pair.a.start <= pair.on_a[0] < pair.a.start + pair.a.count:
        pair.on_a[0] = pair.a.start
    pair.size, pair.on_b[0] = 1, pair.b.start
    pair.distance, pair.upper, normal, _ = measure(world, pair, world.frames, -np.inf, enough)
    if pair.distance >= enough:
        return False
    put(pair.normal, normal)
    narrow_offset(world, pair)
    least = most_needed(world, pair)
    if stays_apart(world, pair, world.width, least):
        return False
    pair.threat_count = find_threats(world, pair, least) if pair.obstacle else MAX_THREATS + 1
    if pair.threat_count == 0:
        return False
    pair.needed = -1.0
    _keep(world, pair)
    return True


@inlined
def _room(world: Record, margin: float) -> float:
    """No pair with this margin has to keep more, its strays and an object's motion aside."""
    return max(world.radius, 0.0) if world.nearest_only else margin + world.standoff


@spliced
def _survey_self(world: Record) -> None:
    for index in range(world.self_pair_count):
        entry = world.self_pairs[index]
        i, j = i64(entry.a), i64(entry.b)
        a, b = world.pieces[i], world.pieces[j]
        if not (world.bodies[a.body].moves or world.bodies[b.body].moves):
            continue
        between = sub(row(world.centres, i), row(world.centres, j))
        spare = a.radius + b.radius + _room(world, entry.margin) + world.strays[i] + world.strays[j]
        far = spare + a.extent + b.extent + world.reaches[i] + world.reaches[j]
        if dot(between, between) > far * far:
            continue
        length = norm(between)
        direction, room = scale(between, 1.0 / max(length, 1e-9)), length - spare
        room -= _shadow(as_frame(world.frames[a.body]), vector(a.half), direction)
        room -= _shadow(as_frame(world.frames[b.body]), vector(b.half), direction)
        if room > world.reaches[i] + world.reaches[j]:
            continue
        pair = world.near[world.near_count]
        pair.a, pair.b, pair.obstacle = a, b, 0
        base = common_body(world, pair)
        reach = travel(world, a, base, world.width) + travel(world, b, base, world.width)
        if room <= reach:
            pair.own, pair.resting, pair.speed, pair.age = entry.margin, entry.resting, 0.0, 0.0
            _examine(world, pair, reach)


@spliced
def _examine_obstacle(world: Record, index: int, obstacle: Record, tables: Tables) -> None:
    """Copy an obstacle's vertices into the world, and leave them there if it is near."""
    _, _, vertices, rules, objects = tables
    top, piece, asked = world.vertex_top, world.pieces[index], objects[obstacle.owner]
    rule = i64(rules[obstacle.owner, piece.owner])
    if rule == UNCHECKED:
        return
    if top + obstacle.count > MAX_VERTICES:
        world.overflow = 1
        return
    for offset in range(obstacle.count):
        put(world.vertices[top + offset], row(vertices, obstacle.start + offset))
    pair = world.near[world.near_count]
    pair.a, pair.b, pair.obstacle, pair.resting = piece, obstacle, 1, rule == MAY_REST
    pair.b.start = top
    pair.own = 0.0 if pair.resting else own_margin(world, piece.margin, asked.margin)
    pair.speed, pair.age = asked.speed, max(world.now - asked.seen, 0.0)
    if _examine(world, pair, world.reaches[index]) and not world.nearest_only:
        world.vertex_top += obstacle.count


@kernel
def _reach_along_axes(world: Record, piece: Record) -> Vector:
    """How far a vertex can move in the box, along each axis of the world."""
    x = piece_motion(world, piece, i64(0), world.width, (1.0, 0.0, 0.0))
    y = piece_motion(world, piece, i64(0), world.width, (0.0, 1.0, 0.0))
    z = piece_motion(world, piece, i64(0), world.width, (0.0, 0.0, 1.0))
    return x[1] + 0.5 * x[3], y[1] + 0.5 * y[3], z[1] + 0.5 * z[3]


@kernel
def _swept_box(world: Record, piece: Record) -> tuple[Vector, Vector]:
    """The centre and half sizes of a box, along the world's axes, that no vertex can leave."""
    frame = as_frame(world.frames[piece.body])
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for index in range(piece.start, piece.start + piece.count):
        x, y, z = place(frame, row(world.vertices, index))
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    half = add(scale(sub(high, low), 0.5), _reach_along_axes(world, piece))
    return scale(add(low, high), 0.5), half


@kernel
def _survey_scene(world: Record, index: int, tables: Tables) -> None:
    """Walk the scene's box tree, whose root is its last node, for one piece of the arm."""
    nodes, piece, centre = tables[0], world.pieces[index], row(world.centres, index)
    usual = max(world.margin, piece.margin)
    time = max(world.now - world.oldest, 0.0) + world.horizon if world.horizon >= 0.0 else 0.0
    frame, half = as_frame(world.frames[piece.body]), vector(piece.half)
    outline = (
        _shadow(frame, half, (1.0, 0.0, 0.0)),
        _shadow(frame, half, (0.0, 1.0, 0.0)),
        _shadow(frame, half, (0.0, 0.0, 1.0)),
    )
    middle, swept, swept_known = centre, (np.inf, np.inf, np.inf), False
    world.stack[0], depth = len(nodes) - 1, 1
    while depth > 0:
        depth -= 1
        node = nodes[world.stack[depth]]
        room = piece.radius + _room(world, max(usual, node.margin)) + world.strays[index]
        room += node.speed * time
        slack = room + world.reaches[index]
        size = scale(sub(vector(node.high), vector(node.low)), 0.5)
        offset = sub(sub(vector(node.high), size), centre)
        if (
            _box_gap(add(offset, sub(centre, middle)), add(size, swept)) > room
            or _box_gap(offset, size) > slack + piece.extent
            or _box_gap(offset, add(size, outline)) > slack
            or _box_gap(unrotate(frame, offset), half) > slack + norm(size)
        ):
            continue
        for child in range(node.first, node.first + node.children):
            world.stack[depth] = child
            depth += 1
        if node.children == 0:
            if not swept_known:  # only worth working out for a piece that has neighbours
                (middle, swept), swept_known = _swept_box(world, piece), True
            _examine_obstacle(world, index, tables[1][node.first], tables)


@kernel
def _strays(world: Record, piece: Record, reach: float) -> float:
    """A bound on all that `margins.prepare` adds for this piece."""
    total = stray(world, piece, i64(0), world.looseness, reach) if world.is_carried else 0.0
    total += stray(world, piece, i64(0), world.offset, reach) if world.has_offset else 0.0
    return total + (stray(world, piece, i64(0), world.doubt, reach) if world.has_doubt else 0.0)


@kernel
def survey_box(world: Record, tables: Tables, standoff: float, horizon: float) -> None:
    """Find the near pairs of the box `q` ± `width`, for proofs within this standoff and time."""
    world.standoff = 0.0 if world.nearest_only else max(standoff, STANDOFF_ALLOWED)
    world.horizon, world.intrusion, world.split = horizon, 0.0, -1
    world.near_count, world.overflow, world.vertex_top = 0, 0, world.vertex_count
    world.near[0].on_a[0] = 0
    place_bodies(world, world.q, world.frames)
    if world.has_offset:
        for joint in range(world.joint_count):
            world.probe[joint] = world.q[joint] + world.offset[joint]
        place_bodies(world, world.probe, world.offset_frames)
    for index in range(world.piece_count):
        piece = world.pieces[index]
        put(world.centres[index], place(as_frame(world.frames[piece.body]), vector(piece.centre)))
        world.reaches[index] = travel(world, piece, i64(0), world.width)
        world.strays[index] = _strays(world, piece, world.reaches[index])
        if world.bodies[piece.body].moves and len(tables[0]) > 0:
            _survey_scene(world, index, tables)
    _survey_self(world)
    world.is_surveyed = not (world.nearest_only or world.has_doubt)


@brief_entry
def survey(
    memory: np.ndarray, tables: Tables, q: np.ndarray, width: np.ndarray, radius: float
) -> int:
    """Find the near pairs of the box q ± width; return their count, or -1 if they do not fit.

    With a positive `radius`, keep just the nearest of the pairs that are closer than that.
    """
    world = memory[0]
    same = world.is_surveyed and radius == 0.0 and world.horizon < 0.0
    same &= world.standoff == STANDOFF_ALLOWED
    for joint in range(world.dof):
        same &= world.q[joint] == q[joint] and world.width[joint] == abs(width[joint])
        world.q[joint], world.width[joint] = q[joint], abs(width[joint])
    world.radius, world.nearest_only, world.work = radius, radius > 0.0, 0.0
    if not same:
        survey_box(world, tables, 0.0, -1.0)
    for index in range(world.near_count if same else 0):
        set_floor(world.near[index], (1.0, 0.0, -1.0, 0.0))
    return -1 if world.overflow else world.near_count
