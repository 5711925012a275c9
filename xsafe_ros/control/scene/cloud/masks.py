"""The regions in which a cloud's points are no obstacle: the robot, its load, known objects."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.control.scene.cloud.kernel import MASK
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.enclosing import spread_directions
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.pairs import link_drivers, scenery_links
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Shape

# Of all known objects together. One that does not fit is not masked, and so is seen as voxels too.
MAX_KNOWN_PIECES = 256
MAX_KNOWN_VERTICES = 8192
_BEVEL = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)])
_BEVEL /= np.linalg.norm(_BEVEL, axis=1, keepdims=True)
_ROUND_DIRECTIONS = 300  # keep the planes round a ball within about 1% of it


class _Outline(NamedTuple):
    """Planes round each of some pieces, and their bounding boxes, in the pieces' own frame."""

    planes: np.ndarray  # (4, n): unit normals and offsets
    counts: list[int]
    centres: np.ndarray
    halves: np.ndarray


class Masks:
    """Builds the tables that `gather` takes.

    Args:
        padding: Round the robot and what it holds.
        known_padding: Round known objects, and the scenery in the robot's description.
    """

    def __init__(self, robot: Robot, padding: float, known_padding: float) -> None:
        self._robot = robot
        self._padding, self._known_padding = padding, known_padding
        scenery = scenery_links(robot)
        self._links = [
            (
                index,
                known_padding if link.name in scenery else padding,
                bool(link_drivers(robot, link.name)),
            )
            for index, link in enumerate(robot.links)
            if len(link.pieces)
        ]
        self._outlines: dict[tuple[Pieces, float], _Outline] = {}

    def tables(
        self, positions: Mapping[str, float], held: Sequence[Shape], known: Sequence[Shape]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The masks and their planes. Raises SceneError unless every joint has a position."""
        robot = self._robot
        for joint in (*robot.joint_names, *robot.other_joint_names):
            if joint not in positions:
                raise SceneError(f"the robot cannot be taken out, as '{joint}' has no fresh state")
        poses = robot.link_poses([positions[name] for name in robot.joint_names], positions)
        parts = [(robot.links[i].pieces, poses[i], room, moves) for i, room, moves in self._links]
        for shape in (*held, *_within_limits(known)):
            pose = pose_matrix(shape.position, shape.orientation)
            if shape.frame == WORLD:
                parts.append((shape.unplaced_pieces, pose, self._known_padding, False))
            elif len(shape.unplaced_pieces):
                pose = poses[robot.link_index[shape.frame]] @ pose
                parts.append((shape.unplaced_pieces, pose, self._padding, True))
        keys = [(pieces, padding) for pieces, _, padding, _ in parts]
        self._outlines = {key: self._outlines.get(key) or _outline(*key) for key in keys}
        outlines = [self._outlines[key] for key in keys]
        masks = _place(outlines, [part[1] for part in parts], [part[3] for part in parts])
        return masks, np.concatenate([outline.planes for outline in outlines], axis=1)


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
    planes, lows, highs = [], [], []
    for vertices, radius in pieces:
        normals = _normals(vertices, is_round=radius > padding)
        offsets = (normals @ vertices.T).max(axis=1) + radius + padding
        planes.append(np.vstack([normals.T, offsets]))
        lows.append(vertices.min(axis=0) - radius - padding)
        highs.append(vertices.max(axis=0) + radius + padding)
    low, high = np.array(lows), np.array(highs)
    joined = np.ascontiguousarray(np.concatenate(planes, axis=1), dtype=np.float32)
    return _Outline(joined, [each.shape[1] for each in planes], (low + high) / 2, (high - low) / 2)


def _normals(vertices: np.ndarray, is_round: bool) -> np.ndarray:
    """Those of the hull's faces, and of bevels, or padding would reach far beyond a sharp edge."""
    ball = spread_directions(_ROUND_DIRECTIONS) if is_round and len(vertices) <= 8 else _BEVEL
    swollen = (vertices[:, None] + 0.01 * ball).reshape(-1, 3)
    normals = ConvexHull(swollen, qhull_options="Qt Q12").equations[:, :3]
    return normals[np.unique(normals.round(4) + 0.0, axis=0, return_index=True)[1]]


def _place(outlines: list[_Outline], poses: list[np.ndarray], hides: list[bool]) -> np.ndarray:
    pieces = [len(outline.counts) for outline in outlines]
    pose = np.repeat(poses, pieces, axis=0)
    turn, shift = pose[:, :3, :3], pose[:, :3, 3]
    masks = np.zeros(len(pose), MASK)
    masks["to_local"][:, :, :3] = turn.transpose(0, 2, 1)
    masks["to_local"][:, :, 3] = -np.einsum("nji,nj->ni", turn, shift)
    centres = shift + np.einsum("nij,nj->ni", turn, np.concatenate([o.centres for o in outlines]))
    halves = np.einsum("nij,nj->ni", np.abs(turn), np.concatenate([o.halves for o in outlines]))
    masks["low"], masks["high"] = centres - halves, centres + halves
    masks["count"] = [count for outline in outlines for count in outline.counts]
    masks["first"] = np.cumsum(masks["count"]) - masks["count"]
    masks["hides"] = np.repeat(hides, pieces)
    return masks
