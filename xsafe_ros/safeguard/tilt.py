"""A ready-made violation function, which keeps a cup upright."""

import math

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.errors import InputError, suggestion
from xsafe_ros.model.robot import Link, Robot
from xsafe_ros.safeguard.constraint import Violation


def tilt_limit(robot: Robot, link: str, axis: ArrayLike, max_tilt: float) -> Violation:
    """Flags where `axis`, given in a link's frame, is more than `max_tilt` rad from world z."""
    chain = _up_from(robot, link)
    direction = np.asarray(axis, dtype=float)
    if direction.shape != (3,) or not 0 < np.linalg.norm(direction) < math.inf:
        raise InputError(f"axis must be three finite numbers, not all zero, but is {axis!r}")
    if not 0 < max_tilt < math.pi:
        raise InputError(f"max_tilt must be between 0 and pi rad, not {max_tilt}")
    direction = direction / np.linalg.norm(direction)

    def violates(configurations: np.ndarray) -> np.ndarray:
        vectors = np.tile(direction, (len(configurations), 1))
        for each in chain:
            if (joint := each.joint) and not joint.prismatic:
                driver = configurations[:, robot.joint_names.index(joint.driver), None]
                vectors = _turned(vectors, joint.axis, joint.multiplier * driver + joint.offset)
            vectors = vectors @ each.origin[:3, :3].T
        return vectors[:, 2] < math.cos(max_tilt)

    return violates


def _up_from(robot: Robot, name: str) -> list[Link]:
    if name not in robot.link_index:
        raise InputError(f"there is no link '{name}'{suggestion(name, robot.link_index)}")
    chain, index = [], robot.link_index[name]
    while index >= 0:
        link = robot.links[index]
        if link.joint and link.joint.driver not in robot.joint_names:
            raise InputError(f"link '{name}' is moved by '{link.joint.name}', which is unfiltered")
        chain.append(link)
        index = link.parent
    return chain


def _turned(vectors: np.ndarray, axis: np.ndarray, angles: np.ndarray) -> np.ndarray:
    along = np.outer(vectors @ axis, axis)
    across = vectors @ np.cross(axis, np.eye(3))
    return along + np.cos(angles) * (vectors - along) + np.sin(angles) * across
