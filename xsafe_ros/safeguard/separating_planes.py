"""LocalZeroOrderSeparatingPlanes (the paper's Algorithm 1): grow a safe polytope round q."""

import numpy as np

from xsafe_ros.collision.batch import check_block
from xsafe_ros.collision.jit import entry, kernel
from xsafe_ros.collision.memory import LANES, Record
from xsafe_ros.safeguard.cuts import cut_hits
from xsafe_ros.safeguard.polytope import exit_share
from xsafe_ros.safeguard.sampling import draw_block

HITS_FOR_CUTS = 8  # of one pair among the extra samples


@kernel
def _write_extras(world: Record, region: Record, step: np.ndarray) -> None:
    """Put the extra samples in the first lanes: along each axis from q and from q + step."""
    for lane in range(min(4 * region.dof, LANES)):
        for joint in range(region.dof):
            world.block[joint, lane] = step[joint] if lane & 2 else 0.0
        axis = lane >> 2
        world.block[axis, lane] = region.high[axis] if lane & 1 else region.low[axis]
        for joint in range(region.dof):
            region.point[joint] = world.block[joint, lane]
        # One that a cut has removed would only waste an exact query.
        share = 0.999 * exit_share(region, region.point)
        for joint in range(region.dof):
            world.block[joint, lane] *= share


@kernel
def _test_round(world: Record, region: Record, samples: int, allowed: int) -> int:
    """One round on fresh samples: 1 if it passes, 0 if it fails, -1 if there is no interior.

    A round stops at the block in which it fails. A pass has always seen every sample.
    """
    hits = 0
    for _ in range(samples // LANES):
        if not draw_block(region, world.block):
            return -1
        hits += check_block(world, allowed + 1)
        if hits > allowed:
            cut_hits(world, region)
            return 0
    return 1


@entry
def grow(
    world_memory: np.ndarray,
    region_memory: np.ndarray,
    step: np.ndarray,
    samples: int,
    allowed_hits: np.ndarray,
) -> bool:
    """Cut the region until a round passes, for as many rounds as `allowed_hits` is long.

    The extra samples, and the uniform ones that fill their block, only place cuts. The polytope
    never changes between drawing a round's samples and passing it.
    """
    world, region = world_memory[0], region_memory[0]
    if not draw_block(region, world.block):
        return False
    _write_extras(world, region, step)
    check_block(world, np.int64(HITS_FOR_CUTS))
    cut_hits(world, region)
    for allowed in allowed_hits:
        region.rounds += 1
        verdict = _test_round(world, region, samples, allowed)
        if verdict != 0:
            return verdict > 0
    return False
