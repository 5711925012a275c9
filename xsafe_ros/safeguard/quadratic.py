"""The point of a polyhedron that is nearest to a given one: every quadratic program that we need.

It is Goldfarb and Idnani's dual active-set method, which is exact, and for a few rows takes a few
steps. A library's call alone would cost more than the solve.
"""

import math
import threading

import numpy as np

from xsafe_ros.collision.jit import brief_entry, i64, inlined, kernel
from xsafe_ros.collision.memory import MAX_DOF, Record, allocate, record
from xsafe_ros.safeguard.polytope import MAX_ROWS

_SIZE = MAX_DOF + 1
_TOLERANCE = 1e-9  # the numbers should be of order 1
_MAX_STEPS = 400
_scratch = threading.local()

PROGRAM = record(
    ("size", "i8"),
    ("count", "i8"),
    ("rows", "f8", (MAX_ROWS, _SIZE)),
    ("bounds", "f8", (MAX_ROWS,)),
    ("point", "f8", (_SIZE,)),
    # The active rows, their multipliers, and their QR decomposition with a column to spare.
    ("active", "i8", (_SIZE + 1,)),
    ("prices", "f8", (_SIZE + 1,)),
    ("basis", "f8", (_SIZE + 1, _SIZE)),
    ("triangle", "f8", (_SIZE + 1, _SIZE + 1)),
    ("shift", "f8", (_SIZE + 1,)),
)


@inlined
def inner(size: int, a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for index in range(size):
        total += a[index] * b[index]
    return total


@kernel
def _orthogonalise(program: Record, at: int) -> float:
    """Extend the decomposition by the active row `at`; return the length of its new part."""
    size, rest, column = program.size, program.basis[at], program.triangle[at]
    for index in range(size):
        rest[index] = program.rows[program.active[at], index]
    for earlier in range(at):
        column[earlier] = inner(size, rest, program.basis[earlier])
        for index in range(size):
            rest[index] -= column[earlier] * program.basis[earlier, index]
    length = column[at] = math.sqrt(inner(size, rest, rest))
    for index in range(size):
        rest[index] /= max(length, 1e-300)
    return length


@kernel
def _first_to_leave(program: Record, count: int) -> tuple[int, float]:
    """As the new row's price rises: the active row whose price first gets to zero, and when."""
    leaving, when = -1, np.inf
    for at in range(count - 1, -1, -1):
        total = program.triangle[count, at]
        for later in range(at + 1, count):
            total -= program.triangle[later, at] * program.shift[later]
        shift = program.shift[at] = total / program.triangle[at, at]
        if shift > _TOLERANCE and program.prices[at] < when * shift:
            leaving, when = at, program.prices[at] / shift
    return leaving, when


@kernel
def _admit(program: Record, count: int, row: int) -> int:
    """Move the point onto a violated row; return the number of active rows, or -1 if none can."""
    size, point = program.size, program.point
    program.active[count], program.prices[count] = row, 0.0
    while True:
        length = _orthogonalise(program, count)
        leaving, partial = _first_to_leave(program, count)
        excess = inner(size, program.rows[row], point) - program.bounds[row]
        full = excess / (length * length) if length > 1e-7 and count < size else np.inf
        price = min(partial, full)
        if not price < np.inf:
            return -1
        for index in range(size if full < np.inf else 0):
            point[index] -= price * length * program.basis[count, index]
        for at in range(count):
            program.prices[at] -= price * program.shift[at]
        program.prices[count] += price
        if full <= partial:
            return count + 1
        for at in range(leaving, count):
            program.active[at], program.prices[at] = program.active[at + 1], program.prices[at + 1]
            _orthogonalise(program, i64(at))
        count -= 1


@kernel
def project(program: Record) -> bool:
    """Move `point` to the nearest with `rows @ point <= bounds`; False if there is none."""
    count = i64(0)
    for _ in range(_MAX_STEPS):
        worst, most = i64(-1), _TOLERANCE
        for row in range(program.count):
            excess = inner(program.size, program.rows[row], program.point) - program.bounds[row]
            if excess > most:
                worst, most = row, excess
        if worst < 0:
            return True
        count = _admit(program, count, worst)
        if count < 0:
            break
    return False


@brief_entry
def _solve(memory: np.ndarray) -> bool:
    return project(memory[0])


def nearest_point(rows: np.ndarray, bounds: np.ndarray, point: np.ndarray) -> np.ndarray | None:
    """`project` for Python. The rows should be of about unit length."""
    if len(rows) > MAX_ROWS:
        return _by_worst_rows(rows, bounds, point)
    memory = _scratch.__dict__.get("memory")
    if memory is None:
        memory = _scratch.memory = allocate(PROGRAM)
    program, (count, size) = memory[0], rows.shape
    program["count"], program["size"] = count, size
    program["rows"][:count, :size], program["bounds"][:count] = rows, bounds
    program["point"][:size] = point
    return program["point"][:size].copy() if _solve(memory) else None


def _by_worst_rows(rows: np.ndarray, bounds: np.ndarray, point: np.ndarray) -> np.ndarray | None:
    """For more rows than the kernel holds: take in the most broken one until none is broken."""
    taken: list[int] = []
    nearest: np.ndarray | None = point
    while nearest is not None and len(taken) < MAX_ROWS:
        excess = rows @ nearest - bounds
        excess[taken] = 0.0
        if excess.max() <= _TOLERANCE:
            return nearest
        taken.append(int(excess.argmax()))
        nearest = nearest_point(rows[taken], bounds[taken], point)
    return None
