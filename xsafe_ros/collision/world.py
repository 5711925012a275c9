"""The Python face of the collision kernels: an arm in a scene, and questions about it."""

import math
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.collision.arm import Arm
from xsafe_ros.collision.batch import check_offsets
from xsafe_ros.collision.fitting import fit_ranges
from xsafe_ros.collision.indexed_scene import IndexedScene
from xsafe_ros.collision.paths import free_share
from xsafe_ros.collision.segment import prove
from xsafe_ros.collision.survey import survey
from xsafe_ros.model.robot import Robot

Range = tuple[float, float]
Ranges = tuple[Range, ...]  # one for each unfiltered joint

_SEARCH_RADII = (0.02, 0.1, 0.5, 1e4)  # m
LONG_AGO = -1e9  # s; stands for minus infinity, which a speed of zero would make NaN of


class Clearance(NamedTuple):
    """The least distance of a checked pair, negative in contact, and that pair's names."""

    distance: float
    pair: tuple[str, str] | None


class World:
    """One WORLD record, for use by one thread at a time. Call `load` before any query.

    Attributes:
        margins: `margin` and `self_margin`, from the next `load` on.
        least_margin: The smallest that any pair keeps.
        revision: Changes whenever the answer to a question about things at rest may.
    """

    def __init__(self, robot: Robot, margin: float, self_margin: float | None = None) -> None:
        self.arm = Arm(robot)
        self.margins = margin, margin if self_margin is None else self_margin
        self.least_margin, self.revision = margin, 0
        self.memory = memory.allocate(memory.WORLD)
        self._record = record = self.memory[0]
        for frames in ("frames", "probe_frames", "offset_frames"):
            record[frames][0, :3] = np.eye(3)
        record["lane_frames"][0] = np.eye(3, 4)[:, :, None]
        self._culprits = record["culprits"]
        self._culprits[0] = -1
        # A field of a record is slow to look up, and these two are read in every step.
        self._intrusion, self._split = (self.memory[name].item for name in ("intrusion", "split"))
        self._loaded: tuple[object, ...] = ()
        self._written: tuple[object, ...] = ()
        self._ranges: Ranges | None = None
        self._no_width = np.zeros(robot.dof)
        self._offset: np.ndarray | None = None
        self._now = 0.0

    def load(self, scene: IndexedScene, ranges: Ranges) -> None:
        """Use this scene, and these ranges of the unfiltered joints, from now on."""
        if self._loaded == (scene, ranges, self.margins):
            return
        self._loaded = ()
        if self._written != (scene.held, self.margins):
            self._written, self._ranges = (), None
            self.arm.write(self.memory, scene, *self.margins)
            self._written = (scene.held, self.margins)
        if ranges != self._ranges:
            self._fit(ranges)
        self.scene, self._loaded = scene, (scene, ranges, self.margins)
        self.least_margin = min(*self.margins, scene.least_margin, self.arm.least_margin)
        self._record["oldest"] = max(scene.oldest, LONG_AGO)
        self._changed()

    def set_offset(self, offset: np.ndarray | None) -> None:
        """Keep the margins also for an arm that is this far from each configuration."""
        if offset is not self._offset:
            self._offset, self._record["has_offset"] = offset, offset is not None
            self._record["offset"][: len(self._no_width)] = 0.0 if offset is None else offset
            self._changed()

    def survey(self, q: np.ndarray, width: np.ndarray) -> int:
        """The number of pairs that are near in the box q ± width; -1 if there are too many."""
        return survey(self.memory, self.scene.tables, q, width, 0.0)

    def prove(self, step: np.ndarray) -> float:
        """The proved-free share of a step that lies in the surveyed box.

        While `is_vague`, that is only a proposal; `free_fraction` has the last word.
        """
        return prove(self.memory, step)

    def collisions(self, offsets: np.ndarray) -> np.ndarray:
        """Which of the (n, dof) offsets in the surveyed box take a pair below its floor."""
        out = np.empty(len(offsets), dtype=bool)
        check_offsets(self.memory, np.array(offsets, dtype=float, order="C"), out)
        return out

    @property
    def intrusion(self) -> float:
        """How far the worst pair of the last survey is inside its margin."""
        return self._intrusion()

    @property
    def deepest(self) -> float:
        """`intrusion` as the last `free_fraction` saw it, with vague ranges split."""
        return float(self._record["deepest"])

    @property
    def is_vague(self) -> bool:
        """Whether, in the last survey, something is well inside the margin of a wide range."""
        return self._split() >= 0

    @property
    def blocker(self) -> tuple[str, str] | None:
        """The pair that ended the last proof."""
        a, b, obstacle, _ = self._culprits.tolist()
        return None if a < 0 else self._names(a, b, obstacle)

    @property
    def blocker_may_move(self) -> bool:
        """Whether the last proof ended where an object could have got to by then."""
        return bool(self._culprits[0] >= 0 and self._culprits[3])

    def free_fraction(
        self,
        q: np.ndarray,
        end: np.ndarray,
        standoff: float = 0.0,
        share: float = 1.0,
        times: tuple[float, float] | None = None,
        doubt: np.ndarray | None = None,
    ) -> float:
        """The proved-free share of a straight segment of any length. `margins` has the terms.

        Args:
            share: Of each pair's own margin.
            times: On the scene's clock, by when the arm is at q and at `end`, and it is nowhere
                later than an even speed would have it. Without them, objects stand still.
            doubt: How far each joint may be from the segment.
        """
        terms = (share, standoff, -1.0, 0.0)
        if times and self.scene.moving:
            if times[0] != self._now:
                self._now = self._record["now"] = times[0]
                self._record["is_surveyed"] = 0
            terms = (share, standoff, 0.0, times[1] - times[0])
        if doubt is None:
            return free_share(self.memory, self.scene.tables, q, end, terms)
        self._record["doubt"][: len(doubt)], self._record["has_doubt"] = doubt, 1
        try:
            return free_share(self.memory, self.scene.tables, q, end, terms)
        finally:
            self._record["has_doubt"] = 0

    def free_travel(
        self, q: np.ndarray, joint: int, start: float, end: float, share: float = 1.0
    ) -> float:
        """`free_fraction` for a move of the unfiltered joint of this index, with the arm at q."""
        ranges = self._ranges
        assert ranges is not None
        self._fit((*ranges[:joint], (start, start), *ranges[joint + 1 :]), len(q) + joint)
        try:
            first = self._record["q"][: len(q) + len(ranges)].copy()
            first[: len(q)] = q
            last = first.copy()
            last[len(q) + joint] = end
            return self.free_fraction(first, last, share=share)
        finally:
            self._fit(ranges)

    def clearance(self, q: np.ndarray) -> Clearance:
        for radius in _SEARCH_RADII:
            if survey(self.memory, self.scene.tables, q, self._no_width, radius) > 0:
                pair = self._record["near"][0]
                names = self._names(pair["a"]["owner"], pair["b"]["owner"], pair["obstacle"])
                return Clearance(float(pair["distance"]), names)
        return Clearance(math.inf, None)

    def _fit(self, ranges: Ranges, travelling: int = -1) -> None:
        self._ranges = ranges
        fit_ranges(self.memory, np.array(ranges, dtype=float).reshape(-1, 2), travelling)

    def _changed(self) -> None:
        self._record["is_surveyed"] = 0
        self.revision += 1

    def _names(self, a: int, b: int, obstacle: int) -> tuple[str, str]:
        movers = self.scene.mover_names
        return movers[a], (self.scene.obstacle_names if obstacle else movers)[b]
