"""One xoshiro128+ generator (Blackman and Vigna) for each lane, so that drawing is vectorised."""

import numpy as np

from xsafe_ros.collision.jit import f32, i32, kernel, u32
from xsafe_ros.collision.memory import LANES, Record


def seed_lanes(region: np.ndarray, seed: int) -> None:
    region["random"] = np.random.default_rng(seed).integers(1, 2**32, (4, LANES), dtype=np.uint32)


@kernel
def draw_uniform(region: Record, out: np.ndarray, low: float, high: float) -> None:
    """Fill a row of lanes with uniform numbers between `low` and `high`."""
    state = region.random
    start, unit = f32(low), f32((high - low) / 2**24)
    for lane in range(LANES):
        a, b, c, d = state[0, lane], state[1, lane], state[2, lane], state[3, lane]
        out[lane] = start + unit * f32(i32(u32(a + d) >> u32(8)))
        c, d = u32(c ^ a), u32(d ^ b)
        state[0, lane], state[1, lane] = a ^ d, b ^ c
        state[2, lane], state[3, lane] = c ^ (b << u32(9)), (d << u32(11)) | (d >> u32(21))
