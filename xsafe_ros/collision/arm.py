"""The arm as the kernels read it: one body for each moving joint, and the pieces that it carries.

Fixed joints and joints that are not filtered are folded into the pieces. A piece behind a joint
whose position is known only as a range is replaced by a hull of everywhere that it can be.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.collision.indexed_scene import IndexedScene, piece_table
from xsafe_ros.errors import InputError, ModelError
from xsafe_ros.model.geometry import pieces as convex
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.pairs import link_groups
from xsafe_ros.model.robot import Link, Robot

Range = tuple[float, float]
Ranges = tuple[Range, ...]  # one for each of `Arm.other_joints`

SWEEP_TOLERANCE = 4e-4  # m that a swept hull is grown by, for the arcs between its poses
MAX_SWEEP_POSES = 256  # past this a ball stands for the sweep


@dataclass(frozen=True, eq=False)
class Mount:
    """How a link hangs on its body: `start`, then the origin and joint of each link in `path`."""

    body: int
    start: np.ndarray
    path: tuple[Link, ...] = ()

    @property
    def drivers(self) -> list[str]:
        return list(dict.fromkeys(link.joint.driver for link in self.path if link.joint))

    def pose(self, positions: Mapping[str, float]) -> np.ndarray:
        pose = self.start
        for link in self.path:
            pose = pose @ link.origin
            if link.joint:
                pose = pose @ link.joint.motion(positions[link.joint.driver])
        return pose


class Arm:
    """Writes a robot into WORLD records, with `joint_names` as the joints that move."""

    def __init__(self, robot: Robot, joint_names: Sequence[str]) -> None:
        self.robot = robot
        self.joint_names = list(joint_names)
        self.other_joints = [name for name in robot.other_joint_names if name not in joint_names]
        self._mounts, self._body_mounts = _mount_links(robot, self.joint_names)
        self._groups = link_groups(robot)
        if len(joint_names) > memory.MAX_DOF or len(self._body_mounts) >= memory.MAX_BODIES:
            raise ModelError(
                f"robot '{robot.name}' has more than {memory.MAX_DOF} filtered joints, "
                f"or {memory.MAX_BODIES - 1} with their mimics"
            )
        self._link_rules = np.zeros((len(robot.links),) * 2, dtype=np.int8)
        for names in robot.ignored_pairs:
            indices = [robot.link_index[name] for name in names]
            self._link_rules[np.ix_(indices, indices)] = memory.UNCHECKED

    def drivers(self, mover: int, scene: IndexedScene) -> list[str]:
        """The joints, of those that do not move here, between a mover and its body."""
        links = len(self.robot.links)
        link = mover if mover < links else self.robot.link_index[scene.held[mover - links].frame]
        return self._mounts[link].drivers

    def write(self, world: np.ndarray, ranges: Ranges, scene: IndexedScene) -> None:
        """Fill the arm's part of a WORLD record, with the objects that the scene attaches."""
        by_name = dict(zip(self.other_joints, ranges, strict=True))
        bodies = self._bodies(by_name)
        carried = [(index, link.pieces) for index, link in enumerate(self.robot.links)]
        carried += [(self.robot.link_index[shape.frame], shape.pieces) for shape in scene.held]
        mounts = [self._mounts[link] for link, _ in carried]
        parts = [
            _mounted(mount, pieces, tuple(by_name[name] for name in mount.drivers))
            for mount, (_, pieces) in zip(mounts, carried, strict=True)
        ]
        pieces = convex.join(parts)
        owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        table = piece_table(pieces)
        table["owner"], table["body"] = owners, np.array([mount.body for mount in mounts])[owners]
        table["extent"] = _extents(pieces, table)
        groups = np.array([self._groups[link] for link, _ in carried])
        pairs = self._self_pairs(owners, groups[owners], scene)
        self._check_size(len(table), len(pieces.vertices), len(pairs))

        world["dof"] = len(self.joint_names)
        for field, count, rows in (
            ("bodies", "body_count", bodies),
            ("pieces", "piece_count", table),
            ("vertices", "vertex_count", pieces.vertices),
            ("self_pairs", "self_pair_count", pairs),
        ):
            world[field][0, : len(rows)] = rows
            world[count] = len(rows)

    def _bodies(self, ranges: Mapping[str, Range]) -> np.ndarray:
        bodies = np.zeros(len(self._body_mounts) + 1, dtype=memory.BODY)
        positions = {name: low for name, (low, _) in ranges.items()}
        for index, (mount, link) in enumerate(self._body_mounts, start=1):
            assert link.joint is not None
            for name in mount.drivers:
                if ranges[name][0] != ranges[name][1]:
                    raise InputError(
                        f"joint '{name}' carries the filtered joint '{link.joint.name}', so "
                        "filter it too, or from Python give its position in other_joints"
                    )
            origin = mount.pose(positions) @ link.origin @ _z_onto(tuple(link.joint.axis))
            bodies[index] = (
                origin[:3].T,
                link.joint.multiplier,
                link.joint.offset,
                mount.body,
                self.joint_names.index(link.joint.driver),
                link.joint.prismatic,
                int(bodies["chain"][mount.body]) | 1 << index,
            )
        return bodies

    def _self_pairs(
        self, owners: np.ndarray, groups: np.ndarray, scene: IndexedScene
    ) -> np.ndarray:
        rules, links = scene.mover_rules.copy(), len(self.robot.links)
        rules[:links, :links] = self._link_rules
        a, b = np.nonzero(groups[:, None] > groups[None, :])
        pairs = np.column_stack([a, b, rules[owners[a], owners[b]]])
        return pairs[pairs[:, 2] != memory.UNCHECKED]

    def _check_size(self, pieces: int, vertices: int, pairs: int) -> None:
        for what, count, limit in (
            ("convex pieces", pieces, memory.MAX_PIECES),
            ("vertices", vertices, memory.MAX_VERTICES // 2),
            ("pairs of pieces", pairs, memory.MAX_SELF_PAIRS),
        ):
            if count > limit:
                raise ModelError(
                    f"robot '{self.robot.name}' with what it holds has {count} {what}; "
                    f"the limit is {limit}"
                )


def _mount_links(
    robot: Robot, joint_names: Sequence[str]
) -> tuple[list[Mount], list[tuple[Mount, Link]]]:
    """The mount of each link; and for each body its first link, with the mount of its parent."""
    mounts: list[Mount] = []
    bodies: list[tuple[Mount, Link]] = []
    for link in robot.links:
        parent = mounts[link.parent] if link.parent >= 0 else Mount(0, np.eye(4))
        if link.joint and link.joint.driver in joint_names:
            bodies.append((parent, link))
            mounts.append(Mount(len(bodies), _z_onto(tuple(link.joint.axis)).T))
        else:
            mounts.append(Mount(parent.body, parent.start, (*parent.path, link)))
    return mounts, bodies


@lru_cache(maxsize=256)
def _z_onto(axis: tuple[float, ...]) -> np.ndarray:
    """A 4x4 rotation that takes z to a unit axis."""
    y = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    y /= np.linalg.norm(y)
    rotation = np.eye(4)
    rotation[:3, :3] = np.column_stack([np.cross(y, axis), y, axis])
    return rotation


def _extents(pieces: Pieces, table: np.ndarray) -> np.ndarray:
    if not len(pieces):
        return np.empty(0)
    offsets = pieces.vertices - np.repeat(table["centre"], pieces.counts, axis=0)
    return np.maximum.reduceat(np.linalg.norm(offsets, axis=1), table["start"])


@lru_cache(maxsize=1024)
def _mounted(mount: Mount, pieces: Pieces, ranges: Ranges) -> Pieces:
    """The pieces in their body's frame, for one range of each of the mount's drivers."""
    by_name = dict(zip(mount.drivers, ranges, strict=True))
    if not len(pieces) or all(low == high for low, high in ranges):
        return pieces.moved(mount.pose({name: low for name, (low, _) in by_name.items()}))
    return convex.join([_swept(mount, *piece, by_name) for piece in pieces])


def _swept(
    mount: Mount, vertices: np.ndarray, radius: float, ranges: Mapping[str, Range]
) -> Pieces:
    """One convex piece that holds a piece at every position of its drivers."""
    loose = [name for name, (low, high) in ranges.items() if low < high]
    first = next(
        i for i, link in enumerate(mount.path) if link.joint and link.joint.driver in loose
    )
    lever = float(np.linalg.norm(vertices, axis=1).max()) + _length(mount.path[first:], ranges)
    grids, sag = [], 0.0
    for name, (low, high) in ranges.items():
        bend = _bend(mount.path[first:], name, lever)
        # A curve strays from its chord by at most bend * spacing^2 / 8.
        count = (high - low) * math.sqrt(bend * len(loose) / (8 * SWEEP_TOLERANCE))
        intervals = max(1, math.ceil(min(count, MAX_SWEEP_POSES))) if low < high else 0
        grids.append(np.linspace(low, high, intervals + 1))
        sag += bend * ((high - low) / max(intervals, 1)) ** 2 / 8
    if math.prod(map(len, grids)) > MAX_SWEEP_POSES:
        above = Mount(mount.body, mount.start, mount.path[:first])
        pose = (
            above.pose({name: low for name, (low, _) in ranges.items()}) @ mount.path[first].origin
        )
        return convex.single(pose[:3, 3], lever + radius)
    poses = (mount.pose(dict(zip(ranges, at, strict=True))) for at in itertools.product(*grids))
    cloud = np.concatenate([vertices @ pose[:3, :3].T + pose[:3, 3] for pose in poses])
    return convex.hull(cloud, radius + sag)


def _length(path: Sequence[Link], ranges: Mapping[str, Range]) -> float:
    """The furthest that the last link's origin can be from any joint on the path."""
    length = sum(float(np.linalg.norm(link.origin[:3, 3])) for link in path[1:])
    for joint in (link.joint for link in path):
        if joint and joint.prismatic:
            length += max(
                abs(joint.multiplier * end + joint.offset) for end in ranges[joint.driver]
            )
    return length


def _bend(path: Sequence[Link], driver: str, lever: float) -> float:
    """A bound on the second derivative of a vertex's position by one driver."""
    joints = [link.joint for link in path if link.joint and link.joint.driver == driver]
    turning = sum(abs(joint.multiplier) for joint in joints if not joint.prismatic)
    sliding = sum(abs(joint.multiplier) for joint in joints if joint.prismatic)
    return turning * (turning * lever + 2 * sliding)
