"""The arm as the kernels read it: one body for each moving joint, and the pieces it carries."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.collision.indexed_scene import IndexedScene, piece_table, stated_margin
from xsafe_ros.errors import ModelError
from xsafe_ros.model.geometry import pieces as convex
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.pairs import carrying_joints, link_groups
from xsafe_ros.model.proximity.margins import link_margins
from xsafe_ros.model.robot import Link, Robot

MAX_COPIES = 32  # of a piece along the ranges of its unfiltered joints
_SAMPLES = 128  # of a joint's range, from which the bounds on a piece's motion are found


class Arm:
    """Writes a robot into WORLD records.

    Attributes:
        joint_names: The filtered joints, and then the others.
        carriers: For each unfiltered joint that has filtered ones behind it, the first of those.
        least_margin: The smallest that two links keep, as of the last `write`.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.joint_names = [*robot.joint_names, *robot.other_joint_names]
        if robot.dof > memory.MAX_DOF or len(robot.joints) >= memory.MAX_BODIES:
            raise ModelError(
                f"robot '{robot.name}' has {robot.dof} filtered joints and {len(robot.joints)} in "
                f"all; the limits are {memory.MAX_DOF} and {memory.MAX_BODIES - 1}"
            )
        self._groups = link_groups(robot)
        self._bodies = np.zeros(len(robot.joints) + 1, dtype=memory.BODY)
        self._bodies["stale"], self._bodies["active"][0] = 1, 1
        self._mounts: list[tuple[int, np.ndarray]] = []  # each link's body, and its pose there
        self._mount_links()
        self.carriers = carrying_joints(robot)
        self.least_margin = math.inf
        self._parts = [self._part(index, link.pieces) for index, link in enumerate(robot.links)]
        self._link_rules = np.zeros((len(robot.links),) * 2, dtype=np.int8)
        for names in robot.ignored_pairs:
            indices = [robot.link_index[name] for name in names]
            self._link_rules[np.ix_(indices, indices)] = memory.UNCHECKED

    def origins(self, names: Sequence[str]) -> np.ndarray:
        """Rows of a body that filtered joints move, and the place of a link's origin in it.

        The unfiltered joints between the two count as at zero.
        """
        robot, rows = self.robot, []
        poses = robot.link_poses(np.zeros(robot.dof))
        for index in (robot.link_index[name] for name in names):
            if (group := self._groups[index]) >= 0:
                body, mount = self._mounts[group]
                rows.append([body, *(mount @ np.linalg.solve(poses[group], poses[index]))[:3, 3]])
        return np.array(rows, dtype=float).reshape(-1, 4)

    def levers(self) -> np.ndarray:
        """For each filtered joint, about how far a link can move for a unit move of it."""
        robot, levers = self.robot, np.zeros(len(self.joint_names))
        reaches = [
            np.linalg.norm(link.pieces.vertices, axis=1).max(initial=0)
            + link.pieces.radii.max(initial=0)
            for link in robot.links
        ]
        for index, link in reversed(list(enumerate(robot.links))):
            reach, joint = reaches[index], link.joint
            if joint:
                at = self.joint_names.index(joint.driver)
                levers[at] += abs(joint.multiplier) * (1.0 if joint.prismatic else reach)
                reach += min(max(-joint.lower, joint.upper), 10.0) if joint.prismatic else 0.0
            if link.parent >= 0:
                reach += np.linalg.norm(link.origin[:3, 3])
                reaches[link.parent] = max(reaches[link.parent], reach)
        return levers[: robot.dof]

    def write(
        self, world: np.ndarray, scene: IndexedScene, margin: float, self_margin: float
    ) -> None:
        """Fill the arm's part of a WORLD record, with the objects that the scene attaches."""
        links = [*range(len(self._parts)), *(self.robot.link_index[s.frame] for s in scene.held)]
        held = zip(links[len(self._parts) :], scene.held, strict=True)
        parts = [*self._parts, *(self._part(link, shape.pieces) for link, shape in held)]
        vertices = np.concatenate([part[0] for part in parts])
        sources = np.concatenate([part[1] for part in parts], dtype=memory.SOURCE)
        table = sources["piece"]
        table["owner"] = owners = np.repeat(range(len(parts)), [len(part[1]) for part in parts])
        table["start"] = np.cumsum(table["count"]) - table["count"]
        stated = np.array([memory.UNSTATED] * len(self._parts) + [*map(stated_margin, scene.held)])
        table["margin"] = stated[owners]
        groups = np.take(self._groups, links)[owners]
        pairs = self._self_pairs(owners, groups, scene, self._margins(stated, margin, self_margin))
        self._check_size(len(table), len(vertices), len(pairs))

        world["filtered"], world["joint_count"] = self.robot.dof, len(self.joint_names)
        world["margin"], world["vertex_count"] = margin, _give_slots(sources, len(vertices))
        world["vertices"][0, : len(vertices)] = vertices
        for field, count, rows in (
            ("bodies", "body_count", self._bodies),
            ("sources", "piece_count", sources),
            ("self_pairs", "self_pair_count", pairs),
        ):
            world[field][0, : len(rows)] = rows
            world[count] = len(rows)

    def _mount_links(self) -> None:
        count = 0
        for link in self.robot.links:
            body, pose = self._mounts[link.parent] if link.parent >= 0 else (0, np.eye(4))
            pose = pose @ link.origin
            if joint := link.joint:
                count += 1
                turn, row = _z_onto(tuple(joint.axis)), self._bodies[count]
                row["origin"], row["parent"] = (pose @ turn)[:3].T, body
                row["multiplier"], row["offset"] = joint.multiplier, joint.offset
                row["joint"], row["prismatic"] = (
                    self.joint_names.index(joint.driver),
                    joint.prismatic,
                )
                body, pose = count, turn.T
            self._mounts.append((body, pose))

    def _part(self, link: int, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """The vertices and the SOURCE records of pieces that a link carries."""
        body, pose = self._mounts[link]
        placed, sources = pieces.moved(pose), np.zeros(len(pieces), dtype=memory.SOURCE)
        sources["piece"], sources["anchor"] = piece_table(placed), -1
        sources["piece"]["body"] = body
        group, path = self._groups[link], []
        while link != group:
            path.append(self.robot.links[link])
            link = path[-1].parent
        drivers = {each.joint.driver for each in path if each.joint}
        if len(pieces):
            sources["piece"]["extent"] = _extents(placed, sources["piece"])
            sources["most_poses"] = bool(drivers)
        if len(pieces) and len(drivers) == 1:
            joint = self.robot.joints[drivers.pop()]
            sources["span"] = span = max(joint.lower, -math.tau), min(joint.upper, math.tau)
            sources["anchor"] = self._mounts[group][0] if group >= 0 else 0
            sources["speed"], sources["bend"] = _motion_bounds(tuple(path[::-1]), pieces, span)
        return placed.vertices, sources

    def _margins(self, stated: np.ndarray, margin: float, self_margin: float) -> np.ndarray:
        """The margin of each pair of links and held objects."""
        margins, links = np.maximum(stated[:, None], stated), len(self._parts)
        margins[margins < 0] = margin
        margins[:links, :links] = link_margins(self.robot, margin, self_margin)
        self.least_margin = float(margins[:links, :links].min())
        return margins

    def _self_pairs(
        self, owners: np.ndarray, groups: np.ndarray, scene: IndexedScene, margins: np.ndarray
    ) -> np.ndarray:
        rules, links = scene.mover_rules.copy(), len(self._parts)
        rules[:links, :links] = self._link_rules
        rules = rules[np.ix_(owners, owners)]
        a, b = np.nonzero((groups[:, None] > groups) & (rules != memory.UNCHECKED))
        pairs = np.zeros(len(a), dtype=memory.SELF_PAIR)
        pairs["a"], pairs["b"], pairs["resting"] = a, b, rules[a, b] == memory.MAY_REST
        pairs["margin"] = np.where(pairs["resting"], 0.0, margins[owners[a], owners[b]])
        return pairs

    def _check_size(self, pieces: int, vertices: int, pairs: int) -> None:
        for what, count, limit in (
            ("convex pieces", pieces, memory.MAX_PIECES),
            ("vertices", vertices, memory.MAX_VERTICES // 4),
            ("pairs of pieces", pairs, memory.MAX_SELF_PAIRS),
        ):
            if count > limit:
                raise ModelError(
                    f"robot '{self.robot.name}' with what it holds has {count} {what}; "
                    f"the limit is {limit}"
                )


def _give_slots(sources: np.ndarray, first: int) -> int:
    """Share out the room for copies among the pieces behind unfiltered joints; return its end."""
    counts = sources["piece"]["count"] * sources["most_poses"]
    copies = min((memory.MAX_VERTICES * 3 // 4 - first) // max(counts.sum(), 1), MAX_COPIES)
    sources["most_poses"] *= copies
    sources["slot"] = first + (np.cumsum(counts) - counts) * copies
    return first + counts.sum() * copies


@lru_cache(maxsize=256)
def _z_onto(axis: tuple[float, ...]) -> np.ndarray:
    """A 4x4 rotation that takes z to a unit axis."""
    y = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    y /= np.linalg.norm(y)
    rotation = np.eye(4)
    rotation[:3, :3] = np.column_stack([np.cross(y, axis), y, axis])
    return rotation


def _extents(pieces: Pieces, table: np.ndarray) -> np.ndarray:
    offsets = pieces.vertices - np.repeat(table["centre"], pieces.counts, axis=0)
    return np.maximum.reduceat(np.linalg.norm(offsets, axis=1), table["start"])


@lru_cache(maxsize=256)
def _poses_along(path: tuple[Link, ...], span: tuple[float, float]) -> np.ndarray:
    poses = np.eye(4)
    for link in path:
        poses = poses @ link.origin
        if link.joint:
            poses = poses @ np.array([*map(link.joint.motion, np.linspace(*span, _SAMPLES + 1))])
    return poses


def _motion_bounds(
    path: tuple[Link, ...], pieces: Pieces, span: tuple[float, float]
) -> tuple[float, float]:
    """Bounds on the vertices' first and second derivatives by the path's one driver.

    They are measured, since the turns of a linkage cancel and its levers would give ten times as
    much. A bound on the third derivative covers what lies between the samples.
    """
    poses, spacing = _poses_along(path, span), max((span[1] - span[0]) / _SAMPLES, 1e-9)
    corners = convex.box(np.ptp(pieces.vertices, axis=0)).vertices
    corners = corners + (pieces.vertices.min(axis=0) + pieces.vertices.max(axis=0)) / 2
    points = corners @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3]
    speed, bend = (np.linalg.norm(np.diff(points, n, 0), axis=2).max() / spacing**n for n in (1, 2))
    joints = [link.joint for link in path if link.joint]
    turning = sum(abs(joint.multiplier) for joint in joints if not joint.prismatic)
    slides = [joint for joint in joints if joint.prismatic]
    lever = np.linalg.norm(corners, axis=1).max() + sum(
        np.linalg.norm(k.origin[:3, 3]) for k in path
    )
    lever += sum(max(abs(j.multiplier * end + j.offset) for end in span) for j in slides)
    sliding = sum(abs(joint.multiplier) for joint in slides)
    bend += 2 * spacing * turning**2 * (turning * lever + 3 * sliding)
    return speed + spacing * bend, bend
