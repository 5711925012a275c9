"""Finds the pairs of links that cannot usefully be checked.

That a pair did not collide in any sample proves nothing, so it is never a reason to ignore one.
"""

from collections.abc import Sequence

import numpy as np

from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.proximity.nearness import link_gaps, sample_frames
from xsafe_ros.model.readers.srdf import Pair
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.model.tree import LinkTree

OVERLAPPING = "always overlapping"  # the reason that such a pair is listed with
NEAR = 0.005  # m; the filter's default margin
TOUCHING = 1e-6  # m
SAMPLES = 1000


def adjacent_pairs(robot: LinkTree) -> set[Pair]:
    """Links with shapes on either side of one joint, with only shapeless links between them."""
    fixed: list[list[int]] = [[] for _ in robot.links]
    for index, link in enumerate(robot.links):
        if link.parent >= 0 and not link.joint:
            fixed[index].append(link.parent)
            fixed[link.parent].append(index)

    def solid_at(index: int) -> list[str]:
        found, pending = [], [(index, -1)]
        while pending:
            here, previous = pending.pop()
            if robot.links[here].name == WORLD:
                continue  # what stands in the world is scenery, and no part of a joint's housing
            if len(robot.links[here].pieces):
                found.append(robot.links[here].name)
            else:
                pending += [(other, here) for other in fixed[here] if other != previous]
        return found

    return {
        frozenset((above, below))
        for index, link in enumerate(robot.links)
        if link.joint and link.parent >= 0
        for above in solid_at(link.parent)
        for below in solid_at(index)
    }


def lasting_gaps(robot: LinkTree) -> dict[Pair, float]:
    """The checked pairs that are within NEAR in every sampled pose, each with its widest gap."""
    pairs, frames = self_pairs(robot), sample_frames(robot, SAMPLES)
    widest: dict[tuple[int, int], float] = dict.fromkeys(pairs, 0.0)
    for batch in np.split(frames, (4, 40)):
        gaps = link_gaps(robot, batch, list(widest), NEAR).max(axis=1).tolist()
        widest = {p: max(widest[p], gap) for p, gap in zip(widest, gaps, strict=True) if gap < NEAR}
    return {frozenset(robot.links[at].name for at in pair): gap for pair, gap in widest.items()}


def collides(robot: LinkTree, q: Sequence[float]) -> bool:
    return not link_gaps(robot, robot.link_poses(q)[None], self_pairs(robot), NEAR).all()
