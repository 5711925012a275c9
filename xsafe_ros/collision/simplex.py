"""Points of a pair's Minkowski difference, and the nearest point of a simplex of them."""

import numpy as np

from xsafe_ros.collision.jit import inlined, kernel
from xsafe_ros.collision.memory import Record
from xsafe_ros.collision.vectors import (
    Vector,
    add,
    as_frame,
    cross,
    dot,
    place,
    put,
    row,
    scale,
    sub,
    unrotate,
    vector,
)


@kernel
def lowest_vertex(world: Record, piece: Record, frames: np.ndarray, direction: Vector) -> int:
    """The piece's vertex that lies least far along a world direction."""
    local = unrotate(as_frame(frames[piece.body]), direction)
    best, lowest = piece.start, np.inf
    for index in range(piece.start, piece.start + piece.count):
        height = dot(row(world.vertices, index), local)
        if height < lowest:
            best, lowest = index, height
    return best


@kernel
def set_corner(
    world: Record, pair: Record, frames: np.ndarray, slot: int, on_a: int, on_b: int
) -> Vector:
    a = place(as_frame(frames[pair.a.body]), row(world.vertices, on_a))
    b = place(as_frame(frames[pair.b.body]), row(world.vertices, on_b))
    corners = world.corners
    corners.on_a[slot], corners.on_b[slot] = on_a, on_b
    put(corners.points[slot], sub(a, b))
    return sub(a, b)


@kernel
def separation(world: Record, pair: Record, frames: np.ndarray, slot: int, normal: Vector) -> float:
    """How far all of a lies beyond all of b along `normal`. Leaves the witness in `slot`.

    For a unit normal this never exceeds the signed distance, whatever found the normal. Every
    proof rests on this function, and none on the searches that call it.
    """
    on_a = lowest_vertex(world, pair.a, frames, normal)
    on_b = lowest_vertex(world, pair.b, frames, scale(normal, -1.0))
    return dot(normal, set_corner(world, pair, frames, slot, on_a, on_b))


@inlined
def _segment_share(a: Vector, b: Vector) -> float:
    edge = sub(b, a)
    along, length = -dot(a, edge), dot(edge, edge)
    return 0.0 if along <= 0.0 else 1.0 if along >= length else along / length


@inlined
def _mix(a: Vector, b: Vector, c: Vector, weights: Vector) -> Vector:
    return add(add(scale(a, weights[0]), scale(b, weights[1])), scale(c, weights[2]))


@kernel
def triangle_weights(a: Vector, b: Vector, c: Vector) -> Vector:
    """Weights of the triangle's point that is nearest to the origin."""
    ab, ac = sub(b, a), sub(c, a)
    normal = cross(ab, ac)
    area = dot(normal, normal)
    v, w = dot(normal, cross(ac, a)), dot(normal, cross(a, ab))
    if v > 0.0 and w > 0.0 and v + w < area and area > 1e-24 * dot(ab, ab) * dot(ac, ac):
        return 1.0 - (v + w) / area, v / area, w / area
    s, t, u = _segment_share(a, b), _segment_share(b, c), _segment_share(c, a)
    best, least = (1.0, 0.0, 0.0), np.inf
    for weights in ((1.0 - s, s, 0.0), (0.0, 1.0 - t, t), (u, 0.0, 1.0 - u)):
        point = _mix(a, b, c, weights)
        if dot(point, point) < least:
            best, least = weights, dot(point, point)
    return best


@kernel
def _weigh_tetrahedron(corners: Record) -> None:
    """Weigh the nearest face that has the origin outside it; if none has, weigh all corners."""
    least = np.inf
    for slot in range(4):
        corners.weights[slot] = 0.25
    for apex in range(4):
        i, j, k = (apex + 1) & 3, (apex + 2) & 3, (apex + 3) & 3
        a, b, c = row(corners.points, i), row(corners.points, j), row(corners.points, k)
        normal = cross(sub(b, a), sub(c, a))
        height, origin_height = dot(normal, sub(row(corners.points, apex), a)), -dot(normal, a)
        if height * origin_height > 0.0 and abs(origin_height) <= abs(height):
            continue
        weights = triangle_weights(a, b, c)
        point = _mix(a, b, c, weights)
        if dot(point, point) < least:
            least = dot(point, point)
            corners.weights[i], corners.weights[j], corners.weights[k] = weights
            corners.weights[apex] = 0.0


@kernel
def reduce_simplex(corners: Record, size: int) -> tuple[int, Vector]:
    """Keep the corners that hold the point nearest to the origin; return their count and it.

    Four corners are kept only when they surround the origin.
    """
    points, weights = corners.points, corners.weights
    a = vector(points[0])
    if size == 1:
        weights[0] = 1.0
    elif size == 2:
        weights[1] = _segment_share(a, row(points, size - 1))
        weights[0] = 1.0 - weights[1]
    elif size == 3:
        put(weights, triangle_weights(a, row(points, size - 2), row(points, size - 1)))
    else:
        _weigh_tetrahedron(corners)
    kept, nearest = 0, (0.0, 0.0, 0.0)
    for slot in range(size):
        if weights[slot] > 0.0:
            nearest = add(nearest, scale(row(points, slot), weights[slot]))
            put(points[kept], row(points, slot))
            corners.on_a[kept], corners.on_b[kept] = corners.on_a[slot], corners.on_b[slot]
            weights[kept] = weights[slot]
            kept += 1
    return kept, _refined(corners, kept, nearest)


@kernel
def _refined(corners: Record, size: int, nearest: Vector) -> Vector:
    """Make `nearest` exactly normal to its feature: a table's far corner magnifies any tilt."""
    if size == 1 or size == 4:
        return nearest
    last = row(corners.points, size - 1)
    edge = sub(row(corners.points, size - 2), last)
    if size == 2:
        return sub(nearest, scale(edge, dot(nearest, edge) / dot(edge, edge)))
    normal = cross(edge, sub(row(corners.points, size - 3), last))
    return scale(normal, dot(nearest, normal) / dot(normal, normal))


@kernel
def witness(world: Record, pair: Record, frames: np.ndarray, size: int) -> Vector:
    """The point of piece a that the weighed corners stand for."""
    point = (0.0, 0.0, 0.0)
    for slot in range(size):
        vertex = row(world.vertices, world.corners.on_a[slot])
        point = add(point, scale(vertex, world.corners.weights[slot]))
    return place(as_frame(frames[pair.a.body]), point)
