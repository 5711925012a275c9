"""Where the bodies are, and bounds on how fast a piece moves when the joints do."""

import math

import numpy as np

from xsafe_ros.collision.jit import inlined, kernel
from xsafe_ros.collision.memory import Record
from xsafe_ros.collision.vectors import (
    Frame,
    Vector,
    as_frame,
    compose,
    cross,
    dot,
    norm,
    place,
    put,
    slide,
    sub,
    turn,
    vector,
)


@kernel
def joint_frame(body: Record, position: float) -> Frame:
    """The body's frame in its parent's, for a position of the joint that drives it."""
    value = body.multiplier * position + body.offset
    if body.prismatic:
        return slide(as_frame(body.origin), value)
    return turn(as_frame(body.origin), math.cos(value), math.sin(value))


@kernel
def place_bodies(world: Record, q: np.ndarray, frames: np.ndarray) -> None:
    for index in range(1, world.body_count):
        body = world.bodies[index]
        if body.active:
            frame = compose(as_frame(frames[body.parent]), joint_frame(body, q[body.joint]))
            for part in range(4):
                put(frames[index, part], frame[part])


@kernel
def place_probe(world: Record, step: np.ndarray, share: float) -> None:
    """Fill `probe_frames` for the configuration q + share * step."""
    for joint in range(world.joint_count):
        world.probe[joint] = world.q[joint] + (share * step[joint] if joint < world.dof else 0.0)
    place_bodies(world, world.probe, world.probe_frames)


@kernel
def common_body(world: Record, pair: Record) -> int:
    """The last body that carries both pieces. Joints before it do not move them apart."""
    a, b = pair.a.body, pair.b.body
    while a != b and min(a, b) > 0:  # a parent comes before its children
        a, b = world.bodies[max(a, b)].parent, min(a, b)
    return min(a, b)


@inlined
def point_velocity(body: Record, frame: Frame, point: Vector) -> Vector:
    """Velocity of a point that the body carries, for unit speed of its joint."""
    return frame[2] if body.prismatic else cross(frame[2], sub(point, frame[3]))


@kernel
def travel(world: Record, piece: Record, base: int, step: np.ndarray) -> float:
    """How far a vertex can get, seen from body `base`, when no joint moves more than in `step`.

    Moving the joints one by one from the base outwards leaves each lever as it is at q, so the
    first-order sum is a true bound.
    """
    centre = place(as_frame(world.frames[piece.body]), vector(piece.centre))
    total = 0.0
    index = piece.body
    while index != base:
        body = world.bodies[index]
        lever = norm(point_velocity(body, as_frame(world.frames[index]), centre))
        lever += 0.0 if body.prismatic else piece.extent
        total += abs(body.multiplier * step[body.joint]) * lever
        index = body.parent
    return total


@kernel
def piece_motion(
    world: Record, piece: Record, base: int, step: np.ndarray, normal: Vector
) -> tuple[float, float, float, float]:
    """Bounds for every vertex on the path q + t * step, 0 <= t <= 1, seen from body `base`.

    They also hold for any step that is no larger in any joint.

    Returns:
        The speed; the speed along `normal` at t = 0; the acceleration; and the acceleration
        along `normal`.
    """
    centre = place(as_frame(world.frames[piece.body]), vector(piece.centre))
    speed = closing = bend = bend_along = 0.0
    index = piece.body
    while index != base:
        body, frame = world.bodies[index], as_frame(world.frames[index])
        rate = abs(body.multiplier * step[body.joint])
        velocity = point_velocity(body, frame, centre)
        closing += rate * abs(dot(normal, velocity))
        if body.prismatic:
            speed += rate
        else:
            tilt = norm(cross(normal, frame[2]))
            closing += rate * tilt * piece.extent
            # The joints further out, whose share is `speed` so far, can lengthen the lever.
            own_speed = rate * (norm(velocity) + piece.extent + speed)
            own_bend = rate * (own_speed + 2.0 * speed)
            # This joint also tips the axes further out, by `rate` at most.
            bend_along += tilt * own_bend + rate * bend
            bend += own_bend
            speed += own_speed
        index = body.parent
    return speed, closing, bend, min(bend_along, bend)


@kernel
def pair_motion(world: Record, pair: Record, step: np.ndarray) -> tuple[float, float, float, float]:
    """`piece_motion` of both pieces together, along the pair's normal."""
    base, normal = common_body(world, pair), vector(pair.normal)
    a = piece_motion(world, pair.a, base, step, normal)
    b = piece_motion(world, pair.b, base, step, normal)
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@kernel
def stays_apart(world: Record, pair: Record, step: np.ndarray, least: float) -> bool:
    """Whether the pair's plane at q keeps it `least` apart for any step no larger than `step`."""
    _, closing, _, bend_along = pair_motion(world, pair, step)
    return pair.distance - closing - 0.5 * bend_along >= least


@kernel
def distance_gradient(
    world: Record, pair: Record, frames: np.ndarray, normal: Vector, point: Vector, out: np.ndarray
) -> None:
    """How the distance grows with each joint, given the contact's normal and a point on it."""
    for joint in range(world.dof):
        out[joint] = 0.0
    base = common_body(world, pair)
    for index, sign in ((pair.a.body, 1.0), (pair.b.body, -1.0)):
        while index != base:
            body = world.bodies[index]
            velocity = point_velocity(body, as_frame(frames[index]), point)
            if body.joint < world.dof:
                out[body.joint] += sign * body.multiplier * dot(normal, velocity)
            index = body.parent
