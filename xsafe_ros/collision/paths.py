"""The proof of a straight segment of any length, at every position of the unfiltered joints."""

import math

import numpy as np

from xsafe_ros.collision.fitting import refit, set_range
from xsafe_ros.collision.jit import brief_entry, inlined, kernel, spliced
from xsafe_ros.collision.margins import Terms
from xsafe_ros.collision.memory import MAX_SPLITS, Record
from xsafe_ros.collision.segment import blame, prove_step
from xsafe_ros.collision.survey import Tables, survey_box

STRIDE = 0.08  # rad or m; a longer segment is proved in parts, since large boxes cull little
TRAVEL_STRIDE = 0.5  # the same for one unfiltered joint, which mostly moves a few small pieces
_SPARE = 0.06  # of the longest move, by which a box is widened for the tick's next proofs


@inlined
def _is_covered(world: Record, standoff: float, horizon: float) -> bool:
    """Whether the last survey serves for `step` from `start` too."""
    covered = world.is_surveyed and not world.has_doubt
    covered &= standoff <= world.standoff and horizon <= world.horizon
    for joint in range(world.dof):
        covered &= world.q[joint] == world.start[joint]
        covered &= abs(world.step[joint]) <= world.width[joint]
    return covered


@kernel
def _cover(world: Record, tables: Tables, terms: Terms, longest: float) -> None:
    horizon = terms[2] + terms[3] if terms[2] >= 0.0 else -1.0
    if not _is_covered(world, terms[1], horizon):
        for joint in range(world.dof):
            spare = _SPARE * longest if world.step[joint] != 0.0 else 0.0
            world.width[joint] = abs(world.step[joint]) + spare
            if joint < world.filtered or spare > 0.0:  # another stays in the middle of its range
                world.q[joint] = world.start[joint]
        world.nearest_only = 0
        survey_box(world, tables, terms[1], horizon)


@spliced
def _prove_parts(
    world: Record, tables: Tables, q: np.ndarray, end: np.ndarray, terms: Terms, limit: float
) -> float:
    """The proved share, up to `limit`; negative if `world.split` has to be halved first."""
    longest = 0.0
    for joint in range(world.dof):
        longest = max(longest, abs(end[joint] - q[joint]))
    parts = math.ceil(longest / (STRIDE if world.dof == world.filtered else TRAVEL_STRIDE))
    for part in range(parts):
        if part >= limit * parts:
            break
        for joint in range(world.dof):
            world.step[joint] = (end[joint] - q[joint]) / parts
            world.start[joint] = q[joint] + part * world.step[joint]
        duration = terms[3] / parts
        own = terms[0], terms[1], terms[2] + part * duration, duration
        _cover(world, tables, own, longest / parts)
        if world.split >= 0 and not world.overflow:
            return -1.0
        world.deepest = max(world.deepest, world.intrusion)
        share = (part + (0.0 if world.overflow else prove_step(world, own))) / parts
        if share < min(limit, (part + 1) / parts):
            if not world.overflow:
                blame(world, world.near[world.blocker], terms[2] >= 0.0)
            return share
    return limit


@kernel
def _enter(world: Record, split: Record) -> None:
    middle = 0.5 * (split.low + split.high)
    low, high = (middle, split.high) if split.in_upper else (split.low, middle)
    set_range(world, split.joint, low, high)


@brief_entry
def free_share(
    memory: np.ndarray, tables: Tables, q: np.ndarray, end: np.ndarray, terms: Terms
) -> float:
    """The share of the segment from q that is proved free. Too wide a range is proved in halves."""
    world = memory[0]
    share, depth, world.culprits[0], world.deepest = 1.0, 0, -1, 0.0
    while True:
        proved = _prove_parts(world, tables, q, end, terms, share)
        if proved < 0.0 and depth < MAX_SPLITS:
            split, joint = world.splits[depth], world.split
            split.joint, split.in_upper = joint, 0
            split.low, split.high = world.low[joint], world.high[joint]
            depth += 1
        else:
            if proved < 0.0:
                blame(world, world.near[world.split_pair], proved > 0.0)
            share = max(proved, 0.0)
            if depth == 0:
                return share
            while depth > 0 and (world.splits[depth - 1].in_upper or share == 0.0):
                depth -= 1
                split = world.splits[depth]
                set_range(world, split.joint, split.low, split.high)
            if depth == 0:
                refit(world)
                return share
            world.splits[depth - 1].in_upper = 1
        _enter(world, world.splits[depth - 1])
        refit(world)
