"""The arithmetic of one step and of the braking path after it. `pacing` explains the units."""

import numpy as np

from xsafe_ros.collision.jit import brief_entry, i64, kernel
from xsafe_ros.collision.kinematics import place_bodies
from xsafe_ros.collision.memory import MAX_DOF, Record, record
from xsafe_ros.collision.vectors import as_frame, norm, place, put, row, sub
from xsafe_ros.control.pacing import ROUNDING, smooth_pace, stopping_pace, stopping_span

MAX_TOOLS = 64
MAX_PLAN = 4096  # ticks of a braking path under a jerk limit
_TOOL_AIM = 0.98  # shares of the tool speed limit: what a step aims at,
_TOOL_CEILING = 0.995  # and what is allowed at the ticks of its braking path that are sampled

STEPPING = record(
    ("dof", "i8"),
    *((name, "f8", (MAX_DOF,)) for name in ("step", "change", "jerk", "lower", "upper", "levers")),
    ("last_change", "f8", (MAX_DOF,)),
    ("ramp", "f8"),
    ("tool_step", "f8"),
    ("tool_count", "i8"),
    ("tools", "f8", (MAX_TOOLS, 4)),  # a body, and a point in it
    ("places", "f8", (MAX_TOOLS, 3)),
)

_stopping_span, _stopping_pace = kernel(stopping_span), kernel(stopping_pace)
_smooth_pace = kernel(smooth_pace)


@kernel
def _approach_pace(span: float, ramp: float) -> float:
    return _smooth_pace(span, ramp) if ramp > 0.0 else _stopping_pace(span)


@kernel
def _ratio(stepping: Record, move: np.ndarray, limit: np.ndarray) -> float:
    ratio = 0.0
    for joint in range(stepping.dof):
        ratio = max(ratio, abs(move[joint]) / limit[joint])
    return ratio


@kernel
def _tool_bound(stepping: Record, step: np.ndarray) -> float:
    bound = 0.0
    for joint in range(stepping.dof):
        bound += abs(step[joint]) * stepping.levers[joint]
    return bound


@kernel
def _tool_travel(
    world: Record, stepping: Record, q: np.ndarray, step: np.ndarray, start: float, end: float
) -> float:
    """The longest move of a tool between `q + start * step` and `q + end * step`."""
    longest = 0.0
    for share in (start, end):
        for joint in range(world.joint_count):
            filtered = joint < stepping.dof
            world.probe[joint] = q[joint] + share * step[joint] if filtered else world.q[joint]
        place_bodies(world, world.probe, world.probe_frames)
        longest = 0.0
        for index in range(stepping.tool_count):
            tool = stepping.tools[index]
            point = place(as_frame(world.probe_frames[i64(tool[0])]), (tool[1], tool[2], tool[3]))
            longest = max(longest, norm(sub(point, row(stepping.places, index))))
            put(stepping.places[index], point)
    return longest


@brief_entry
def within_speed(
    world_memory: np.ndarray, memory: np.ndarray, q: np.ndarray, goal: np.ndarray, out: np.ndarray
) -> bool:
    """Whether `goal` is within the joint and tool speed limits; if not, `out` is on the way."""
    stepping = memory[0]
    for joint in range(len(q)):
        out[joint] = goal[joint] - q[joint]
    ratio = _ratio(stepping, out, stepping.step)
    share = 1.0 / ratio if ratio > ROUNDING else 1.0
    aim = _TOOL_AIM * stepping.tool_step
    if share * _tool_bound(stepping, out) > aim:
        share *= min(aim / _tool_travel(world_memory[0], stepping, q, out, 0.0, share), 1.0)
    for joint in range(len(q)):
        out[joint] = q[joint] + share * out[joint]
    return share == 1.0


@kernel
def _within_jerk(stepping: Record, last_change: np.ndarray, change: np.ndarray) -> bool:
    """Turn a wanted change of the step into one that can also be ramped down in time."""
    excess, jerk = _ratio(stepping, change, stepping.change), 0.0
    for joint in range(stepping.dof):
        jerk = max(jerk, abs(change[joint] - last_change[joint]) / stepping.jerk[joint])
    if max(excess, jerk) <= ROUNDING:
        return True
    allowed = min(_stopping_pace(excess * stepping.ramp) / stepping.ramp, 1.0)
    for joint in range(stepping.dof):
        change[joint] = (
            change[joint] * (allowed / excess if excess > 0.0 else 0.0) - last_change[joint]
        )
    jerk = max(_ratio(stepping, change, stepping.jerk), 1.0)
    for joint in range(stepping.dof):
        change[joint] = last_change[joint] + change[joint] / jerk
    return False


@brief_entry
def within_change(
    memory: np.ndarray,
    q: np.ndarray,
    goal: np.ndarray,
    last: np.ndarray,
    before_last: np.ndarray,
    step: np.ndarray,
) -> bool:
    """Write the step towards `goal` that may follow the last two; return whether it gets there."""
    stepping = memory[0]
    for joint in range(len(q)):
        step[joint] = goal[joint] - q[joint] - last[joint]
    if stepping.ramp > 0.0:
        last_change = stepping.last_change
        for joint in range(len(q)):
            last_change[joint] = last[joint] - before_last[joint]
        whole, excess = _within_jerk(stepping, last_change, step), 1.0
    else:
        excess = _ratio(stepping, step, stepping.change)
        whole = excess <= ROUNDING
    for joint in range(len(q)):
        step[joint] = goal[joint] - q[joint] if whole else last[joint] + step[joint] / excess
    return whole


@kernel
def _share_in_range(stepping: Record, q: np.ndarray, path: np.ndarray, inset: float) -> float:
    share = 1.0
    for joint in range(stepping.dof):
        move = path[joint]
        room = stepping.upper[joint] - q[joint] if move > 0.0 else q[joint] - stepping.lower[joint]
        if move != 0.0 and abs(move) > room - inset:
            share = min(share, (room - inset) / abs(move) * (1 - 1e-9))
    return max(share, 0.0)


@brief_entry
def straight_stop(
    world_memory: np.ndarray,
    memory: np.ndarray,
    q: np.ndarray,
    step: np.ndarray,
    inset: float,
    end: np.ndarray,
) -> tuple[float, float, float]:
    """Write the `end` of a step and of the straight braking after it, cut to the joint limits.

    Returns:
        The step's pace; the share of the path that is left; and the share of the step that keeps to
        the tool speed, now and while braking.
    """
    stepping, travel = memory[0], 0.0
    pace, ceiling = _ratio(stepping, step, stepping.change), _TOOL_CEILING * stepping.tool_step
    for joint in range(len(q)):
        end[joint] = step[joint] * (_stopping_span(pace) / pace) if pace > 0.0 else 0.0
    share = _share_in_range(stepping, q, end, inset if pace > ROUNDING else 0.0)
    for joint in range(len(q)):
        end[joint] = q[joint] + share * end[joint]
    for tenth in range(7 if _tool_bound(stepping, step) > ceiling else 0):
        tick = np.floor(0.1 * tenth * pace)
        start = tick * (1 - (tick - 1) / (2 * pace))
        after = start + 1 - tick / pace
        travel = max(travel, _tool_travel(world_memory[0], stepping, q, step, start, after))
    return pace, share, ceiling / travel if travel > ceiling else 1.0


@kernel
def _stop_joint(
    stepping: Record, joint: int, steps: np.ndarray, change: float, share: float
) -> int:
    """Fill a joint's column of `steps` from its first entry; return the ticks until it rests."""
    most = share * stepping.change[joint]
    step, jerk = steps[0, joint], most / stepping.ramp
    for tick in range(1, MAX_PLAN):
        if abs(step) <= 1e-9 * jerk and abs(change) <= jerk * ROUNDING:
            return tick
        wanted = -np.sign(step) * min(most, jerk * _stopping_pace(abs(step) / jerk))
        change = min(max(wanted, change - jerk), change + jerk)
        step = steps[tick, joint] = step + change
    return MAX_PLAN


@brief_entry
def smooth_stop(
    world_memory: np.ndarray,
    memory: np.ndarray,
    q: np.ndarray,
    step: np.ndarray,
    last: np.ndarray,
    plan: np.ndarray,
) -> int:
    """Write the configurations of a step and of the braking after it under the jerk limit.

    Each joint brakes with its share of the limits, so the path is straight if the arm was going
    straight. Returns their number, or 0 if the path would break a joint, speed or tool limit.
    """
    world, stepping, count = world_memory[0], memory[0], 1
    pace = max(_ratio(stepping, step, stepping.change), 1e-300)
    for joint in range(len(q)):
        change, plan[0, joint] = step[joint] - last[joint], step[joint]
        share = max(abs(step[joint]) / pace, abs(change)) / stepping.change[joint]
        ticks = _stop_joint(stepping, i64(joint), plan, change, min(share, 1.0))
        for tick in range(ticks, count):
            plan[tick, joint] = 0.0
        for tick in range(count, ticks):
            for earlier in range(joint):
                plan[tick, earlier] = 0.0
        count = max(count, ticks)
    fastest = max(_ratio(stepping, last, stepping.step), 1.0) * ROUNDING
    ceiling = _TOOL_CEILING * stepping.tool_step
    if _tool_bound(stepping, last) > ceiling:  # one that is too fast already may still slow down
        ceiling = max(ceiling, _tool_travel(world, stepping, q, last, -1.0, 0.0))
    for tick in range(count):
        here, move = plan[tick - 1] if tick else q, plan[tick]
        if (
            _ratio(stepping, move, stepping.step) > fastest
            or _share_in_range(stepping, here, move, 0.0) < 1.0
        ):
            return 0
        sampled = tick % (count // 64 + 1) == 0 and _tool_bound(stepping, move) > ceiling
        if sampled and _tool_travel(world, stepping, here, move, 0.0, 1.0) > ceiling:
            return 0
        for joint in range(len(q)):
            move[joint] += here[joint]
    return count if count < MAX_PLAN else 0


@brief_entry
def length(q: np.ndarray, goal: np.ndarray) -> float:
    total = 0.0
    for joint in range(len(q)):
        total += (goal[joint] - q[joint]) ** 2
    return total**0.5


@brief_entry
def glide(
    memory: np.ndarray, q: np.ndarray, aim: np.ndarray, most: float, action: np.ndarray
) -> None:
    """Shorten the step to `action` to `most`, and to stop where its line is nearest to the aim."""
    stepping, square, along, span = memory[0], 0.0, 0.0, 0.0
    for joint in range(len(q)):
        step = action[joint] - q[joint]
        square, along = square + step * step, along + step * (aim[joint] - q[joint])
        span = max(span, abs(step) / stepping.change[joint])
    if square > 0.0:
        room = _approach_pace(span * max(along / square, 1.0), stepping.ramp)
        share = min(1.0, room / span, most / square**0.5)
        for joint in range(len(q)):
            action[joint] = q[joint] + share * (action[joint] - q[joint])


@brief_entry
def approach(
    change: np.ndarray,
    ramp: float,
    q: np.ndarray,
    place: np.ndarray,
    step: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Write the goal that closes in on `place` and moves by `step` too; true if it gets there."""
    span = 0.0
    for joint in range(len(q)):
        span = max(span, abs(place[joint] - step[joint] - q[joint]) / change[joint])
    pace = _approach_pace(span, ramp)
    arrives = span <= pace * ROUNDING
    for joint in range(len(q)):
        pull = 0.0 if arrives else (place[joint] - step[joint] - q[joint]) * (pace / span)
        out[joint] = place[joint] if arrives else q[joint] + step[joint] + pull
    return arrives
