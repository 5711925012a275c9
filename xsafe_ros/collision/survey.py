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

ROUNDING = 1e-10  # m by which a floor sits below the distance that it stands for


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
def _keep(world: Record, pair: Record, upper: float) -> None:
    """Make the candidate in the first free slot a near pair."""
    if world.nearest_only:
        world.near[0] = pair
        world.near_count, world.margin = 1, pair.distance
    elif world.near_count == MAX_NEAR:
        world.overflow = 1
    else:
        # Should a search not converge, the floor lies above what can be proved, and the arm holds.
        pair.floor = min(pair.margin, upper) - ROUNDING
        world.intrusion = max(world.intrusion, pair.margin - pair.distance)
        world.near_count += 1
        world.near[world.near_count].on_a[0] = pair.on_a[0]


@kernel
def _examine(world: Record, pair: Record, rule: int, reach: float) -> bool:
    """Measure a candidate that can close in by `reach` at most; return whether it is near."""
    pair.margin = min(world.margin, 0.0) if rule == MAY_REST else world.margin
    # The slot's last candidate was often a neighbour, and its nearest vertex is a good start.
    if not pair.a.start <= pair.on_a[0] < pair.a.start + pair.a.count:
        pair.on_a[0] = pair.a.start
    pair.size, pair.on_b[0] = 1, pair.b.start
    lower, upper, normal, _ = measure(world, pair, world.frames, -np.inf, pair.margin + reach)
    if lower >= pair.margin + reach:
        return False
    pair.distance = lower
    put(pair.normal, normal)
    if stays_apart(world, pair, world.width, pair.margin):
        return False
    pair.threat_count = find_threats(world, pair) if pair.obstacle else MAX_THREATS + 1
    if pair.threat_count == 0:
        return False
    pair.needed = -1.0
    _keep(world, pair, upper)
    return True


@spliced
def _survey_self(world: Record) -> None:
    for index in range(world.self_pair_count):
        i, j = i64(world.self_pairs[index, 0]), i64(world.self_pairs[index, 1])
        a, b = world.pieces[i], world.pieces[j]
        between = sub(row(world.centres, i), row(world.centres, j))
        length = norm(between)
        room = length - a.radius - b.radius - max(world.margin, 0.0)
        if room - a.extent - b.extent > world.reaches[i] + world.reaches[j]:
            continue
        direction = scale(between, 1.0 / max(length, 1e-9))
        room -= _shadow(as_frame(world.frames[a.body]), vector(a.half), direction)
        room -= _shadow(as_frame(world.frames[b.body]), vector(b.half), direction)
        if room > world.reaches[i] + world.reaches[j]:
            continue
        pair = world.near[world.near_count]
        pair.a, pair.b, pair.obstacle = a, b, 0
        base = common_body(world, pair)
        reach = travel(world, a, base, world.width) + travel(world, b, base, world.width)
        if room <= reach:
            _examine(world, pair, i64(world.self_pairs[index, 2]), reach)


@spliced
def _examine_obstacle(
    world: Record, index: int, obstacle: Record, vertices: np.ndarray, rule: int
) -> None:
    """Copy an obstacle's vertices into the world, and leave them there if it is near."""
    top = world.vertex_top
    if top + obstacle.count > MAX_VERTICES:
        world.overflow = 1
        return
    for offset in range(obstacle.count):
        put(world.vertices[top + offset], row(vertices, obstacle.start + offset))
    pair = world.near[world.near_count]
    pair.a, pair.b, pair.obstacle = world.pieces[index], obstacle, 1
    pair.b.start = top
    if _examine(world, pair, rule, world.reaches[index]) and not world.nearest_only:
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
def _survey_scene(
    world: Record,
    index: int,
    nodes: np.ndarray,
    obstacles: np.ndarray,
    vertices: np.ndarray,
    rules: np.ndarray,
) -> None:
    """Walk the scene's box tree, whose root is its last node, for one piece of the arm."""
    piece, centre = world.pieces[index], row(world.centres, index)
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
        room = piece.radius + max(world.margin, 0.0)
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
            obstacle = obstacles[node.first]
            rule = i64(rules[obstacle.owner, piece.owner])
            if rule != UNCHECKED:
                _examine_obstacle(world, index, obstacle, vertices, rule)


@brief_entry
def survey(
    memory: np.ndarray,
    nodes: np.ndarray,
    obstacles: np.ndarray,
    vertices: np.ndarray,
    rules: np.ndarray,
    q: np.ndarray,
    width: np.ndarray,
    margin: float,
    nearest_only: bool,
) -> int:
    """Find the near pairs of the box q ± width; return their count, or -1 if they do not fit.

    With `nearest_only`, keep just the nearest of the pairs that are closer than `margin`.
    """
    world = memory[0]
    for joint in range(world.dof):
        world.q[joint], world.width[joint] = q[joint], abs(width[joint])
    world.margin, world.nearest_only, world.intrusion = margin, nearest_only, 0.0
    world.near_count, world.overflow, world.vertex_top = 0, 0, world.vertex_count
    world.work, world.near[0].on_a[0] = 0.0, 0
    place_bodies(world, world.q, world.frames)
    for index in range(world.piece_count):
        piece = world.pieces[index]
        put(world.centres[index], place(as_frame(world.frames[piece.body]), vector(piece.centre)))
        world.reaches[index] = travel(world, piece, i64(0), world.width)
        if piece.body > 0 and len(nodes) > 0:
            _survey_scene(world, index, nodes, obstacles, vertices, rules)
    _survey_self(world)
    return -1 if world.overflow else world.near_count
