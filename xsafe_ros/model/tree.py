"""A tree of links, their joints and their convex pieces: what a description is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from xsafe_ros.model.geometry.pieces import Pieces, Solid, join
from xsafe_ros.model.geometry.poses import pose_matrix, turn_about


class ModelWarning(UserWarning):
    """A description loads, but a part of it is not guarded as its author might expect."""


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint that turns about, or slides along, a unit axis through its link's origin.

    Its position is `multiplier * position(driver) + offset`. A joint that mimics no other is its
    own driver, and a driver never mimics. A continuous joint has infinite limits.
    """

    name: str
    axis: np.ndarray
    lower: float
    upper: float
    driver: str
    multiplier: float = 1.0
    offset: float = 0.0
    prismatic: bool = False
    velocity: float = np.inf
    effort: float = np.inf

    def motion(self, driver_position: float) -> np.ndarray:
        """The 4x4 transform that the joint adds to its link's origin."""
        position = self.multiplier * driver_position + self.offset
        if self.prismatic:
            return pose_matrix(self.axis * position)
        return turn_about(self.axis, position)

    def motion_terms(self) -> np.ndarray:
        """Four 4x4 matrices whose sum, weighted by 1, sin, cos and the position, is the motion."""
        terms = np.zeros((4, 4, 4))
        terms[0] = np.eye(4)
        if self.prismatic:
            terms[3, :3, 3] = self.axis
        else:
            cross = np.cross(np.eye(3), self.axis)
            terms[0, :3, :3] += cross @ cross
            terms[1, :3, :3] = cross
            terms[2, :3, :3] = -cross @ cross
        return terms


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body.

    Attributes:
        parent: Index of an earlier link, or -1 for the world.
        origin: 4x4 pose in the parent's frame, with the joint at zero.
        joint: None when the link is fixed to its parent.
        pieces: Collision geometry in the link's frame.
        mass: In kg; 0 when the description gives none. Only the simulated arm uses it.
        has_visual: Whether the description draws the link, which tells a part from a mere frame.
        surfaces: While the robot loads: by the index of a piece that is looser than the shape that
            it stands for, the (t, 3, 3) triangles of that shape.
    """

    name: str
    parent: int
    origin: np.ndarray
    joint: Joint | None = None
    pieces: Pieces = field(default_factory=lambda: join([]))
    mass: float = 0.0
    has_visual: bool = False
    surfaces: Mapping[int, np.ndarray] = field(default_factory=dict)

    def with_shapes(self, shapes: Sequence[tuple[Solid, np.ndarray]]) -> "Link":
        """The link with these collision elements, each at its 4x4 pose."""
        surfaces = {
            index: solid.triangles @ pose[:3, :3].T + pose[:3, 3]
            for index, (solid, pose) in enumerate(shapes)
            if solid.triangles is not None
        }
        pieces = join([solid.piece.moved(pose) for solid, pose in shapes])
        return replace(self, pieces=pieces, surfaces=surfaces)


@dataclass(frozen=True, eq=False)
class LinkTree:
    """Links on a fixed base.

    Attributes:
        links: Parents before children.
        joint_names: The filtered joints, in the order of every configuration vector.
        ignored_pairs: Pairs of link names that are never checked, each with its reason.
        ready_pose: A collision-free configuration to start from, where one is known.
    """

    name: str
    links: tuple[Link, ...]
    joint_names: list[str]
    ignored_pairs: Mapping[frozenset[str], str] = field(default_factory=dict)
    ready_pose: tuple[float, ...] | None = None

    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def dof(self) -> int:
        return len(self.joint_names)

    @cached_property
    def joints(self) -> dict[str, Joint]:
        """Every moving joint by name, mimics included."""
        return {link.joint.name: link.joint for link in self.links if link.joint}

    @cached_property
    def other_joint_names(self) -> list[str]:
        """The joints that move on their own but are not filtered, such as a gripper's."""
        drivers = (name for name, joint in self.joints.items() if joint.driver == name)
        return [name for name in drivers if name not in self.joint_names]

    @property
    def unguarded_links(self) -> list[str]:
        """The links that have no collision shape. Nothing keeps them from hitting things."""
        return [link.name for link in self.links if not len(link.pieces)]

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {link.name: index for index, link in enumerate(self.links)}

    @cached_property
    def lower(self) -> np.ndarray:
        return np.array([self.joints[name].lower for name in self.joint_names])

    @cached_property
    def upper(self) -> np.ndarray:
        return np.array([self.joints[name].upper for name in self.joint_names])

    def link_poses(
        self, q: Sequence[float] | np.ndarray, other_joints: Mapping[str, float] | None = None
    ) -> np.ndarray:
        """The (links, 4, 4) world poses; another joint that is not given counts as zero."""
        positions = {**(other_joints or {}), **dict(zip(self.joint_names, q, strict=True))}
        poses = np.empty((len(self.links), 4, 4))
        for index, link in enumerate(self.links):
            pose = link.origin if link.parent < 0 else poses[link.parent] @ link.origin
            if link.joint:
                pose = pose @ link.joint.motion(positions.get(link.joint.driver, 0.0))
            poses[index] = pose
        return poses
