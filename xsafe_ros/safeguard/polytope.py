"""A convex region of joint space round q: a box with cuts, in offsets from q."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from xsafe_ros.collision.jit import kernel
from xsafe_ros.collision.memory import LANES, MAX_DOF, Record, record

MAX_CUTS = 192
MAX_ROWS = MAX_CUTS + 2 * MAX_DOF

# The polytope as the kernels hold it, with the sampler's state and scratch space.
REGION = record(
    ("random", "u4", (4, LANES)),
    ("candidates", "f4", (MAX_DOF, LANES)),
    ("excess", "f4", (LANES,)),
    ("accepted", "i4", (2 * LANES,)),
    ("walkers", "f4", (MAX_DOF, LANES)),
    ("slacks", "f4", (MAX_ROWS, LANES)),
    ("chord", "f4", (3, LANES)),
    ("dof", "i8"),
    ("low", "f8", (MAX_DOF,)),
    ("high", "f8", (MAX_DOF,)),
    ("cut_count", "i8"),
    ("normals", "f8", (MAX_CUTS, MAX_DOF)),  # unit length
    ("offsets", "f8", (MAX_CUTS,)),  # never negative, so q is inside
    ("wishes", "f8", (MAX_CUTS,)),  # the offsets that would keep the whole standoff
    ("rounds", "i8"),
    ("work", "f8"),  # µs that sampling has cost, counted as the world's `work` is
    ("thin", "i8"),  # rejection has given up on these cuts, and the walkers have mixed
    ("centre", "f8", (MAX_DOF,)),
    ("axes", "f8", (MAX_DOF, MAX_DOF)),
    ("hessian", "f8", (MAX_DOF, MAX_DOF)),
    ("newton", "f8", (MAX_DOF,)),
    ("rows", "f8", (MAX_ROWS, MAX_DOF)),
    ("bounds", "f8", (MAX_ROWS,)),
    ("room", "f8", (MAX_ROWS,)),
    ("point", "f8", (MAX_DOF,)),
    ("lengths", "f8", (LANES,)),
)


@dataclass(frozen=True, eq=False)
class Polytope:
    """The configurations q + d with `low <= d <= high` and `normals @ d <= offsets`.

    Attributes:
        normals: (cuts, dof), of unit length.
        passed: At most epsilon of the volume is in collision, with confidence 1 - delta.
        rounds: Rounds of the statistical test that ran; 0 when the whole box was proved free.
    """

    q: np.ndarray
    low: np.ndarray
    high: np.ndarray
    normals: np.ndarray
    offsets: np.ndarray
    passed: bool = False
    rounds: int = 0

    def halfspaces(self) -> tuple[np.ndarray, np.ndarray]:
        """A and b such that the offsets inside are those with A @ d <= b, box faces included."""
        return (
            np.concatenate([self.normals, _faces(len(self.q))]),
            np.concatenate([self.offsets, self.high, -self.low]),
        )

    def contains(self, configurations: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
        rows, bounds = self.halfspaces()
        return np.all((configurations - self.q) @ rows.T <= bounds + tolerance, axis=-1)

    def mask_ratio(self, step: np.ndarray) -> float:
        """What RayMask scales a step by: its ray's length in the polytope over that in the box."""
        rows, bounds = self.halfspaces()
        rates = rows @ step
        exits = np.divide(bounds, rates, out=np.full(len(rates), np.inf), where=rates > 0)
        return float(exits.min() / exits[len(self.offsets) :].min()) if step.any() else 1.0

    def distance_to_cuts(self, step: np.ndarray) -> float:
        """Infinity-norm distance from q + step to the nearest cut."""
        distances = (self.offsets - self.normals @ step) / np.abs(self.normals).sum(axis=1)
        return float(distances.min(initial=np.inf))


@cache
def _faces(dof: int) -> np.ndarray:
    return np.concatenate([np.eye(dof), -np.eye(dof)])


@kernel
def along(region: Record, normal: np.ndarray, point: np.ndarray) -> float:
    total = 0.0
    for joint in range(region.dof):
        total += normal[joint] * point[joint]
    return total


@kernel
def exit_share(region: Record, ray: np.ndarray) -> float:
    """The share of a ray from q that lies before every cut; 1 when its end does."""
    share = 1.0
    for cut in range(region.cut_count):
        height = along(region, region.normals[cut], ray)
        if height * share > region.offsets[cut]:
            share = region.offsets[cut] / height
    return share
