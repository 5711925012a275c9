"""Three-vectors and frames as tuples, which kernels keep in registers."""

import math

import numpy as np

from xsafe_ros.collision.jit import inlined, u64

Vector = tuple[float, float, float]
Frame = tuple[Vector, Vector, Vector, Vector]  # the x, y and z axes, and the origin


@inlined
def vector(values: np.ndarray) -> Vector:
    return values[0], values[1], values[2]


@inlined
def row(table: np.ndarray, index: int) -> Vector:
    at = u64(index)  # unsigned, or every access tests for a negative index
    return table[at, 0], table[at, 1], table[at, 2]


@inlined
def put(values: np.ndarray, v: Vector) -> None:
    values[0], values[1], values[2] = v


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def as_frame(rows: np.ndarray) -> Frame:
    return vector(rows[0]), vector(rows[1]), vector(rows[2]), vector(rows[3])


@inlined
def rotate(frame: Frame, v: Vector) -> Vector:
    """A direction in the frame, seen from outside it."""
    return add(add(scale(frame[0], v[0]), scale(frame[1], v[1])), scale(frame[2], v[2]))


@inlined
def unrotate(frame: Frame, v: Vector) -> Vector:
    """A direction outside the frame, seen from within it."""
    return dot(frame[0], v), dot(frame[1], v), dot(frame[2], v)


@inlined
def place(frame: Frame, point: Vector) -> Vector:
    return add(rotate(frame, point), frame[3])


@inlined
def compose(outer: Frame, inner: Frame) -> Frame:
    x, y, z = rotate(outer, inner[0]), rotate(outer, inner[1]), rotate(outer, inner[2])
    return x, y, z, place(outer, inner[3])


@inlined
def turn(frame: Frame, cosine: float, sine: float) -> Frame:
    """The frame turned about its own z axis."""
    x = add(scale(frame[0], cosine), scale(frame[1], sine))
    y = sub(scale(frame[1], cosine), scale(frame[0], sine))
    return x, y, frame[2], frame[3]


@inlined
def slide(frame: Frame, length: float) -> Frame:
    """The frame moved along its own z axis."""
    return frame[0], frame[1], frame[2], add(frame[3], scale(frame[2], length))
