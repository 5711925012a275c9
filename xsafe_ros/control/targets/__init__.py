"""A policy's message, checked and put in the robot's joint order."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.control.targets.conventions import Convention
from xsafe_ros.errors import InputError, suggestion
from xsafe_ros.model.pairs import link_drivers
from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.arguments import as_floats

MAX_POINTS = 10_000
MAX_POSITION = 1000.0  # rad or m; anything larger is garbage, and would overflow sooner or later


@dataclass(frozen=True, eq=False)
class Target:
    """Waypoints in time.

    Attributes:
        times: (n,) increasing seconds after receipt.
        arm: (n, len(joints)) positions, or None when the message names unfiltered joints only.
        others: (n,) positions of each unfiltered joint that it names.
        joints: Indices of the filtered joints that it names, in order: all, or whole chains.
        joins: It is under way already, so the arm merges into it and does not go to its start.
    """

    times: np.ndarray
    arm: np.ndarray | None
    others: dict[str, np.ndarray]
    joints: tuple[int, ...]
    joins: bool = False


@functools.lru_cache(maxsize=8)
def chains(robot: Robot) -> list[set[str]]:
    """The filtered joints, in sets that move no link in common: the arms of a bimanual robot."""
    found: list[set[str]] = []
    for link in robot.links:
        chain = link_drivers(robot, link.name).intersection(robot.joint_names)
        chain = chain.union(*(other for other in found if other & chain))
        found = [other for other in found if not other & chain] + ([chain] if chain else [])
    return found


def checked_target(
    robot: Robot,
    names: Sequence[str] | None,
    points: Sequence[Sequence[float]],
    times: Sequence[float] = (0.0,),
    convention: Convention | None = None,
) -> Target:
    """Build a Target, or raise InputError.

    Args:
        names: None for the filtered joints in order, which all the unfiltered ones may follow.
        convention: The policy's names and units, if they are not the robot's.
    """
    check_point_count(len(points))
    if names is None:
        names = _names_by_count(robot, len(points[0]))
    elif convention:
        names = convention.robot_names(names)
    _check_names(robot, names)
    positions = _checked_positions(names, points, convention)
    column = {name: index for index, name in enumerate(names)}
    others = {n: positions[:, column[n]] for n in robot.other_joint_names if n in column}
    joints = tuple(at for at, name in enumerate(robot.joint_names) if name in column)
    arm = positions[:, [column[robot.joint_names[at]] for at in joints]] if joints else None
    return Target(_checked_times(times, len(points)), arm, others, joints)


def target_from_arrays(
    robot: Robot,
    names: Sequence[str] | None,
    positions: ArrayLike,
    times: ArrayLike | None,
    convention: Convention,
) -> Target:
    """As `checked_target`, for one point or rows of them in any form that NumPy takes."""
    points = np.atleast_2d(as_floats("positions", positions))
    due = np.atleast_1d(as_floats("times", 0.0 if times is None else times))
    if points.ndim > 2 or due.ndim > 1:
        raise InputError(f"positions of shape {points.shape} do not go with times of {due.shape}")
    return checked_target(robot, names, points.tolist(), due.tolist(), convention)


def check_point_count(count: int) -> None:
    if count == 0:
        raise InputError("the trajectory is empty")
    if count > MAX_POINTS:
        raise InputError(f"the trajectory has {count} points; the limit is {MAX_POINTS}")


def _names_by_count(robot: Robot, count: int) -> list[str]:
    every = [*robot.joint_names, *robot.other_joint_names]
    if count not in (robot.dof, len(every)):
        raise InputError(f"wrong length: {count} positions for {robot.dof} joints")
    return every[:count]


def _check_names(robot: Robot, names: Sequence[str]) -> None:
    if not names:
        raise InputError("the message has no joint names")
    known = [*robot.joint_names, *robot.other_joint_names]
    for name, count in Counter(names).items():
        if name in robot.joints and name not in known:
            raise InputError(f"joint '{name}' only mimics '{robot.joints[name].driver}'")
        if name not in known:
            raise InputError(f"unknown joint '{name[:80]}'{suggestion(name[:80], known)}")
        if count > 1:
            raise InputError(f"joint '{name}' is repeated")
    needed = {name for chain in chains(robot) if not chain.isdisjoint(names) for name in chain}
    missing = [name for name in robot.joint_names if name in needed and name not in names]
    if missing:
        raise InputError(f"the message is missing {', '.join(missing)}")


def _checked_positions(
    names: Sequence[str], points: Sequence[Sequence[float]], convention: Convention | None
) -> np.ndarray:
    for index, point in enumerate(points):
        if len(point) != len(names):
            raise InputError(
                f"wrong length: point {index} has {len(point)} positions for {len(names)} joints"
            )
    positions = np.array(points, dtype=float)
    positions = convention.in_robot_units(names, positions) if convention else positions
    sound = np.abs(positions) <= MAX_POSITION
    if not sound.all():
        row, column = np.argwhere(~sound)[0]
        raise InputError(
            f"'{names[column]}' is {positions[row, column]} in point {row}; "
            f"a position must be finite and within ±{MAX_POSITION:g}"
        )
    return positions


def _checked_times(times: Sequence[float], count: int) -> np.ndarray:
    if len(times) != count:
        raise InputError(f"wrong length: {len(times)} times for {count} points")
    if not 0 <= times[0] <= times[-1] < np.inf:
        raise InputError(f"time_from_start runs from {times[0]:g} s to {times[-1]:g} s")
    for index in range(1, count):
        if not times[index] > times[index - 1]:
            raise InputError(f"time_from_start does not increase at point {index}")
    return np.array(times, dtype=float)
