"""Hit-and-run for thin polytopes: one independent chain in each lane.

The chains move along the axes of the Dikin ellipsoid at the analytic centre. In those
coordinates every polytope is round, so a thin one mixes as fast as a fat one.
"""

import math

import numpy as np

from xsafe_ros.collision.jit import f32, f64, i64, kernel, spliced
from xsafe_ros.collision.memory import LANES, Record
from xsafe_ros.safeguard.growth.random_lanes import draw_uniform
from xsafe_ros.safeguard.polytope import along

BURN_IN = 16  # sweeps over all axes before the first block, besides its own
SWEEPS = 8  # before each block
MAX_NEWTON_STEPS = 400


@kernel
def _gather_rows(region: Record) -> int:
    """List the cuts and the box's faces as rows; return their number."""
    count = region.cut_count
    for index in range(count + 2 * region.dof):
        for joint in range(region.dof):
            region.rows[index, joint] = region.normals[index, joint] if index < count else 0.0
        region.bounds[index] = region.offsets[index] if index < count else 0.0
    for joint in range(region.dof):
        region.rows[count, joint], region.bounds[count] = 1.0, region.high[joint]
        region.rows[count + 1, joint], region.bounds[count + 1] = -1.0, -region.low[joint]
        count += 2
    return count


@kernel
def _fit_ellipsoid(region: Record, rows: int) -> None:
    """Make `axes` orthonormal under the barrier's Hessian for the slacks in `room`."""
    dof, hessian, axes = region.dof, region.hessian, region.axes
    for i in range(dof):
        for j in range(dof):
            hessian[i, j] = 0.0
            axes[i, j] = i == j
    for index in range(rows):
        for i in range(dof):
            weight = region.rows[index, i] / (region.room[index] * region.room[index])
            for j in range(dof):
                hessian[i, j] += weight * region.rows[index, j]
    for i in range(dof):
        for j in range(dof):
            region.newton[j] = along(region, hessian[j], axes[i])
        length = math.sqrt(along(region, region.newton, axes[i]))
        for later in range(dof - 1, i - 1, -1):
            overlap = along(region, region.newton, axes[later]) / (length * length)
            shrink = overlap if later > i else 1.0 - 1.0 / length
            for j in range(dof):
                axes[later, j] -= shrink * axes[i, j]


@kernel
def _newton_step(region: Record, rows: int, easing: float) -> float:
    """Move `centre` towards the centre of the eased rows; return the Newton decrement."""
    for index in range(rows):
        height = along(region, region.rows[index], region.centre)
        region.room[index] = region.bounds[index] + easing - height
    _fit_ellipsoid(region, rows)
    squares = 0.0
    for axis in range(region.dof):
        slope = 0.0
        for index in range(rows):
            slope += along(region, region.rows[index], region.axes[axis]) / region.room[index]
        region.newton[axis] = slope
        squares += slope * slope
    decrement = math.sqrt(squares)
    for axis in range(region.dof):
        for joint in range(region.dof):
            region.centre[joint] -= region.newton[axis] * region.axes[axis, joint] / (1 + decrement)
    return decrement


@spliced
def _find_centre(region: Record, rows: int) -> bool:
    """Since q may lie on the boundary, start with every row eased outwards and pull them in."""
    easing = 0.0
    for joint in range(region.dof):
        region.centre[joint] = 0.0
        easing = max(easing, region.high[joint] - region.low[joint])
    for _ in range(MAX_NEWTON_STEPS):
        decrement = _newton_step(region, rows, easing)
        least = np.inf
        for index in range(rows):
            region.room[index] = region.bounds[index] - along(
                region, region.rows[index], region.centre
            )
            least = min(least, region.room[index] + easing)
        if not least > 1e-9:
            return False
        if decrement < 0.6:
            if easing == 0.0:
                return True
            easing = max(0.0, easing - 0.7 * least)
    return False


@spliced
def _move(region: Record, rows: int, axis: np.ndarray) -> None:
    """Move every walker to a uniform point of its chord along one axis."""
    back, ahead, move = region.chord[0], region.chord[1], region.chord[2]
    for lane in range(LANES):
        back[lane], ahead[lane] = np.inf, np.inf
    for index in range(rows):
        rate = region.room[index] = along(region, region.rows[index], axis)
        if abs(rate) > 1e-20:
            side, slacks = region.chord[i64(rate > 0.0)], region.slacks[index]
            inverse = f32(1.0 / abs(rate))
            for lane in range(LANES):
                length = slacks[lane] * inverse
                side[lane] = length if length < side[lane] else side[lane]
    draw_uniform(region, move, f64(0.0), f64(1.0))
    for lane in range(LANES):
        move[lane] = move[lane] * (back[lane] + ahead[lane]) - back[lane]
    for index in range(rows):
        _add_moves(region.slacks[index], move, -region.room[index])
    for joint in range(region.dof):
        _add_moves(region.walkers[joint], move, axis[joint])


@kernel
def _add_moves(values: np.ndarray, moves: np.ndarray, rate: float) -> None:
    factor = f32(rate)
    for lane in range(LANES):
        values[lane] += factor * moves[lane]


@kernel
def _sweep(region: Record, sweeps: int) -> None:
    for move in range(sweeps * region.dof):
        _move(region, region.cut_count + 2 * region.dof, region.axes[move % region.dof])


@spliced
def start_walkers(region: Record) -> bool:
    """Start and mix the chains; return False if the polytope has no interior."""
    rows = _gather_rows(region)
    if not _find_centre(region, rows):
        return False
    for lane in range(LANES):
        for index in range(rows):
            region.slacks[index, lane] = region.room[index]
        for joint in range(region.dof):
            region.walkers[joint, lane] = region.centre[joint]
    _sweep(region, i64(BURN_IN))
    return True


@spliced
def walk(region: Record, block: np.ndarray) -> None:
    _sweep(region, i64(SWEEPS))
    for joint in range(region.dof):
        for lane in range(LANES):
            block[joint, lane] = region.walkers[joint, lane]
