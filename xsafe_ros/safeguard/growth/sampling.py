"""Uniform samples of the polytope, a block at a time.

Rejection from the box is exact. Only a polytope that fills under 1/64 of its box is sampled by
hit-and-run instead.
"""

import numpy as np

from xsafe_ros.collision.jit import entry, f32, i64, kernel, u64
from xsafe_ros.collision.memory import LANES, Record
from xsafe_ros.safeguard.growth.hit_and_run import BURN_IN, SWEEPS, start_walkers, walk
from xsafe_ros.safeguard.growth.random_lanes import draw_uniform

MAX_BATCHES = 64  # of candidates for one block
ROW_WORK = 0.05  # µs for one cut or face over all lanes


@kernel
def _mark_outside(region: Record) -> None:
    """Make `excess` positive for the candidates that a cut removes."""
    height, excess, candidates = region.chord[0], region.excess, region.candidates
    for lane in range(LANES):
        excess[lane] = 0.0
    for cut in range(region.cut_count):
        normal, start = region.normals[cut], f32(-region.offsets[cut])
        for lane in range(LANES):
            height[lane] = start
        # Four joints a pass, to save loads; a normal is zero past the last joint.
        for j in range(0, region.dof, 4):
            a, b = f32(normal[j]), f32(normal[j + 1])
            c, d = f32(normal[j + 2]), f32(normal[j + 3])
            w, x, y, z = candidates[j], candidates[j + 1], candidates[j + 2], candidates[j + 3]
            for lane in range(LANES):
                height[lane] = height[lane] + a * w[lane] + b * x[lane] + c * y[lane] + d * z[lane]
        for lane in range(LANES):
            excess[lane] = height[lane] if height[lane] > excess[lane] else excess[lane]


@kernel
def _reject(region: Record, block: np.ndarray) -> bool:
    """Fill the block by rejection; return False if that takes too many candidates."""
    filled = 0
    for batch in range(1, MAX_BATCHES + 1):
        for joint in range(region.dof):
            draw_uniform(region, region.candidates[joint], region.low[joint], region.high[joint])
        _mark_outside(region)
        region.work += ROW_WORK * (2 * region.dof + region.cut_count)
        count = u64(0)
        for lane in range(LANES):
            region.accepted[count] = lane
            count += u64(region.excess[lane] <= 0.0)
        taken = min(i64(count), LANES - filled)
        for joint in range(region.dof):
            source, destination = region.candidates[joint], block[joint]
            for index in range(taken):
                destination[u64(filled + index)] = source[u64(region.accepted[index])]
        filled += taken
        if filled == LANES:
            return True
        if batch >= 8 and filled < batch:
            break
    return False


@kernel
def draw_block(region: Record, block: np.ndarray) -> bool:
    """Fill a (dof, LANES) block with offsets; return False if the polytope has no interior."""
    sweep_work = ROW_WORK * region.dof * (2 * region.dof + region.cut_count)
    if not region.thin:
        if _reject(region, block):
            return True
        if not start_walkers(region):
            return False
        region.thin = 1
        region.work += BURN_IN * sweep_work
    walk(region, block)
    region.work += SWEEPS * sweep_work
    return True


@entry
def draw(memory: np.ndarray, blocks: np.ndarray) -> bool:
    """`draw_block` for each of (n, dof, LANES) float32 blocks."""
    drawn = 0
    for index in range(len(blocks)):
        drawn += draw_block(memory[0], blocks[index])
    return drawn == len(blocks)
