"""Keeps a polytope that has passed its test for the next steps, while they stay inside it."""

import numpy as np

from xsafe_ros.collision.jit import brief_entry, kernel
from xsafe_ros.collision.memory import MAX_DOF, Record, record
from xsafe_ros.safeguard.polytope import MAX_CUTS, along

KEPT = record(
    ("q", "f8", (MAX_DOF,)),
    ("cut_count", "i8"),
    ("normals", "f8", (MAX_CUTS, MAX_DOF)),
    ("offsets", "f8", (MAX_CUTS,)),
    ("wishes", "f8", (MAX_CUTS,)),
)


@kernel
def _copy(dof: int, source: np.ndarray, destination: np.ndarray) -> None:
    for joint in range(dof):
        destination[joint] = source[joint]


@brief_entry
def keep(region_memory: np.ndarray, memory: np.ndarray, q: np.ndarray) -> None:
    region, kept = region_memory[0], memory[0]
    _copy(region.dof, q, kept.q)
    kept.cut_count = region.cut_count
    for cut in range(region.cut_count):
        _copy(region.dof, region.normals[cut], kept.normals[cut])
        kept.offsets[cut], kept.wishes[cut] = region.offsets[cut], region.wishes[cut]


@kernel
def _covers(region: Record, kept: Record, q: np.ndarray, width: np.ndarray, reach: float) -> bool:
    covers = True
    for joint in range(region.dof):
        moved = region.point[joint] = q[joint] - kept.q[joint]
        covers &= moved == 0.0 or abs(moved) + reach <= width[joint]
    return covers


@brief_entry
def restore(
    region_memory: np.ndarray, memory: np.ndarray, q: np.ndarray, width: np.ndarray, reach: float
) -> bool:
    """Give the region the kept cuts, seen from q, if their box holds all within `reach` of q."""
    region, kept = region_memory[0], memory[0]
    if not _covers(region, kept, q, width, reach):
        return False
    region.cut_count = kept.cut_count
    for cut in range(kept.cut_count):
        _copy(region.dof, kept.normals[cut], region.normals[cut])
        moved = along(region, kept.normals[cut], region.point)
        region.offsets[cut] = max(kept.offsets[cut] - moved, 0.0)
        region.wishes[cut] = kept.wishes[cut] - moved
    return True
