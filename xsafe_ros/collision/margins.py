"""What a pair must keep: one margin for each pair, in time.

A pair's own margin is that of its object, or of the robot with itself. To it come

- what the measured arm's offset from its command takes away, beyond a quarter of the margin;
- any doubt about the path itself, where a proof stands for a path that is not quite straight;
- for an object that may move, `speed * (age + t)` at the time t of the path.

A pair that starts inside its margin has only to get no closer. That excuses neither the doubt nor
an object that may move.
"""

import numpy as np

from xsafe_ros.collision.distance import measure
from xsafe_ros.collision.jit import inlined, kernel
from xsafe_ros.collision.kinematics import common_body, travel
from xsafe_ros.collision.memory import Record

ROUNDING = 1e-10  # m by which a floor sits below the distance that it stands for
SPARE_SHARE = 0.25  # of a margin that an offset may use up, so that noise moves nothing
FINEST, COARSEST = 2e-4, 2e-3  # m; bounds on how finely a proof splits a range: half the margin

# Of one proof: the share of each margin to keep, a standoff on top, and when the step starts and
# how long it takes, in s from now. A negative start takes every object to stand still.
Terms = tuple[float, float, float, float]


@inlined
def own_margin(world: Record, one: float, other: float) -> float:
    """The larger of the margins that two things state, or else the usual one."""
    stated = max(one, other)
    return stated if stated >= 0.0 else world.margin


@kernel
def _turning(world: Record, piece: Record, base: int, amounts: np.ndarray) -> float:
    total, index = 0.0, piece.body
    while index != base:
        body = world.bodies[index]
        total += 0.0 if body.prismatic else abs(body.multiplier * amounts[body.joint])
        index = body.parent
    return total


@kernel
def stray(world: Record, piece: Record, base: int, amounts: np.ndarray, reach: float) -> float:
    """How far these joint errors can put a piece, anywhere within `reach` of where it is at q."""
    return travel(world, piece, base, amounts) + _turning(world, piece, base, amounts) * reach


@kernel
def _pair_stray(world: Record, pair: Record, amounts: np.ndarray, reach: float) -> float:
    base = common_body(world, pair)
    return stray(world, pair.a, base, amounts, reach) + stray(world, pair.b, base, amounts, reach)


@kernel
def _loosest_carrier(world: Record, pair: Record) -> int:
    base, widest, loosest = common_body(world, pair), 0.0, 0
    for index in (pair.a.body, pair.b.body):
        while index != base:
            body = world.bodies[index]
            if abs(body.multiplier) * world.looseness[body.joint] > widest:
                widest, loosest = abs(body.multiplier) * world.looseness[body.joint], body.joint
            index = body.parent
    return loosest


@kernel
def prepare(world: Record, pair: Record, reach: float) -> float:
    """Fill in a candidate's terms; return the most that any proof in this survey asks of it."""
    if world.is_carried:
        spread = _pair_stray(world, pair, world.looseness, reach)
        if 2.0 * spread > pair.a.sweep:
            pair.a.loosest = _loosest_carrier(world, pair)
        pair.a.radius += spread
        pair.a.sweep += 2.0 * spread
    pair.margin, pair.doubt = pair.own, 0.0
    if world.nearest_only:
        pair.margin = min(world.radius, 0.0) if pair.resting else world.radius
        return pair.margin
    if world.has_offset and not pair.resting:
        pair.margin += max(
            _pair_stray(world, pair, world.offset, 0.0) - SPARE_SHARE * pair.own, 0.0
        )
    if world.has_doubt:
        pair.doubt = _pair_stray(world, pair, world.doubt, reach)
    return most_needed(world, pair)


@kernel
def most_needed(world: Record, pair: Record) -> float:
    approach = pair.speed * (pair.age + world.horizon) if world.horizon >= 0.0 else 0.0
    return pair.margin + (0.0 if pair.resting else world.standoff) + pair.doubt + approach


@kernel
def narrow_offset(world: Record, pair: Record) -> None:
    """Replace the bound on what the offset takes away by a measurement."""
    if pair.margin > pair.own and not world.nearest_only:
        shifted = measure(world, pair, world.offset_frames, -np.inf, pair.upper)[0]
        loss = pair.distance - shifted - SPARE_SHARE * pair.own
        pair.margin = min(pair.margin, pair.own + max(loss, 0.0))


@kernel
def set_floor(pair: Record, terms: Terms) -> float:
    """Set what the pair must keep at the start of a step; return how much that rises along it."""
    share, standoff, start, duration = terms
    wanted = pair.margin if share == 1.0 else share * pair.own
    wanted += 0.0 if pair.resting else standoff
    if start >= 0.0 and pair.speed > 0.0:
        pair.floor = wanted + pair.doubt + pair.speed * (pair.age + start)
        return pair.speed * duration
    # Should a search not converge, the floor lies above what can be proved, and the arm holds.
    pair.floor = min(wanted, pair.upper) - ROUNDING + pair.doubt
    return 0.0


@kernel
def note_split(world: Record, pair: Record) -> None:
    """A hull that an obstacle has entered may move without getting closer, and still sweep the
    real piece through the obstacle: a peg between open fingers, say. Its range must be split."""
    tolerance = min(max(0.5 * pair.own, FINEST), COARSEST)
    if pair.own - pair.distance > tolerance and pair.a.sweep + pair.b.sweep > tolerance:
        world.split = pair.a.loosest if pair.a.sweep >= pair.b.sweep else pair.b.loosest
        world.split_pair = world.near_count
