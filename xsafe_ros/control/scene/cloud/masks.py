"""The regions in which a cloud's points are no obstacle: the robot, its load, known objects."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.control.scene.cloud.regions import MASK
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.enclosing import spread_directions
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import inverse, pose_matrix
from xsafe_ros.model.pairs import link_drivers, scenery_links
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Shape
from xsafe_ros.model.tree import Joint

# Of all known objects together. One that does not fit is not masked, and so is seen as voxels too.
MAX_KNOWN_PIECES = 256
MAX_KNOWN_VERTICES = 8192
_ON_SURFACE = 0.015  # m
_BEVEL = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)])
_BEVEL /= np.linalg.norm(_BEVEL, axis=1, keepdims=True)
_ROUND_DIRECTIONS = 300  # keep the planes round a ball within about 1% of it
# A link behind joints that report nothing is masked wherever it can be.
_SWEEP_STEPS, _SWEEP_POSES, _SWEEP_DIRECTIONS = 13, 250, 100  # for a joint, for a link; planes
_MOST_LOOSE_JOINTS = 5  # in series, which leaves three steps for each


class _Outline(NamedTuple):
    """Planes round each of some pieces, and their bounding boxes, in the pieces' own frame."""

    planes: np.ndarray  # (4, n): unit normals and offsets
    counts: list[int]
    centres: np.ndarray
    halves: np.ndarray


class _Part(NamedTuple):
    """The last three are fields of MASK."""

    outline: _Outline
    pose: np.ndarray
    moves: bool
    doubt: float
    absorbs: bool


class Masks:
    """Builds the tables of masks that the kernels take.

    Args:
        padding: Round the robot and what it holds.
        known_padding: Round known objects, and the scenery in the robot's description.
    """

    def __init__(self, robot: Robot, padding: float, known_padding: float) -> None:
        self._robot = robot
        self._padding, self._known_padding = padding, known_padding
        self._doubt = max(padding - known_padding, 0.0)
        self._scenery = scenery_links(robot)
        self._drivers = [link_drivers(robot, link.name) for link in robot.links]
        self._outlines: dict[tuple[Pieces, float], _Outline] = {}
        self._used: dict[tuple[Pieces, float], _Outline] = {}
        self._sweeps: dict[int, tuple[int, _Outline]] = {}

    def tables(
        self,
        positions: Mapping[str, float],
        held: Sequence[Shape],
        known: Sequence[Shape],
        just_taken: Collection[str] = (),
    ) -> tuple[np.ndarray, np.ndarray]:
        """The masks and their planes. Raises SceneError if the arm's pose is unknown.

        Args:
            just_taken: The held shapes that are new, and so may have been seen as voxels.
        """
        robot = self._robot
        for joint in robot.joint_names:
            if joint not in positions:
                raise _no_state(joint)
        poses = robot.link_poses([positions[name] for name in robot.joint_names], positions)
        self._outlines, self._used = self._used, {}
        solid = (index for index, link in enumerate(robot.links) if len(link.pieces))
        parts = [self._link(index, poses, positions) for index in solid]
        for shape in (*held, *_within_limits(known)):
            pieces, pose = shape.unplaced_pieces, pose_matrix(shape.position, shape.orientation)
            if shape.frame == WORLD:
                outline = self._outline(pieces, self._known_padding)
                parts.append(_Part(outline, pose, False, 0.0, True))
            elif len(pieces):
                link = robot.link_index[shape.frame]
                for joint in self._drivers[link] - positions.keys():
                    raise _no_state(joint)
                outline, new = self._outline(pieces, self._padding), shape.name in just_taken
                parts.append(_Part(outline, poses[link] @ pose, True, self._doubt, new))
        return _place(parts), np.concatenate([part.outline.planes for part in parts], axis=1)

    def share_on_known(self, masks: np.ndarray, planes: np.ndarray, points: np.ndarray) -> float:
        """The share of these (3, n) points that lie on the surface of a known object."""
        on_surface = np.zeros(points.shape[1], bool)
        for mask in masks[masks["moves"] == 0]:
            rows, own = mask["to_local"], planes[:, mask["first"] : mask["first"] + mask["count"]]
            above = (own[:3].T @ (rows[:, :3] @ points + rows[:, 3:]) - own[3:].T).max(axis=0)
            on_surface |= np.abs(above + self._known_padding) < _ON_SURFACE
        return float(on_surface.mean())

    def _link(self, index: int, poses: np.ndarray, positions: Mapping[str, float]) -> _Part:
        link, drivers = self._robot.links[index], self._drivers[index]
        if unknown := drivers - positions.keys():
            if index not in self._sweeps:
                self._sweeps[index] = self._sweep(index, min(unknown))
            anchor, outline = self._sweeps[index]
            return _Part(outline, poses[anchor], True, np.inf, False)
        if link.name in self._scenery:
            outline = self._outline(link.pieces, self._known_padding)
            return _Part(outline, poses[index], False, 0.0, False)
        outline = self._outline(link.pieces, self._padding)
        return _Part(outline, poses[index], bool(drivers), self._doubt, False)

    def _outline(self, pieces: Pieces, padding: float) -> _Outline:
        key = (pieces, padding)
        self._used[key] = self._used.get(key) or self._outlines.get(key) or _outline(*key)
        return self._used[key]

    def _sweep(self, index: int, unknown: str) -> tuple[int, _Outline]:
        """The nearest link above the unfiltered joints, and all that this one can fill in it."""
        robot, anchor = self._robot, index
        loose = sorted(self._drivers[index] - set(robot.joint_names))
        while anchor >= 0 and self._drivers[anchor].intersection(loose):
            anchor = robot.links[anchor].parent
        # Under a rail or a lift of unknown position, the whole cell might be the robot.
        carries_arm = anchor < 0 or self._drivers[index] - self._drivers[anchor] != set(loose)
        if carries_arm or len(loose) > _MOST_LOOSE_JOINTS:
            raise _no_state(unknown)
        count = min(int(_SWEEP_POSES ** (1 / len(loose))), _SWEEP_STEPS)
        spans = [_span(robot.joints[name], count) for name in loose]
        pieces, placed = robot.links[index].pieces, []
        for values in itertools.product(*spans):
            poses = robot.link_poses(np.zeros(robot.dof), dict(zip(loose, values, strict=True)))
            placed.append(pieces.moved(inverse(poses[anchor]) @ poses[index]).vertices)
        normals = np.vstack([_BEVEL, spread_directions(_SWEEP_DIRECTIONS)])
        room = pieces.radii.max() + self._padding
        return anchor, _enclose([(np.vstack(placed), normals, room)])


def _no_state(joint: str) -> SceneError:
    return SceneError(f"the robot cannot be taken out, as '{joint}' has no fresh state")


def _span(joint: Joint, count: int) -> np.ndarray:
    bounded = np.isfinite(joint.upper - joint.lower)
    return np.linspace(*((joint.lower, joint.upper) if bounded else (-np.pi, np.pi)), count)


def reach_box(robot: Robot) -> np.ndarray:
    """The (2, 3) corners of a box that no link can leave."""
    poses = robot.link_poses(np.zeros(robot.dof))
    balls: dict[int, tuple[np.ndarray, float]] = {}  # that hold the origins of the moving links
    corners = []
    for index, link in enumerate(robot.links):
        centre, radius = balls.get(link.parent, (poses[index, :3, 3], 0.0))
        if link.parent in balls:
            radius += float(np.linalg.norm(link.origin[:3, 3]))
        if link.joint and link.joint.prismatic:
            driver = robot.joints[link.joint.driver]
            travel = max(abs(driver.lower), abs(driver.upper)) * abs(link.joint.multiplier)
            radius += travel + abs(link.joint.offset)
        if link.joint or link.parent in balls:
            balls[index] = centre, radius
            radius += extent(link.pieces)
            corners += [centre - radius, centre + radius]
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])


def extent(pieces: Pieces) -> float:
    """How far the pieces reach from their frame's origin, at most."""
    if not len(pieces):
        return 0.0
    return float(np.linalg.norm(pieces.vertices, axis=1).max() + pieces.radii.max())


def _within_limits(known: Sequence[Shape]) -> list[Shape]:
    fitting, count, vertices = [], 0, 0
    for shape in known:
        pieces = shape.unplaced_pieces
        more = count + len(pieces), vertices + len(pieces.vertices)
        if len(pieces) and more[0] <= MAX_KNOWN_PIECES and more[1] <= MAX_KNOWN_VERTICES:
            fitting.append(shape)
            count, vertices = more
    return fitting


def _outline(pieces: Pieces, padding: float) -> _Outline:
    return _enclose([(v, _normals(v, radius > padding), radius + padding) for v, radius in pieces])


def _enclose(groups: list[tuple[np.ndarray, np.ndarray, float]]) -> _Outline:
    """Each group is some vertices, the normals of the planes round them, and the room between."""
    planes, lows, highs = [], [], []
    for vertices, normals, room in groups:
        planes.append(np.vstack([normals.T, (normals @ vertices.T).max(axis=1) + room]))
        lows.append(vertices.min(axis=0) - room)
        highs.append(vertices.max(axis=0) + room)
    low, high = np.array(lows), np.array(highs)
    joined = np.ascontiguousarray(np.concatenate(planes, axis=1), dtype=np.float32)
    return _Outline(joined, [each.shape[1] for each in planes], (low + high) / 2, (high - low) / 2)


def _normals(vertices: np.ndarray, is_round: bool) -> np.ndarray:
    """Those of the hull's faces, and of bevels, or padding would reach far beyond a sharp edge."""
    ball = spread_directions(_ROUND_DIRECTIONS) if is_round and len(vertices) <= 8 else _BEVEL
    swollen = (vertices[:, None] + 0.01 * ball).reshape(-1, 3)
    normals = ConvexHull(swollen, qhull_options="Qt Q12").equations[:, :3]
    return normals[np.unique(normals.round(4) + 0.0, axis=0, return_index=True)[1]]


def _place(parts: list[_Part]) -> np.ndarray:
    outlines = [part.outline for part in parts]
    pieces = [len(outline.counts) for outline in outlines]
    pose = np.repeat([part.pose for part in parts], pieces, axis=0)
    turn, shift = pose[:, :3, :3], pose[:, :3, 3]
    masks = np.zeros(len(pose), MASK)
    masks["to_local"][:, :, :3] = turn.transpose(0, 2, 1)
    masks["to_local"][:, :, 3] = -np.einsum("nji,nj->ni", turn, shift)
    centres = shift + np.einsum("nij,nj->ni", turn, np.concatenate([o.centres for o in outlines]))
    halves = np.einsum("nij,nj->ni", np.abs(turn), np.concatenate([o.halves for o in outlines]))
    masks["low"], masks["high"] = centres - halves, centres + halves
    masks["count"] = [count for outline in outlines for count in outline.counts]
    masks["first"] = np.cumsum(masks["count"]) - masks["count"]
    for field in ("moves", "doubt", "absorbs"):
        masks[field] = np.repeat([getattr(part, field) for part in parts], pieces)
    return masks
