"""LocalZeroOrderSeparatingPlanes (the paper's Algorithm 1): grow a safe polytope round q."""

import numpy as np

from xsafe_ros.collision.batch import check_block
from xsafe_ros.collision.jit import entry, i64, kernel
from xsafe_ros.collision.memory import LANES, Record
from xsafe_ros.safeguard.growth.cuts import cut_hits
from xsafe_ros.safeguard.growth.sampling import draw_block
from xsafe_ros.safeguard.polytope import exit_share

HITS_FOR_CUTS = 8  # of one pair among the extra samples
FAILED, PASSED, OVER_BUDGET = 0, 1, 2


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


@entry
def grow(
    world_memory: np.ndarray,
    region_memory: np.ndarray,
    step: np.ndarray,
    samples: int,
    allowed_hits: np.ndarray,
    extras: bool,
    budget: float,
) -> int:
    """Cut the region until a round passes, for as many rounds as `allowed_hits` is long.

    The extra samples, and the uniform ones that fill their block, only place cuts. A round stops
    at the block in which it fails; one that passes has seen all its samples, drawn fresh from the
    polytope that is returned. `budget` is in µs of counted work.
    """
    world, region = world_memory[0], region_memory[0]
    if extras:
        if not draw_block(region, world.block):
            return FAILED
        _write_extras(world, region, step)
        check_block(world, i64(HITS_FOR_CUTS))
        cut_hits(world, region)
    for allowed in allowed_hits:
        region.rounds += 1
        hits = 0
        for _ in range(samples // LANES):
            if world.work + region.work > budget:
                return OVER_BUDGET
            if not draw_block(region, world.block):
                return FAILED
            hits += check_block(world, allowed + 1)
            if hits > allowed:
                break
        if hits <= allowed:
            return PASSED
        cut_hits(world, region)
    return FAILED
