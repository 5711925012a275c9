"""Holds a jittering obstacle still, and pads it by the jitter that has been seen.

An estimate that jumps to and fro would shake an arm that works beside it. So such an object is
replaced by one of its recent estimates, padded until it encloses them all. That stand-in changes
only when an estimate leaves it, and it always encloses the latest.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Shape

MOST_JITTER = 0.02  # m from one estimate to the next; more is a move
_LEAST_JITTER = 2e-5  # m
_REMEMBERED = 60  # estimates
_HEADROOM = 1.15  # on the jitter that has been seen, for the jitter that is to come
_MOST_VERTICES = 2000


class _Estimates:
    """The recent estimates of one object, and what stands for them."""

    def __init__(self, shape: Shape) -> None:
        self.latest = self.stand_in = shape
        self._shapes = deque([shape], maxlen=_REMEMBERED)
        self._anchor, self._padding = shape, 0.0
        self._move: np.ndarray | None = None
        self._reversals = deque([False], maxlen=8)
        self._age = 0

    def add(self, shape: Shape) -> None:
        before, self.latest = self._shapes[-1], shape
        shape = _aligned(shape, before)
        if not _are_comparable(before, shape):
            self.__init__(self.latest)  # type: ignore[misc]
            return
        move, self._move = self._move, (shape.pieces.vertices - before.pieces.vertices).ravel()
        self._reversals.append(move is not None and move @ self._move < -(_LEAST_JITTER**2))
        self._shapes.append(shape)
        self._age += 1
        # One reversal is an object that turns round, unless it has only just appeared.
        if sum(self._reversals) < (1 if len(self._shapes) < 5 or self._padding else 2):
            self.stand_in, self._padding = shape, 0.0
        elif self._age >= _REMEMBERED or _apart(shape, self._anchor) > self._padding:
            self._enclose()

    def _enclose(self) -> None:
        """Pad the most central estimate. Those from before a drift are left out."""
        vertices = np.array([shape.pieces.vertices for shape in self._shapes])
        steps = np.linalg.norm(np.diff(vertices, axis=0), axis=2).max()
        near = np.linalg.norm(vertices - vertices[-1], axis=2).max(axis=1) <= 1.5 * steps
        spreads = np.linalg.norm(vertices - vertices[near].mean(axis=0), axis=2).max(axis=1)
        self._anchor, self._age = self._shapes[int(np.where(near, spreads, np.inf).argmin())], 0
        radii = np.array([shape.pieces.radii for shape in self._shapes])
        gaps = np.linalg.norm(vertices - self._anchor.pieces.vertices, axis=2).max(axis=1)
        gaps += (radii - self._anchor.pieces.radii).max(axis=1, initial=0.0)
        self._padding = _HEADROOM * float(gaps[near].max())
        padding = self._anchor.padding + self._padding
        self.stand_in = dataclasses.replace(self._anchor, padding=padding)


class Steadier:
    def __init__(self) -> None:
        self._objects: dict[str, _Estimates] = {}

    def steadied(self, shapes: Iterable[Shape]) -> list[Shape]:
        """Give it the whole scene each time. Each shape that comes back encloses the one given."""
        known, self._objects, result = self._objects, {}, []
        for shape in shapes:
            estimates = known.pop(shape.name, None) or _Estimates(shape)
            if shape is not estimates.latest:
                estimates.add(shape)
            self._objects[shape.name] = estimates
            result.append(estimates.stand_in)
        return result


def _aligned(shape: Shape, before: Shape) -> Shape:
    """The same solid, turned by its symmetry to be nearest to the estimate before.

    An estimator cannot see a cylinder's yaw, or which way round a box is.
    """
    likeness = abs(sum(a * b for a, b in zip(shape.orientation, before.orientation, strict=True)))
    is_near = math.dist(shape.position, before.position) <= MOST_JITTER and not shape.max_speed
    if likeness > 1 - 1e-6 or not is_near or not isinstance(shape, Box | Capsule | Cylinder):
        return shape
    now = Rotation.from_quat(shape.orientation)
    x, y, z, w = (now.inv() * Rotation.from_quat(before.orientation)).as_quat()
    if isinstance(shape, Box):
        turn = np.eye(4)[np.abs([x, y, z, w]).argmax()]
    else:
        turn = np.array([0, 0, z, w] if z * z + w * w >= 0.5 else [x, y, 0, 0])
    return shape.at(shape.position, (now * Rotation.from_quat(turn)).as_quat().tolist())


def _are_comparable(a: Shape, b: Shape) -> bool:
    """Whether two estimates differ only by a little, and only in where their vertices are."""
    if math.dist(a.position, b.position) > MOST_JITTER or b.max_speed or type(a) is not type(b):
        return False
    terms = ((s.frame, s.may_touch, s.rests_on, s.margin, s.max_speed) for s in (a, b))
    if next(terms) != next(terms) or b.frame != WORLD or hasattr(b, "centres"):
        return False
    counts = a.pieces.counts, b.pieces.counts
    few = 0 < len(b.pieces.vertices) <= _MOST_VERTICES
    return few and np.array_equal(*counts) and _apart(b, a) <= MOST_JITTER


def _apart(shape: Shape, anchor: Shape) -> float:
    """The padding with which the anchor encloses the shape."""
    moves = shape.pieces.vertices - anchor.pieces.vertices
    growth = (shape.pieces.radii - anchor.pieces.radii).max(initial=0.0)
    return math.sqrt((moves * moves).sum(axis=1).max()) + growth
