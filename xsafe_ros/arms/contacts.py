"""The simulator's own record of what the arm hit and how near it came. It trusts MuJoCo alone."""

import math

import mujoco
import numpy as np

from xsafe_ros.model.twin import Twin

CLEARANCE_RANGE = 1.0  # m; nothing farther is measured
_BOUNCE_TIME = 0.05  # s; a pair that touches again this soon has not made a new contact

Pair = tuple[str, str]


class ContactRecord:
    """Totals since the simulation began.

    Attributes:
        count: How often a link or object began to touch another.
        duration: Seconds in which anything touched.
        touching: The names of the pairs that touch now.
        touched: Those of every pair that has touched.
        least_clearance: In metres, negative for an overlap; infinite if all stayed out of range.
        nearest_pair: The pair that came that near.
    """

    def __init__(self) -> None:
        self.count = 0
        self.duration = 0.0
        self.touching: set[Pair] = set()
        self.touched: set[Pair] = set()
        self.least_clearance = math.inf
        self.nearest_pair: Pair | None = None
        self._last_touch: dict[Pair, float] = {}

    def note_contacts(self, twin: Twin) -> None:
        """Account for the physics step that has just been made."""
        data = twin.data
        self.touching = set()
        if not data.ncon:
            return
        self.duration += twin.model.opt.timestep
        for (a, b), distance in zip(data.contact.geom.tolist(), data.contact.dist, strict=True):
            self.touching.add(_names(twin, a, b))
            self._note_distance(twin, a, b, distance)
        self.touched |= self.touching
        recent = {p: t for p, t in self._last_touch.items() if data.time - t <= _BOUNCE_TIME}
        self.count += len(self.touching - recent.keys())
        self._last_touch = recent | dict.fromkeys(self.touching, data.time)

    def note_clearance(self, twin: Twin) -> None:
        """Measure the pairs that might be nearer than any was before."""
        if self.least_clearance <= 0:  # from here on only a contact can lower it
            return
        reach = min(self.least_clearance, CLEARANCE_RANGE)
        pairs = twin.checked_geom_pairs
        limits = reach + twin.geom_padding[pairs].sum(axis=1)
        near = np.maximum(_least_gaps(twin, *pairs.T), _least_gaps(twin, *pairs.T[::-1])) < limits
        for (a, b), limit in zip(pairs[near].tolist(), limits[near].tolist(), strict=True):
            distance = mujoco.mj_geomDistance(twin.model, twin.data, a, b, limit, None)
            # Overlaps are left to the contacts: MuJoCo 3.3 gives zero for some distant pairs.
            if 0 < distance < limit:
                self._note_distance(twin, a, b, distance)

    def _note_distance(self, twin: Twin, a: int, b: int, geom_distance: float) -> None:
        clearance = float(geom_distance - twin.geom_padding[a] - twin.geom_padding[b])
        if clearance < self.least_clearance:
            self.least_clearance, self.nearest_pair = clearance, _names(twin, a, b)


def _names(twin: Twin, a: int, b: int) -> Pair:
    return twin.geom_names[min(a, b)], twin.geom_names[max(a, b)]


def _least_gaps(twin: Twin, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Distances from the bounding spheres of the geoms `a` to the bounding boxes of `b`."""
    model, data = twin.model, twin.data
    offsets = data.geom_xpos[a] - data.geom_xpos[b]
    centres = np.einsum("nij,ni->nj", data.geom_xmat[b].reshape(-1, 3, 3), offsets)
    outside = np.maximum(np.abs(centres - model.geom_aabb[b, :3]) - model.geom_aabb[b, 3:], 0.0)
    return np.linalg.norm(outside, axis=1) - model.geom_rbound[a]
