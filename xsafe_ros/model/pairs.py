"""The rule for which pairs of links and objects are checked.

A pair is checked when a filtered joint, or a mimic of one, lies on the tree path between the two,
unless the robot ignores the pair or one of the two may touch the other.
"""

import itertools
import re
from collections.abc import Sequence
from fnmatch import translate
from functools import lru_cache

from xsafe_ros.errors import SceneError, suggestion
from xsafe_ros.model.shapes import WORLD, Shape
from xsafe_ros.model.tree import LinkTree


def link_groups(robot: LinkTree) -> list[int]:
    """For each link, the nearest link at or above it whose joint is filtered; -1 if none is.

    A filtered joint lies between two links exactly when their groups differ.
    """
    groups: list[int] = []
    for index, link in enumerate(robot.links):
        if link.joint and link.joint.driver in robot.joint_names:
            groups.append(index)
        else:
            groups.append(groups[link.parent] if link.parent >= 0 else -1)
    return groups


def link_drivers(robot: LinkTree, link: str) -> set[str]:
    """The joints on which a link's pose depends."""
    drivers, index = set(), robot.link_index[link]
    while index >= 0:
        joint, index = robot.links[index].joint, robot.links[index].parent
        if joint:
            drivers.add(joint.driver)
    return drivers


def carrying_joints(robot: LinkTree) -> dict[str, str]:
    """For each unfiltered joint that has filtered ones behind it, the first of those."""
    return {
        name: link.joint.name
        for link in reversed(robot.links)
        if link.joint and link.joint.driver in robot.joint_names
        for name in link_drivers(robot, link.name) - set(robot.joint_names)
    }


def joints_between(robot: LinkTree, a: int, b: int) -> set[str]:
    """The joints on which the pose of one link, seen from another, depends."""
    drivers = set()
    while a != b:
        a, b = max(a, b), min(a, b)
        if joint := robot.links[a].joint:
            drivers.add(joint.driver)
        a = robot.links[a].parent
    return drivers


def scenery_links(robot: LinkTree) -> set[str]:
    """The world, and the links that are fixed in it and carry no joint: a table, a camera."""
    carriers = set()
    for index, link in reversed(list(enumerate(robot.links))):
        if link.joint or index in carriers:
            carriers.add(link.parent)
    ends = (link.name for index, link in enumerate(robot.links) if index not in carriers)
    return {WORLD, *(name for name in ends if not link_drivers(robot, name))}


def frame_link(robot: LinkTree, shape: Shape) -> int:
    """The index of the link that a shape is attached to, or -1 for the world."""
    if shape.frame == WORLD:
        return -1
    if shape.frame not in robot.link_index:
        hint = suggestion(shape.frame, [WORLD, *robot.link_index])
        raise SceneError(f"object '{shape.name}': unknown frame '{shape.frame}'{hint}")
    return robot.link_index[shape.frame]


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a name is among the patterns, as it stands or as a glob."""
    return bool(patterns) and (name in patterns or bool(_any_glob(tuple(patterns)).match(name)))


@lru_cache(maxsize=256)
def _any_glob(patterns: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(map(translate, patterns)))


def self_pairs(robot: LinkTree) -> list[tuple[int, int]]:
    """The checked pairs of links with collision shapes, as indices, the lower first."""
    groups = link_groups(robot)
    solid = [(index, link.name) for index, link in enumerate(robot.links) if len(link.pieces)]
    return [
        (a, b)
        for (a, name_a), (b, name_b) in itertools.combinations(solid, 2)
        if groups[a] != groups[b] and frozenset((name_a, name_b)) not in robot.ignored_pairs
    ]


def link_shape_pairs(robot: LinkTree, shapes: Sequence[Shape]) -> list[tuple[int, int]]:
    """The checked pairs (link index, shape index)."""
    groups = link_groups(robot)
    solid = [(index, link.name) for index, link in enumerate(robot.links) if len(link.pieces)]
    return [
        (link, index)
        for index, group in enumerate(_shape_groups(robot, shapes))
        for link, name in solid
        if groups[link] != group and not matches(name, shapes[index].may_touch)
    ]


def shape_pairs(robot: LinkTree, shapes: Sequence[Shape]) -> list[tuple[int, int]]:
    """The checked pairs of shape indices. The first of each pair is carried by the robot."""
    groups = _shape_groups(robot, shapes)
    return [
        (a, b)
        for a, carried in enumerate(shapes)
        if groups[a] >= 0
        for b, other in enumerate(shapes)
        if groups[b] < groups[a]
        and not matches(other.name, carried.may_touch)
        and not matches(carried.name, other.may_touch)
    ]


def _shape_groups(robot: LinkTree, shapes: Sequence[Shape]) -> list[int]:
    groups = [*link_groups(robot), -1]  # the last entry answers for the world's index, -1
    return [groups[frame_link(robot, shape)] for shape in shapes]
