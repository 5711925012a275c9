"""The Python face of the collision kernels: an arm in a scene, and questions about it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.collision.arm import Arm, Ranges
from xsafe_ros.collision.batch import check_offsets
from xsafe_ros.collision.indexed_scene import IndexedScene
from xsafe_ros.collision.segment import prove
from xsafe_ros.collision.survey import survey
from xsafe_ros.model.robot import Robot

STRIDE = 0.08  # rad or m; a longer segment is proved in parts, since large boxes cull little
_SEARCH_RADII = (0.02, 0.1, 0.5, 1e4)  # m


class Clearance(NamedTuple):
    """The least distance of a checked pair, negative in contact, and that pair's names."""

    distance: float
    pair: tuple[str, str] | None


class World:
    """One WORLD record, for use by one thread at a time. Call `load` before any query."""

    def __init__(self, robot: Robot, joint_names: Sequence[str]) -> None:
        self.arm = Arm(robot, joint_names)
        self.memory = memory.allocate(memory.WORLD)
        self._record = self.memory[0]
        for frames in ("frames", "probe_frames"):
            self._record[frames][0, :3] = np.eye(3)
        self._record["lane_frames"][0] = np.eye(3, 4)[:, :, None]
        self._written: tuple[Ranges, tuple[object, ...]] | None = None
        self._no_width = np.zeros(len(joint_names))

    def load(self, scene: IndexedScene, ranges: Ranges) -> None:
        """Use this scene, and these ranges of the joints that do not move, from now on."""
        if self._written != (ranges, scene.held):
            self.arm.write(self.memory, ranges, scene)
            self._written = (ranges, scene.held)
        self._scene = scene

    def survey(self, q: np.ndarray, width: np.ndarray, margin: float) -> int:
        """The number of pairs that are near in the box q ± width; -1 if there are too many."""
        return survey(self.memory, *self._scene.tables, q, width, margin, False)

    def prove(self, step: np.ndarray) -> float:
        """The proved-free share of a step that lies in the surveyed box."""
        return prove(self.memory, step)

    def reach(self, q: np.ndarray, width: np.ndarray) -> float:
        """A bound on how far any point of the arm can move in the box q ± width."""
        self.survey(q, width, 0.0)
        return float(self._record["reaches"][: self._record["piece_count"]].max(initial=0.0))

    def collisions(self, offsets: np.ndarray) -> np.ndarray:
        """Which of the (n, dof) offsets in the surveyed box take a pair below its floor."""
        out = np.empty(len(offsets), dtype=bool)
        check_offsets(self.memory, np.array(offsets, dtype=float, order="C"), out)
        return out

    @property
    def intrusion(self) -> float:
        """How far the worst pair of the last survey is inside its margin."""
        return float(self._record["intrusion"])

    @property
    def blocker(self) -> tuple[str, str] | None:
        """The pair that ended the last proof."""
        index = self._record["blocker"]
        return None if index < 0 else self._names(self._record["near"][index])

    def free_fraction(self, q: np.ndarray, end: np.ndarray, margin: float) -> float:
        """The proved-free share of a straight segment of any length."""
        parts = math.ceil(np.abs(end - q).max() / STRIDE)
        step = (end - q) / max(parts, 1)
        for part in range(parts):
            near = self.survey(q + part * step, step, margin)
            share = 1.0 if near == 0 else 0.0 if near < 0 else self.prove(step)
            if share < 1.0:
                return (part + share) / parts
        return 1.0

    def clearance(self, q: np.ndarray) -> Clearance:
        for radius in _SEARCH_RADII:
            if survey(self.memory, *self._scene.tables, q, self._no_width, radius, True) > 0:
                pair = self._record["near"][0]
                return Clearance(float(pair["distance"]), self._names(pair))
        return Clearance(math.inf, None)

    def _names(self, pair: np.void) -> tuple[str, str]:
        movers = self._scene.mover_names
        others = self._scene.obstacle_names if pair["obstacle"] else movers
        return movers[pair["a"]["owner"]], others[pair["b"]["owner"]]
