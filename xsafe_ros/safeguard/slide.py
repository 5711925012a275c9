"""The `slide` correction: the step in the polytope that is nearest to the wanted one.

Steps here are in boxes: each joint counts in units of its own box width. Nearest means the
displacement of the arm's tips, together with a small cost for every joint. In plain joint space a
turn of the wrist looks as dear as a swing of the whole arm, and the tool would be pushed off its
goal where the wrist or the elbow could have given way.
"""

import math

import numpy as np

from xsafe_ros.collision.jit import brief_entry, i64, kernel
from xsafe_ros.collision.kinematics import place_probe, point_velocity
from xsafe_ros.collision.memory import MAX_DOF, Record, record
from xsafe_ros.collision.vectors import add, as_frame, dot, place, put, row, scale
from xsafe_ros.safeguard.polytope import MAX_ROWS
from xsafe_ros.safeguard.quadratic import PROGRAM, inner, project

MAX_PUSH = 0.1  # the most that one step gives to regaining the standoff
# How much of the way to a far target is projected. The more, the longer a slide keeps its speed as
# the target turns into the surface; too much would make it hunt where the surface is curved.
REACH = 6.0
LEAST_SHARE = 0.02  # of the wanted step; less is the noise of the cuts, and the arm stays still
LEAST_SLOPE = 0.05  # share of its length by which a step must get nearer to the target
GIVE = 0.15  # rad or m from the target at which the cost of a joint has doubled

SLIDE = record(
    ("program", PROGRAM),
    ("factor", "f8", (MAX_DOF, MAX_DOF)),  # L: the length of a step x is that of L.T @ x
    ("velocities", "f8", (MAX_DOF, 3)),
    ("error", "f8", (MAX_DOF,)),
    ("wanted", "f8", (MAX_DOF,)),
    ("step", "f8", (MAX_DOF,)),
    ("bounds", "f8", (3, MAX_ROWS)),
)
# Rows of `bounds`: the cuts and the joint limits; all, with the whole standoff; all as they are.
_SOLID, _WISHED, _ALL = 0, 1, 2


@kernel
def _add_tip(world: Record, slide: Record, tip: np.ndarray, width: np.ndarray, unit: float) -> None:
    index, velocities = i64(tip[0]), slide.velocities
    point = place(as_frame(world.probe_frames[index]), (tip[1], tip[2], tip[3]))
    for joint in range(world.dof):
        put(velocities[joint], (0.0, 0.0, 0.0))
    while index > 0:
        body = world.bodies[index]
        if body.joint < world.dof:
            velocity = point_velocity(body, as_frame(world.probe_frames[index]), point)
            velocity = scale(velocity, body.multiplier * width[body.joint] / unit)
            put(velocities[body.joint], add(row(velocities, body.joint), velocity))
        index = body.parent
    for i in range(world.dof):
        for j in range(i + 1):
            slide.factor[i, j] += dot(row(velocities, i), row(velocities, j))


@kernel
def _measure(
    world: Record, slide: Record, tips: np.ndarray, width: np.ndarray, cost: float
) -> None:
    """Fill `factor`. It is taken at the target, so that it changes little on the way.

    It holds only near there, so it fades to plain joint distance, which also bounds how far the
    wrist gives way. `error` is still in the joints' own units.
    """
    dof, factor, farthest, mean = world.dof, slide.factor, 0.0, 0.0
    for i in range(dof):
        farthest, mean = max(farthest, abs(slide.error[i])), mean + width[i] / dof
        for j in range(i + 1):
            factor[i, j] = i == j
    place_probe(world, slide.error, 1.0)
    for index in range(len(tips)):
        _add_tip(world, slide, tips[index], width, mean * cost * (1.0 + (farthest / GIVE) ** 2))
    for i in range(dof):  # Cholesky, in place
        for j in range(i + 1):
            rest = factor[i, j] - inner(j, factor[i], factor[j])
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]


@kernel
def _turn_row(slide: Record, index: int, solid: float, wished: float, bound: float) -> None:
    """Take a row, with its bounds, into the coordinates in which the measure is plain length."""
    dof, normal = slide.program.size, slide.program.rows[index]
    wished = max(wished, -MAX_PUSH * math.sqrt(inner(dof, normal, normal)))
    for i in range(dof):
        normal[i] = (normal[i] - inner(i, slide.factor[i], normal)) / slide.factor[i, i]
    length = math.sqrt(inner(dof, normal, normal))
    for i in range(dof):
        normal[i] /= length
    slide.bounds[_SOLID, index], slide.bounds[_WISHED, index] = solid / length, wished / length
    slide.bounds[_ALL, index] = bound / length


@kernel
def _write_rows(region: Record, slide: Record, width: np.ndarray) -> None:
    program, dof, cuts = slide.program, region.dof, region.cut_count
    program.size, program.count = dof, cuts + 2 * dof
    for cut in range(cuts):
        for joint in range(dof):
            program.rows[cut, joint] = region.normals[cut, joint] * width[joint]
        _turn_row(slide, i64(cut), region.offsets[cut], region.wishes[cut], region.offsets[cut])
    for face in range(2 * dof):
        axis, sign = face // 2, 1.0 - 2.0 * (face % 2)
        for joint in range(dof):
            program.rows[cuts + face, joint] = sign if joint == axis else 0.0
        bound = (region.high[axis] if sign > 0.0 else -region.low[axis]) / width[axis]
        _turn_row(slide, cuts + face, bound if bound < 1.0 - 1e-9 else np.inf, bound, bound)


@kernel
def _turn(slide: Record, step: np.ndarray, axis: int) -> float:
    total = 0.0
    for joint in range(axis, slide.program.size):
        total += slide.factor[joint, axis] * step[joint]
    return total


@kernel
def _nearest(slide: Record, kind: int) -> bool:
    """Fill `step` with the one within these bounds that is nearest to `wanted`, if there is one."""
    program, dof = slide.program, slide.program.size
    for index in range(program.count):
        program.bounds[index] = slide.bounds[kind, index]
    for axis in range(dof):
        program.point[axis] = _turn(slide, slide.wanted, i64(axis))
    if not project(program):
        return False
    for axis in range(dof - 1, -1, -1):
        slide.step[axis] = 0.0
        rest = program.point[axis] - _turn(slide, slide.step, axis)
        slide.step[axis] = rest / slide.factor[axis, axis]
    return True


@kernel
def _largest(dof: int, values: np.ndarray) -> float:
    largest = 0.0
    for joint in range(dof):
        largest = max(largest, abs(values[joint]))
    return largest


@kernel
def _gains(slide: Record) -> bool:
    """Whether the step is worth taking. Each one that is gets nearer, so the arm cannot hunt."""
    dof, before, after, length = slide.program.size, 0.0, 0.0, 0.0
    if _largest(dof, slide.step) <= LEAST_SHARE * min(_largest(dof, slide.error), 1.0):
        return False
    for axis in range(dof):
        error, step = _turn(slide, slide.error, i64(axis)), _turn(slide, slide.step, i64(axis))
        before, after, length = before + error**2, after + (error - step) ** 2, length + step**2
    return math.sqrt(before) - math.sqrt(after) > LEAST_SLOPE * math.sqrt(length)


@kernel
def _want(slide: Record) -> None:
    """Project the error on the cuts, and then scale it to the box.

    The other way round, the part of it that points into the obstacle would use up the step.
    """
    dof = slide.program.size
    boxes = _largest(dof, slide.error)
    for joint in range(dof):
        slide.wanted[joint] = slide.error[joint] * min(REACH / max(boxes, 1.0), 1.0)
    if boxes > 1.0:
        along = slide.step if _nearest(slide, i64(_SOLID)) else slide.wanted
        boxes = max(_largest(dof, along), 1.0)
        for joint in range(dof):
            slide.wanted[joint] = along[joint] / boxes


@brief_entry
def sliding_step(
    world_memory: np.ndarray,
    region_memory: np.ndarray,
    slide_memory: np.ndarray,
    tips: np.ndarray,
    target: np.ndarray,
    width: np.ndarray,
    joint_cost: float,
    out: np.ndarray,
) -> None:
    """The step from the surveyed q for a target, which may be far outside the box.

    Where it can, the step keeps to the cuts' wishes: offsets that lie behind q when the arm is
    nearer than its standoff. Without that room, a joint-space line's curve would end the slide.
    """
    world, region, slide = world_memory[0], region_memory[0], slide_memory[0]
    for joint in range(region.dof):
        slide.error[joint] = target[joint] - world.q[joint]
    _measure(world, slide, tips, width, joint_cost)
    for joint in range(region.dof):
        slide.error[joint] /= width[joint]
    _write_rows(region, slide, width)
    _want(slide)
    found = False
    for kind in range(_WISHED, _ALL + 1):
        found = found or (_nearest(slide, i64(kind)) and _gains(slide))
    for joint in range(region.dof):
        step = slide.step[joint] * width[joint] if found else 0.0
        out[joint] = min(max(step, region.low[joint]), region.high[joint])
