"""The signed distance of two convex pieces, as a proved lower bound and an upper bound."""

import numpy as np

from xsafe_ros.collision.jit import kernel
from xsafe_ros.collision.memory import Record
from xsafe_ros.collision.penetration import penetration
from xsafe_ros.collision.simplex import reduce_simplex, separation, set_corner, witness
from xsafe_ros.collision.vectors import Vector, norm, scale

PRECISION = 1e-11  # m between the two bounds at which a search stops
TOUCHING = 1e-7  # m below which the direction between two hulls is rounding noise
MAX_ITERATIONS = 64

Measurement = tuple[float, float, Vector, Vector]  # lower, upper, normal from b to a, point on a


@kernel
def hull_distance(world: Record, pair: Record, frames: np.ndarray, enough: float) -> Measurement:
    """Gilbert-Johnson-Keerthi search, started from the features that were nearest last time.

    It stops early once the pair is proved `enough` apart. When the hulls meet, the lower bound is
    minus infinity.
    """
    radii = pair.a.radius + pair.b.radius
    for slot in range(pair.size):
        set_corner(world, pair, frames, slot, pair.on_a[slot], pair.on_b[slot])
    size, nearest = reduce_simplex(world.corners, pair.size)
    lower, upper, normal = -np.inf, np.inf, (0.0, 0.0, 1.0)
    for _ in range(MAX_ITERATIONS):
        length = norm(nearest)
        if size == 4 or not length > TOUCHING:
            return -np.inf, TOUCHING - radii, normal, nearest
        # Rounding can hide real progress, so only a clear step back ends the search.
        if length > upper + PRECISION:
            break
        upper, direction = length, scale(nearest, 1.0 / length)
        gap = separation(world, pair, frames, size, direction)
        if gap > lower:
            lower, normal = gap, direction
        if upper - lower <= PRECISION or lower - radii >= enough:
            break
        size, nearest = reduce_simplex(world.corners, size + 1)
    pair.size = min(size, 3)
    for slot in range(pair.size):
        pair.on_a[slot], pair.on_b[slot] = world.corners.on_a[slot], world.corners.on_b[slot]
    return lower - radii, upper - radii, normal, witness(world, pair, frames, size)


@kernel
def measure(
    world: Record, pair: Record, frames: np.ndarray, least: float, enough: float
) -> Measurement:
    """The pair's signed distance, which is minus its depth when it overlaps.

    The result is exact between `least` and `enough`; outside, the bounds only show on which side
    the distance lies.
    """
    lower, upper, normal, point = hull_distance(world, pair, frames, enough)
    if lower > -np.inf or upper < least:
        return lower, upper, normal, point
    return penetration(world, pair, frames)
