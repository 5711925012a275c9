"""The depth of two overlapping pieces, by growing a polytope inside their difference."""

import numpy as np

from xsafe_ros.collision.jit import i64, kernel
from xsafe_ros.collision.memory import MAX_CORNERS, Record
from xsafe_ros.collision.simplex import separation, triangle_weights
from xsafe_ros.collision.vectors import (
    Vector,
    add,
    as_frame,
    cross,
    dot,
    norm,
    place,
    put,
    row,
    scale,
    sub,
    vector,
)

_FLAT = 1e-11  # m


@kernel
def _unit_across(a: Vector, b: Vector) -> Vector:
    """A unit vector normal to both, whether or not they span a plane."""
    for second in (b, (0.0, 0.0, 1.0), (0.0, 1.0, 0.0)):
        normal = cross(a, second)
        if norm(normal) > 1e-9 * norm(a) * norm(second):
            return scale(normal, 1.0 / norm(normal))
    return 1.0, 0.0, 0.0


@kernel
def _span(world: Record, pair: Record, frames: np.ndarray) -> tuple[bool, Vector]:
    """Put a tetrahedron in the first corners. Of a flat difference, return its normal instead."""
    points = world.corners.points
    direction = (0.48, 0.6, 0.64)
    for slot in range(4):
        if slot >= 2:
            first = vector(points[0])
            direction = _unit_across(
                sub(vector(points[1]), first), sub(row(points, slot - 1), first)
            )
        elif slot == 1:
            direction = scale(direction, -1.0)
        # Take whichever side reaches further from the corners found so far.
        behind = separation(world, pair, frames, slot, direction)
        if slot == 0:
            continue
        level = dot(direction, vector(points[0]))
        ahead = -separation(world, pair, frames, slot, scale(direction, -1.0))
        if ahead - behind < _FLAT:
            return False, direction
        if level - behind > ahead - level:
            separation(world, pair, frames, slot, direction)
    return True, direction


@kernel
def _add_face(corners: Record, face: int, i: int, j: int, k: int) -> None:
    """Store a face whose corners run anticlockwise when seen from outside."""
    a = row(corners.points, i)
    normal = _unit_across(sub(row(corners.points, j), a), sub(row(corners.points, k), a))
    corners.faces[face, 0], corners.faces[face, 1], corners.faces[face, 2] = i, j, k
    put(corners.normals[face], normal)
    corners.offsets[face] = dot(normal, a)


@kernel
def _first_faces(corners: Record) -> int:
    for apex in range(4):
        i, j, k = (apex + 1) & 3, (apex + 2) & 3, (apex + 3) & 3
        _add_face(corners, apex, i, j, k)
        if dot(row(corners.normals, apex), row(corners.points, apex)) > corners.offsets[apex]:
            _add_face(corners, apex, i, k, j)
    return 4


@kernel
def _toggle_edge(rim: np.ndarray, count: int, i: int, j: int) -> int:
    """Add an edge to the rim of the hole, unless the face on its other side is gone too."""
    for edge in range(count):
        if rim[edge, 0] == j and rim[edge, 1] == i:
            rim[edge, 0], rim[edge, 1] = rim[count - 1, 0], rim[count - 1, 1]
            return count - 1
    rim[count, 0], rim[count, 1] = i, j
    return count + 1


@kernel
def _take_in(corners: Record, faces: int, corner: int) -> int:
    """Replace the faces that see a new corner; return the new count, or 0 when out of room."""
    point = row(corners.points, corner)
    kept = edges = i64(0)
    for face in range(faces):
        i, j, k = corners.faces[face, 0], corners.faces[face, 1], corners.faces[face, 2]
        if dot(row(corners.normals, face), point) - corners.offsets[face] > 0.1 * _FLAT:
            for start, end in ((i, j), (j, k), (k, i)):
                edges = _toggle_edge(corners.rim, edges, start, end)
        else:
            corners.faces[kept, 0], corners.faces[kept, 1], corners.faces[kept, 2] = i, j, k
            put(corners.normals[kept], row(corners.normals, face))
            corners.offsets[kept] = corners.offsets[face]
            kept += 1
    if kept + edges > 2 * MAX_CORNERS:
        return 0
    for edge in range(edges):
        _add_face(corners, kept + edge, corners.rim[edge, 0], corners.rim[edge, 1], corner)
    return kept + edges


@kernel
def _point_under(world: Record, face: int) -> Vector:
    """The point of piece a, in its body's frame, for the face's point nearest to the origin."""
    corners = world.corners
    i, j, k = corners.faces[face, 0], corners.faces[face, 1], corners.faces[face, 2]
    points = corners.points
    weights = triangle_weights(row(points, i), row(points, j), row(points, k))
    point = (0.0, 0.0, 0.0)
    for part in range(3):
        vertex = row(world.vertices, corners.on_a[corners.faces[face, part]])
        point = add(point, scale(vertex, weights[part]))
    return point


@kernel
def penetration(
    world: Record, pair: Record, frames: np.ndarray
) -> tuple[float, float, Vector, Vector]:
    """Bounds on the signed distance of hulls that meet, the way out for a, and a point of a."""
    corners, radii = world.corners, pair.a.radius + pair.b.radius
    frame = as_frame(frames[pair.a.body])
    solid, normal = _span(world, pair, frames)
    point = row(world.vertices, corners.on_a[0])
    if not solid:
        return -_FLAT - radii, -radii, normal, place(frame, point)
    faces = _first_faces(corners)
    lower, upper = -np.inf, 0.0
    for corner in range(4, MAX_CORNERS):
        shallowest = i64(0)
        for face in range(1, faces):
            if corners.offsets[face] < corners.offsets[shallowest]:
                shallowest = face
        upper = -corners.offsets[shallowest]
        inward = scale(row(corners.normals, shallowest), -1.0)
        gap = separation(world, pair, frames, corner, inward)
        if gap > lower:
            lower, normal, point = gap, inward, _point_under(world, shallowest)
        if upper - lower <= _FLAT:
            break
        faces = _take_in(corners, faces, corner)
        if faces == 0:
            break
    return lower - radii, upper - radii, normal, place(frame, point)
