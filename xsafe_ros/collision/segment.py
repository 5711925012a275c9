"""The proof that a straight joint-space segment keeps every near pair above its floor.

Take an interval with separating planes n0 and n1 at its ends, which prove distances d0 and d1,
and let the normal n(t) blend linearly between them. For any two vertices u and v, one of each
piece, f(t) = n(t) . (u(t) - v(t)) starts at d0 or above and ends at d1 or above, and
|f''| <= K = 2 |n1 - n0| * speed + acceleration along n. So for 0 <= t <= 1

    distance(t) >= (1 - t) d0 + t d1 - t (1 - t) K / 2.

K shrinks with the square of the interval, so halving proves any motion that stays above the
floor with some slope or room to spare, motion along a surface included. A floor that rises
evenly along the segment is taken off both distances, which leaves the bound as it is.
"""

import numpy as np

from xsafe_ros.collision.distance import measure
from xsafe_ros.collision.jit import brief_entry, inlined, kernel, spliced
from xsafe_ros.collision.kinematics import common_body, pair_motion, place_probe, stays_apart
from xsafe_ros.collision.margins import Terms, set_floor
from xsafe_ros.collision.memory import Record
from xsafe_ros.collision.vectors import as_frame, norm, sub, unrotate, vector

MAX_PROBES = 96  # for one pair; when they run out the step ends where the proof does
SHORTEST = 2.0**-16  # share of a step below which an interval is not worth proving
CLOSE_ENOUGH = 2e-5  # m above its floor at which a pair that is closing in has arrived


@inlined
def _dip(start: float, end: float, bend: float) -> float:
    """The least of (1 - t) start + t end - t (1 - t) bend / 2 over 0 <= t <= 1."""
    slope = end - start - 0.5 * bend
    if 0.0 < -slope < bend:
        return start - 0.5 * slope * slope / bend
    return min(start, end)


@spliced
def _prove_pair(world: Record, pair: Record, rise: float, limit: float) -> tuple[float, float]:
    """The proved share of the step, up to `limit`, and the first share seen to be too close."""
    step = world.step
    speed, _, bend, bend_along = pair_motion(world, pair, step)
    base, radii = common_body(world, pair), pair.a.radius + pair.b.radius
    first_normal = unrotate(as_frame(world.frames[base]), vector(pair.normal))
    done, distance, normal = 0.0, pair.distance, first_normal
    length, too_close = limit, np.inf
    for _ in range(MAX_PROBES):
        end = min(done + length, limit)
        length = end - done
        place_probe(world, step, end)
        end_distance, _, seen, _ = measure(world, pair, world.probe_frames, pair.floor, np.inf)
        end_distance -= rise * end
        if not end_distance >= pair.floor:
            too_close = end
            room = distance - pair.floor - 0.5 * CLOSE_ENOUGH
            if room < 0.5 * CLOSE_ENOUGH and length < 1.0 / 16.0:
                break
            aim = room / (distance - end_distance)
            length *= aim if aim > 0.0 else 0.25
        else:
            end_normal = unrotate(as_frame(world.probe_frames[base]), seen)
            swing = norm(sub(end_normal, normal))
            drift = max(norm(sub(normal, first_normal)), norm(sub(end_normal, first_normal)))
            curve = 2.0 * swing * speed * length
            curve += min(bend, bend_along + bend * drift) * length * length
            # A blended normal is shorter than 1, which would flatter hulls that overlap.
            depth = max(0.0, -pair.floor - radii)
            curve += 2.0 * depth * swing * swing
            bound = _dip(distance, end_distance, curve) if swing < 1.0 else -np.inf
            # Where the normal flips, the speed alone still bounds the dip.
            if max(bound, 0.5 * (distance + end_distance - (speed + rise) * length)) >= pair.floor:
                done, distance, normal = end, end_distance, end_normal
                if done == limit or (too_close < np.inf and distance < pair.floor + CLOSE_ENOUGH):
                    break
                length = min(2.0 * length, too_close - done)
            else:
                length *= 0.5
        if length < SHORTEST:
            break
    return done, too_close


@kernel
def blame(world: Record, pair: Record, in_time: bool) -> None:
    culprits = world.culprits
    culprits[0], culprits[1], culprits[2] = pair.a.owner, pair.b.owner, pair.obstacle
    culprits[3] = in_time and pair.speed > 0.0


@kernel
def prove_step(world: Record, terms: Terms) -> float:
    """The share of `world.step` that is proved free. It must lie in the surveyed box."""
    share, world.blocker = 1.0, -1
    for index in range(world.near_count):
        pair = world.near[index]
        rise = set_floor(pair, terms)
        if share == 0.0:
            continue
        if not pair.distance >= pair.floor:
            world.blocker, world.blocked_at, share = index, 1.0, 0.0
        elif not stays_apart(world, pair, world.step, pair.floor + rise):
            proved, too_close = _prove_pair(world, pair, rise, share)
            if proved < share:
                world.blocker, world.blocked_at = index, min(too_close, share)
                share = proved
    return share


@brief_entry
def prove(memory: np.ndarray, step: np.ndarray) -> float:
    """`prove_step` for the whole of each margin, with every object standing still."""
    world = memory[0]
    for joint in range(world.dof):
        world.step[joint] = step[joint]
    share, world.culprits[0] = prove_step(world, (1.0, 0.0, -1.0, 0.0)), -1
    if world.blocker >= 0:
        blame(world, world.near[world.blocker], world.blocker < 0)
    return share
