"""The margin that two links can keep, when they are built to stand near each other.

A pair may get no closer once it is inside its margin, so a margin wider than the gap that the
designer left would freeze the joints between the two. No pair is dropped here, and every margin
stays positive: the proof keeps such links apart all the same.
"""

import math
import weakref

import numpy as np

from xsafe_ros.model.pairs import joints_between, scenery_links, self_pairs
from xsafe_ros.model.proximity.nearness import link_gaps, sample_frames
from xsafe_ros.model.tree import LinkTree

POSES = 400
HORIZON = 0.12  # m; a pair that is mostly further apart keeps whatever margin is asked for
SHARE = 0.85  # of a gap that becomes the margin; the rest is room to move in
LOST_POSES = 0.25  # the most of a pair's free poses that its margin may forbid
HOUSED = 0.03  # m; links that never touch, and never part further, may use their whole range
END_STOP = 0.05  # of a range, at each end, where links may well be built to meet
PARKED = 0.002  # m; links that are nearer at the rest pose lie on each other, and have to part
_STRIDE = 0.1  # of a joint's range, over which two links that slide keep their gap
_FIRST_POSES = 32
_LEAST_OF_USUAL = 0.1  # of the median gap; links that come nearer than this do as good as collide

Margins = dict[frozenset[str], float]

_known: "weakref.WeakKeyDictionary[LinkTree, Margins]" = weakref.WeakKeyDictionary()


def reduced_margins(robot: LinkTree, wanted: float) -> Margins:
    """The checked pairs of links that cannot keep `wanted`, each with the margin that it can.

    Only the first call for a robot samples its poses.
    """
    if robot not in _known:
        _known[robot] = _widest_margins(robot)
    return {pair: margin for pair, margin in _known[robot].items() if margin < wanted}


def link_margins(robot: LinkTree, margin: float, self_margin: float) -> np.ndarray:
    """The (links, links) margins. Scenery is no part of the robot, so keeps `margin` from it."""
    own = ~np.isin(list(robot.link_index), list(scenery_links(robot)))
    margins = np.where(own[:, None] & own, self_margin, margin)
    for pair, kept in reduced_margins(robot, max(margin, self_margin)).items():
        a, b = (robot.link_index[name] for name in pair)
        margins[a, b] = margins[b, a] = min(margins[a, b], kept)
    return margins


def _widest_margins(robot: LinkTree) -> Margins:
    pairs, frames = self_pairs(robot), sample_frames(robot, POSES, beyond=-END_STOP)
    first = link_gaps(robot, frames[:_FIRST_POSES], pairs, HORIZON)
    pairs = [pair for pair, gaps in zip(pairs, first, strict=True) if _may_stand_near(gaps)]
    margins = _side_by_side(robot)
    for pair, gaps in zip(pairs, link_gaps(robot, frames, pairs, HORIZON), strict=True):
        if gaps.any() and (gap := _usable_gap(gaps)) < HORIZON:
            margins[pair] = min(SHARE * gap, margins.get(pair, np.inf))
    return {frozenset(robot.links[at].name for at in p): kept for p, kept in margins.items()}


def _side_by_side(robot: LinkTree) -> dict[tuple[int, int], float]:
    """The pairs that a joint slides along each other at the rest pose, as it does two fingers.

    They are seldom near in random poses, and would yet freeze the robot where it starts.
    """
    rest = np.array(robot.ready_pose or np.zeros(robot.dof))
    if (rest != rest.clip(robot.lower, robot.upper)).any():
        return {}  # nobody designed it to stand there
    pairs = self_pairs(robot)
    gaps = link_gaps(robot, robot.link_poses(rest)[None], pairs, HORIZON)[:, 0]
    near = {pair: gap for pair, gap in zip(pairs, gaps, strict=True) if PARKED < gap < HORIZON}
    strides = np.diag(_STRIDE * np.minimum(robot.upper - robot.lower, math.tau))
    poses, names = rest + np.vstack([strides, -strides]), np.array(robot.joint_names * 2)
    within = ((robot.lower <= poses) & (poses <= robot.upper)).all(axis=1)
    frames = np.array([robot.link_poses(pose) for pose in poses])
    margins = {}
    for (pair, gap), moved in zip(
        near.items(), link_gaps(robot, frames, list(near), 2 * HORIZON), strict=True
    ):
        between = np.isin(names, list(joints_between(robot, *pair)))
        if (within & between & (np.abs(moved - gap) < (1 - SHARE) * gap)).any():
            margins[pair] = SHARE * float(gap)
    return margins


def _may_stand_near(gaps: np.ndarray) -> bool:
    free = gaps[gaps > 0]
    return bool((free < HORIZON).sum() >= LOST_POSES / 2 * len(free))


def _usable_gap(gaps: np.ndarray) -> float:
    if gaps.min() > 0 and gaps.max() < HOUSED:
        return float(max(gaps.min(), _LEAST_OF_USUAL * np.median(gaps)))
    return float(np.quantile(gaps[gaps > 0], LOST_POSES))
