"""A twin that follows a changing scene cheaply, by giving MuJoCo only what is near the arm.

The robot, what it carries and the meshes that it has come near are compiled into a model. Every
other obstacle is made of boxes, balls, cylinders or capsules. For those the model has one spare
geom of each kind, which stands in for each near piece in turn, so they never cause a rebuild.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from xsafe_ros.model import specs
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.pairs import link_groups, matches
from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Shape, Sphere
from xsafe_ros.model.tree import LinkTree
from xsafe_ros.model.twin import Twin, rest, same_but_for_pose

CLEARANCE_RANGE = 0.1  # m; nothing farther is measured
_SLACK = 1e-3  # m added to each search, as MuJoCo answers with the search's limit if it finds none
_GUESS_ROOM = 0.005  # m by which the clearance is expected to grow at most
_NUDGES = 3e-5 * np.vstack([np.eye(3), -np.eye(3)])  # m
_SPARES = (
    Box("\tbox", (1, 1, 1), may_touch="*"),
    Sphere("\tsphere", 1, may_touch="*"),
    Cylinder("\tcylinder", 1, 1, may_touch="*"),
    Capsule("\tcapsule", 1, 1, may_touch="*"),
)

Names = tuple[str, str]


class _Outline(NamedTuple):
    """What a shape's pose does not change.

    Attributes:
        radius: The distance of its farthest point.
        bounds: (2, 3, n) lowest and highest corners of the `solids`.
    """

    radius: float
    solids: specs.Primitives | None = None
    bounds: np.ndarray = np.empty((2, 3, 0))


class _Boxes(NamedTuple):
    """Bounding boxes in the world, padding included: (n, 3) centres, (n, 3, 3) axes, halves."""

    centres: np.ndarray
    axes: np.ndarray
    halves: np.ndarray

    def take(self, rows: np.ndarray) -> "_Boxes":
        return _Boxes(self.centres[rows], self.axes[rows], self.halves[rows])


class _Pair(NamedTuple):
    """Two geoms that are at least `gap` apart. A spare `b` takes the size, place and axes given."""

    gap: float
    a: int
    b: int
    names: Names
    padding: float
    stand_in: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None


class NearbyTwin:
    """MuJoCo's word on the checked pairs, with their padding. For one thread at a time.

    Args:
        pause: Called between short stretches of work, to let a more urgent thread go first.

    Attributes:
        builds: How often a model was compiled.
    """

    def __init__(self, robot: LinkTree, pause: Callable[[], None] = lambda: None) -> None:
        self.robot = robot
        self.builds = 0
        self._pause = pause
        groups = zip(robot.links, link_groups(robot), strict=True)
        self._moving_links = {link.name for link, group in groups if group >= 0}
        self._outlines: dict[Pieces, _Outline] = {}
        self._scene: tuple[Shape, ...] | None = None
        self._compiled: dict[str, Shape] = {}
        self._last_clearance = 0.0
        self._build({})
        self.set_scene(())

    def set_scene(self, shapes: tuple[Shape, ...]) -> None:
        if shapes is self._scene:
            return
        self._scene = None  # in case of an error
        self._by_name = {shape.name: shape for shape in shapes}
        self._loose = [shape for shape in shapes if shape.frame == WORLD]
        known = self._outlines
        self._outlines = {
            s.unplaced_pieces: known.get(s.unplaced_pieces) or _outline(s) for s in self._loose
        }
        self._origins = np.array([shape.position for shape in self._loose]).reshape(-1, 3)
        self._radii = np.array([self._outlines[s.unplaced_pieces].radius for s in self._loose])
        wanted = {s.name: s for s in shapes if s.frame != WORLD or self._is_compiled(s)}
        if wanted.keys() == self._compiled.keys() and all(map(self._is_compiled, wanted.values())):
            for name, shape in wanted.items():
                if shape is not self._compiled[name]:
                    self._twin.move_object(name, shape.position, shape.orientation)
            self._compiled = wanted
        else:
            self._build(wanted)
        self._scene = shapes

    def clearance(self, q: np.ndarray, other_joints: Mapping[str, float]) -> float:
        """The least distance, or infinity. A pair that may rest counts only if it overlaps."""
        guess = min(max(self._last_clearance, 0.0) + _GUESS_ROOM, CLEARANCE_RANGE)
        least = self._least(q, other_joints, guess)  # a short search finds far fewer pairs
        if guess <= least < CLEARANCE_RANGE:
            least = self._least(q, other_joints, CLEARANCE_RANGE)
        self._last_clearance = least
        return least if least < CLEARANCE_RANGE else math.inf

    def overlaps(
        self, path: Sequence[np.ndarray], other_joints: Mapping[str, float]
    ) -> list[dict[Names, float]]:
        """For each configuration, the depth of each pair of names that overlaps.

        Only the pairs that the path can close are measured more than once, so keep it short.
        """
        suspects = [
            pair
            for pair in self._near(path, other_joints, 0.0)
            if self._distance(pair, travel := self._travel[pair.a] + self._travel[pair.b]) <= travel
        ]
        depths: list[dict[Names, float]] = [{} for _ in path]
        for q, found in zip(path if suspects else (), depths, strict=False):
            self._twin.set_configuration(q, other_joints)
            for pair in suspects:
                if (depth := -self._distance(pair, 0.0)) > found.get(pair.names, 0.0):
                    found[pair.names] = depth
        return depths

    def _least(self, q: np.ndarray, other_joints: Mapping[str, float], least: float) -> float:
        """The clearance, if that is below `least`."""
        for pair in sorted(self._near([q], other_joints, least), key=lambda pair: pair.gap):
            if pair.gap >= max(least, 0.0):
                break
            distance = self._distance(pair, max(least, 0.0))
            if distance < least and not (distance > 0 and self._may_rest(pair.names)):
                least = distance
        return least

    def _is_compiled(self, shape: Shape) -> bool:
        return shape.name in self._compiled and same_but_for_pose(shape, self._compiled[shape.name])

    def _may_rest(self, names: Names) -> bool:
        a, b = map(self._by_name.get, names)
        return bool(a and b and rest(a, b))

    def _build(self, shapes: dict[str, Shape]) -> None:
        self._pause()
        twin = self._twin = Twin(self.robot, [*shapes.values(), *_SPARES], collides=False)
        self._compiled = shapes
        self.builds += 1
        spares = [ids[0] for ids in twin.geom_ids[-len(_SPARES) :]]
        self._spare = {int(twin.model.geom_type[geom]): geom for geom in spares}
        frames = [link.name for link in self.robot.links] + [s.frame for s in shapes.values()]
        carried = zip(frames, twin.geom_ids, strict=False)
        movers = [geom for frame, ids in carried if frame in self._moving_links for geom in ids]
        self._movers = np.array(movers, dtype=int)

    def _near(
        self, path: Sequence[np.ndarray], other_joints: Mapping[str, float], reach: float
    ) -> list[_Pair]:
        """The pairs that may come within `reach` on the path. Leaves the twin at its end."""
        self._pause()
        boxes = self._follow(path, other_joints)
        arm, reaches = boxes.take(self._movers), self._travel[self._movers] + reach
        apart = np.linalg.norm(self._origins[:, None] - arm.centres, axis=2) - self._radii[:, None]
        is_near = (apart < np.linalg.norm(arm.halves, axis=1) + reaches).any(axis=1)
        near = [self._loose[index] for index in np.flatnonzero(is_near)]
        meshes = {s.name: s for s in near if not self._outlines[s.unplaced_pieces].solids}
        if meshes.keys() - self._compiled.keys():
            self._build({**self._compiled, **meshes})
            return self._near(path, other_joints, reach)
        found = self._compiled_pairs(boxes, reach)
        for shape in near:
            if solids := self._outlines[shape.unplaced_pieces].solids:
                self._pause()
                found += self._stand_in_pairs(shape, solids, arm, reaches)
        return found

    def _follow(self, path: Sequence[np.ndarray], other_joints: Mapping[str, float]) -> _Boxes:
        """The geoms' boxes at the path's end. Notes how far from there each geom has been."""
        twin, places, turns = self._twin, [], []
        model, data = twin.model, twin.data
        for qpos in twin.qpos(np.array(path), other_joints):
            data.qpos[:] = qpos
            mujoco.mj_kinematics(model, data)
            places.append(data.geom_xpos.copy())
            turns.append(data.geom_xmat.copy())
        shifts = np.linalg.norm(places - places[-1], axis=2)
        swings = np.linalg.norm(turns - turns[-1], axis=2) / math.sqrt(2)  # of a unit vector
        self._travel = (shifts + swings * model.geom_rbound).max(axis=0)
        axes = turns[-1].reshape(-1, 3, 3)
        centres = places[-1] + np.einsum("nij,nj->ni", axes, model.geom_aabb[:, :3])
        return _Boxes(centres, axes, model.geom_aabb[:, 3:] + twin.geom_padding[:, None])

    def _compiled_pairs(self, boxes: _Boxes, reach: float) -> list[_Pair]:
        names, padding = self._twin.geom_names, self._twin.geom_padding
        pairs = self._twin.checked_geom_pairs
        gaps = _gaps(boxes.take(pairs[:, 0]), boxes.take(pairs[:, 1]))
        near = gaps < reach + self._travel[pairs].sum(axis=1)
        return [
            _Pair(gap, a, b, (names[a], names[b]), padding[a] + padding[b])
            for gap, (a, b) in zip(gaps[near].tolist(), pairs[near].tolist(), strict=True)
        ]

    def _stand_in_pairs(
        self, shape: Shape, solids: specs.Primitives, arm: _Boxes, reaches: np.ndarray
    ) -> list[_Pair]:
        pose = pose_matrix(shape.position, shape.orientation)
        axes, origin = pose[:3, :3], pose[:3, 3]
        # First by boxes along the shape's axes: round the whole arm, then round each of its geoms.
        middles = (arm.centres - origin) @ axes
        spans = np.einsum("nij,nj->ni", np.abs(axes.T @ arm.axes), arm.halves)
        spans += reaches[:, None] + shape.padding
        low, high = middles - spans, middles + spans
        bounds = self._outlines[shape.unplaced_pieces].bounds
        rows = np.flatnonzero(_meet(bounds, low.min(axis=0)[None], high.max(axis=0)[None]))
        movers, columns = np.nonzero(_meet(bounds[:, :, rows], low, high))
        if not len(movers):
            return []
        rows = rows[columns]
        centres = solids.centres[rows] @ axes.T + origin
        all_axes = np.broadcast_to(axes, (len(rows), 3, 3))
        gaps = _gaps(
            arm.take(movers), _Boxes(centres, all_axes, solids.halves[rows] + shape.padding)
        )
        found, spare, twin = [], self._spare[int(solids.kind)], self._twin
        for at in np.flatnonzero(gaps < reaches[movers]).tolist():
            geom = int(self._movers[movers[at]])
            names = (twin.geom_names[geom], shape.name)
            if not self._may_touch(names[0], shape):
                stand_in = (solids.sizes[rows[at]], centres[at], axes.ravel())
                padding = twin.geom_padding[geom] + shape.padding
                found.append(_Pair(gaps[at], geom, spare, names, padding, stand_in))
        return found

    def _may_touch(self, mover: str, shape: Shape) -> bool:
        held = self._compiled.get(mover)
        return matches(mover, shape.may_touch) or bool(held and matches(shape.name, held.may_touch))

    def _distance(self, pair: _Pair, reach: float) -> float:
        """Exact up to `reach`; beyond it, some greater number."""
        self._pause()
        model, data = self._twin.model, self._twin.data
        if pair.stand_in:
            model.geom_size[pair.b], data.geom_xpos[pair.b], data.geom_xmat[pair.b] = pair.stand_in
        return (
            _geom_distance(model, data, pair.a, pair.b, reach + pair.padding + _SLACK)
            - pair.padding
        )


def _geom_distance(
    model: mujoco.MjModel, data: mujoco.MjData, a: int, b: int, limit: float
) -> float:
    """MuJoCo 3.3 gives exactly zero for some pairs that are apart, but not once they are nudged."""
    distance = mujoco.mj_geomDistance(model, data, a, b, limit, None)
    if distance == 0:
        place = data.geom_xpos[a].copy()
        for nudge in _NUDGES:
            data.geom_xpos[a] = place + nudge
            if distance := mujoco.mj_geomDistance(model, data, b, a, limit, None):
                break
        data.geom_xpos[a] = place
    return float(distance)


def _outline(shape: Shape) -> _Outline:
    pieces, solids = shape.unplaced_pieces, specs.primitives(shape)
    squares = np.einsum("ij,ij->i", pieces.vertices, pieces.vertices)
    radius = math.sqrt(squares.max(initial=0.0)) + pieces.radii.max(initial=0.0)
    if solids is None:
        return _Outline(radius)
    centres, halves = solids.centres.T.copy(), solids.halves.T.copy()
    return _Outline(radius, solids, np.array([centres - halves, centres + halves]))


def _meet(bounds: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Which of m boxes, given by (m, 3) corners, overlap which of n `bounds`."""
    return ((bounds[0] < high[:, :, None]) & (bounds[1] > low[:, :, None])).all(axis=1)


def _gaps(one: _Boxes, other: _Boxes) -> np.ndarray:
    """Lower bounds on the distances of pairs of boxes: each against the other's axes."""
    turns = np.abs(np.swapaxes(one.axes, 1, 2) @ other.axes)
    offsets = other.centres - one.centres

    def along(box: _Boxes, shadows: np.ndarray) -> np.ndarray:
        outside = np.abs(np.einsum("nij,ni->nj", box.axes, offsets)) - box.halves - shadows
        return np.linalg.norm(np.maximum(outside, 0.0), axis=1) - 1e-9

    first = along(one, np.einsum("nij,nj->ni", turns, other.halves))
    return np.maximum(first, along(other, np.einsum("nij,ni->nj", turns, one.halves)))
