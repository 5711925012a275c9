"""Finds the pairs of links that cannot usefully be checked.

That a pair did not collide in any sample proves nothing, so it is never a reason to ignore one.
"""

import math
from collections.abc import Sequence

import numpy as np

from xsafe_ros.model.readers.srdf import Pair
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.model.tree import LinkTree

NEAR = 0.005  # m; the filter's default margin
TOUCHING = 1e-6  # m; the precision of MuJoCo's distances
SAMPLES = 1000
_AT_LIMIT_SHARE = 0.1  # of the range, beyond each limit, whose samples land on that limit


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
    from xsafe_ros.model.twin import Twin  # the packaged robot loads without MuJoCo

    joints = [robot.joints[name] for name in (*robot.joint_names, *robot.other_joint_names)]
    lower = np.array([joint.lower if joint.lower > -math.inf else -math.pi for joint in joints])
    upper = np.array([joint.upper if joint.upper < math.inf else math.pi for joint in joints])
    shares = np.random.default_rng(0).uniform(
        -_AT_LIMIT_SHARE, 1 + _AT_LIMIT_SHARE, (SAMPLES, len(joints))
    )
    twin = Twin(robot, margin=NEAR)
    widest: dict[Pair, float] | None = None
    for sample in lower + shares.clip(0, 1) * (upper - lower):
        others = dict(zip(robot.other_joint_names, sample[robot.dof :], strict=True))
        twin.set_configuration(sample[: robot.dof], others)
        gaps = twin.close_pairs()
        previous = gaps if widest is None else widest
        widest = {pair: max(gap, gaps[pair]) for pair, gap in previous.items() if pair in gaps}
        if not widest:
            break
    return widest or {}


def collides(robot: LinkTree, q: Sequence[float]) -> bool:
    from xsafe_ros.model.twin import Twin

    twin = Twin(robot)
    twin.set_configuration(q)
    return bool(twin.close_pairs())
