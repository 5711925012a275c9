"""Makes a robot of the links that a reader found, and says what will go unguarded."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xsafe_ros.errors import ModelError, suggestion
from xsafe_ros.model.geometry.meshes import MAX_LINK_SIZE
from xsafe_ros.model.geometry.pieces import single
from xsafe_ros.model.pairs import link_groups, scenery_links, self_pairs
from xsafe_ros.model.proximity.splitting import with_links_split
from xsafe_ros.model.readers import ignoring
from xsafe_ros.model.readers.bases import mobile_base, standing_on
from xsafe_ros.model.readers.limits import check_count
from xsafe_ros.model.readers.srdf import Semantics
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.model.tree import Joint, Link, LinkTree, ModelWarning


def assemble(
    name: str,
    links: Sequence[Link],
    joints: Sequence[str] | None,
    semantics: Semantics,
    find_overlaps: bool = True,
    may_drive: bool = True,
) -> LinkTree:
    """The robot that filters `joints`, or without them every joint that mimics no other.

    Args:
        find_overlaps: False skips the sampling, for a description known to need none.
        may_drive: Whether a mobile base may count as the origin.
    """
    if any(link.name == WORLD and link.parent >= 0 for link in links):
        raise ModelError(f"only the root link may be named '{WORLD}'")
    if may_drive and joints is not None and (base := mobile_base(links, joints)) is not None:
        links = standing_on(links, base)
    moving = {link.joint.name: link.joint for link in links if link.joint}
    links = [replace(k, joint=_resolved(k.joint, moving)) if k.joint else k for k in links]
    robot = LinkTree(name, tuple(links), _filtered_joints(joints, moving))
    _check_geometry(robot)

    listed = semantics.disabled_among(robot.link_index)
    if semantics.disabled and not listed:
        warn("the SRDF names no pair of this robot's links; does it lack a prefix?")
    adjacent = ignoring.adjacent_pairs(robot) - semantics.enabled
    ignored = {**dict.fromkeys(adjacent, "adjacent"), **listed}
    robot = replace(robot, ignored_pairs=ignored, ready_pose=_ready_pose(robot, semantics))
    _check_size(robot)
    return _with_overlaps_ignored(with_links_split(robot), semantics) if find_overlaps else robot


def warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=2)


def _resolved(joint: Joint, moving: Mapping[str, Joint]) -> Joint:
    """The joint, following the head of its chain of mimics directly."""
    for _ in moving:
        if joint.driver not in moving:
            raise ModelError(
                f"joint '{joint.name}' mimics '{joint.driver}', which is no moving joint"
                + suggestion(joint.driver, moving)
            )
        followed = moving[joint.driver]
        if followed.driver == followed.name:
            return joint
        joint = replace(
            joint,
            driver=followed.driver,
            multiplier=joint.multiplier * followed.multiplier,
            offset=joint.multiplier * followed.offset + joint.offset,
        )
    raise ModelError(f"joint '{joint.name}' follows a loop of mimics")


def _filtered_joints(names: Sequence[str] | None, moving: Mapping[str, Joint]) -> list[str]:
    drivers = [name for name, joint in moving.items() if joint.driver == name]
    for name in drivers:
        if moving[name].prismatic and math.isinf(moving[name].upper - moving[name].lower):
            raise ModelError(f"sliding joint '{name}' needs limits")
    if isinstance(names, str) or not all(
        isinstance(n, str) for n in (() if names is None else names)
    ):
        raise ModelError(f"joints must be a list of names, not {names!r}")
    chosen = drivers if names is None else list(names)
    if not chosen:
        raise ModelError("there is no joint to filter")
    for name in chosen:
        if name not in moving:
            hint = suggestion(name, drivers) or f"; the robot has {', '.join(drivers)}"
            raise ModelError(f"there is no moving joint '{name}'{hint}")
        if name not in drivers:
            raise ModelError(f"joint '{name}' mimics '{moving[name].driver}'; filter that one")
        if chosen.count(name) > 1:
            raise ModelError(f"joint '{name}' is listed twice")
        if moving[name].lower == moving[name].upper:
            raise ModelError(
                f"joint '{name}' cannot move: both its limits are {moving[name].lower}"
            )
    return chosen


def _check_size(robot: LinkTree) -> None:
    check_count("filtered joints", robot.dof)
    counts = [len(link.pieces) for link in robot.links]
    pairs = sum(counts[a] * counts[b] for a, b in self_pairs(robot))
    check_count("pairs of collision shapes to check", pairs)


def _check_geometry(robot: LinkTree) -> None:
    groups = link_groups(robot)
    if not any(len(k.pieces) and group >= 0 for k, group in zip(robot.links, groups, strict=True)):
        raise ModelError("no link that the filtered joints move has a collision shape")
    for link, group in zip(robot.links, groups, strict=True):
        reach = np.abs(link.pieces.vertices).max(initial=0) + link.pieces.radii.max(initial=0)
        if group >= 0 and reach > MAX_LINK_SIZE:
            raise ModelError(
                f"a shape of link '{link.name}' reaches {reach:.0f} m from it; lengths are metres"
            )
    bare = [link.name for link in robot.links if link.has_visual and not len(link.pieces)]
    if bare:
        warn(
            f"these links have a visual but no collision shape, so are unguarded: {', '.join(bare)}"
        )


def _ready_pose(robot: LinkTree, semantics: Semantics) -> tuple[float, ...] | None:
    for pose in semantics.poses:
        q = np.array([pose.get(name, math.nan) for name in robot.joint_names])
        if ((robot.lower <= q) & (q <= robot.upper)).all():
            return tuple(q.tolist())
    return None


def _split(robot: LinkTree, name: str) -> LinkTree:
    """The robot with each further piece of a link as a link `<name>:<number>` of its own."""
    links, index, ignored = list(robot.links), robot.link_index[name], dict(robot.ignored_pairs)
    first, *rest = (single(*piece) for piece in links[index].pieces)
    links[index] = replace(links[index], pieces=first)
    for number, piece in enumerate(rest, start=2):
        part = f"{name}:{number}"
        links.append(Link(part, index, np.eye(4), pieces=piece))
        for pair, reason in robot.ignored_pairs.items():
            if name in pair:
                ignored[pair - {name} | {part}] = reason
    return replace(robot, links=tuple(links), ignored_pairs=ignored)


def _with_overlaps_ignored(robot: LinkTree, semantics: Semantics) -> LinkTree:
    gaps = ignoring.lasting_gaps(robot)
    overlapping = {
        pair for pair, gap in gaps.items() if gap <= ignoring.TOUCHING
    } - semantics.enabled
    for name in sorted(scenery_links(robot) & set().union(*overlapping)):
        if len(robot.links[robot.link_index[name]].pieces) > 1:
            # A link that stands on the floor must still be checked against the walls.
            return _with_overlaps_ignored(_split(robot, name), semantics)
    tight = sorted(" and ".join(sorted(pair)) for pair in gaps.keys() - overlapping)
    if tight:
        warn(
            f"these links are never {ignoring.NEAR * 1000:g} mm apart, so they keep a smaller "
            f"margin, which `xsafe check` lists: {'; '.join(tight)}"
        )
    ignored = {**robot.ignored_pairs, **dict.fromkeys(overlapping, ignoring.OVERLAPPING)}
    robot = replace(robot, ignored_pairs=ignored)
    if robot.ready_pose and ignoring.collides(robot, robot.ready_pose):
        return replace(robot, ready_pose=None)
    return robot
