"""BisectToFree and OrderAndPlaceNonRedundantHyperplanes: turn colliding samples into cuts.

A cut is normal to the contact found at the boundary, not to the line from q as in the paper.
When q rests against a surface that line says nothing about the surface, and cuts across it would
leave only a narrow cone.
"""

import math

import numpy as np

from xsafe_ros.collision.distance import measure
from xsafe_ros.collision.jit import brief_entry, kernel
from xsafe_ros.collision.kinematics import distance_gradient, place_probe
from xsafe_ros.collision.memory import LANES, Record
from xsafe_ros.safeguard.polytope import MAX_CUTS, along, exit_share

CUT_STANDOFF = (
    3e-4  # m that a cut stands back from the margin, as room for the boundary's curvature
)
BAND = 1e-3  # m below the floor within which a contact is taken for the boundary's
MAX_BISECTIONS = 10


@kernel
def _normalise(region: Record, values: np.ndarray) -> float:
    length = math.sqrt(along(region, values, values))
    for joint in range(region.dof):
        values[joint] /= -max(length, 1e-30)
    return max(length, 1e-30)


@kernel
def _place_cut(world: Record, region: Record, pair: Record, hit: np.ndarray) -> None:
    """Add a cut that removes an offset at which the pair is too close, and keeps q."""
    if region.cut_count == MAX_CUTS:
        return
    free, blocked, share, deep = 0.0, 1.0, 1.0, pair.floor - BAND
    normal, wish = region.normals[region.cut_count], np.inf
    for _ in range(MAX_BISECTIONS):
        place_probe(world, hit, share)
        distance, _, contact, point = measure(world, pair, world.probe_frames, deep, np.inf)
        if distance >= pair.floor:
            free = share
        elif distance < deep:
            blocked = share
        else:
            distance_gradient(world, pair, world.probe_frames, contact, point, normal)
            slope = _normalise(region, normal)
            wish = (
                share * along(region, normal, hit) + (distance - pair.margin - CUT_STANDOFF) / slope
            )
            break
        share = 0.5 * (free + blocked)
    if not max(wish, 0.0) < along(region, normal, hit):
        # The contact does not remove the hit, as behind a thin obstacle: cut as the paper does.
        for joint in range(region.dof):
            normal[joint] = -hit[joint]
        wish = free * _normalise(region, normal)
    region.wishes[region.cut_count], region.offsets[region.cut_count] = wish, max(wish, 0.0)
    region.cut_count += 1
    region.thin = 0


@kernel
def cut_hits(world: Record, region: Record) -> None:
    """Cut off the block's hits, nearest first, skipping those that an earlier cut removed."""
    for lane in range(LANES):
        region.lengths[lane] = 0.0 if world.hits[lane] >= 0 else np.inf
        for joint in range(region.dof if world.hits[lane] >= 0 else 0):
            region.lengths[lane] += world.block[joint, lane] * world.block[joint, lane]
    while True:
        nearest, least = -1, np.inf
        for lane in range(LANES):
            if region.lengths[lane] < least:
                nearest, least = lane, region.lengths[lane]
        if nearest < 0:
            return
        region.lengths[nearest] = np.inf
        for joint in range(region.dof):
            region.point[joint] = world.block[joint, nearest]
        if exit_share(region, region.point) == 1.0:
            _place_cut(world, region, world.near[world.hits[nearest]], region.point)


@brief_entry
def cut_blocker(world_memory: np.ndarray, region_memory: np.ndarray, step: np.ndarray) -> None:
    """Cut off the place where the last proof, which was of `step`, ended."""
    world, region = world_memory[0], region_memory[0]
    if world.blocker >= 0:
        for joint in range(region.dof):
            region.point[joint] = world.blocked_at * step[joint]
        _place_cut(world, region, world.near[world.blocker], region.point)
