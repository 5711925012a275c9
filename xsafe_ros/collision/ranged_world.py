"""Proofs for an arm whose unfiltered joints are known only as ranges.

A piece behind such a joint is guarded as the hull of everywhere that it can be. That is enough
while the hull keeps its margin. But a hull that an obstacle has entered may move without getting
closer, and still sweep the real piece through the obstacle: a peg between two open fingers, say.
"""

import math
from collections.abc import Sequence

import numpy as np

from xsafe_ros.collision.arm import Ranges
from xsafe_ros.collision.indexed_scene import IndexedScene
from xsafe_ros.collision.world import World
from xsafe_ros.model.robot import Robot

FINEST, COARSEST = 2e-4, 2e-3  # m; bounds on the tolerance, which is otherwise half the margin
MAX_POSITIONS = 512  # of one joint; if they cannot be COARSEST apart, nothing is proved


class RangedWorld(World):
    """A World that, for a hull inside its margin, also proves the step across the joint's range.

    Guarantee: at any position in its range, a piece keeps its own floor to within COARSEST.
    The joints are taken one at a time, with the others as hulls.
    """

    def __init__(self, robot: Robot, joint_names: Sequence[str]) -> None:
        super().__init__(robot, joint_names)
        self._ranges: Ranges = ()
        self._with_joint: dict[str, World] = {}
        self._range_blocker: tuple[str, str] | None = None

    def load(self, scene: IndexedScene, ranges: Ranges) -> None:
        super().load(scene, ranges)
        self._ranges = ranges

    def prove(self, step: np.ndarray) -> float:
        share, self._range_blocker = super().prove(step), None
        if self.intrusion > FINEST:
            tolerance = min(max(float(self._record["margin"]) / 2, FINEST), COARSEST)
            for joint in self._intruding_joints(tolerance):
                share *= self._prove_across(joint, share * step, tolerance)
        return share

    @property
    def blocker(self) -> tuple[str, str] | None:
        return self._range_blocker or super().blocker

    def _intruding_joints(self, tolerance: float) -> list[str]:
        """The joints with a range that carry a piece more than `tolerance` inside its margin."""
        near = self._record["near"][: self._record["near_count"]]
        inside = near[near["margin"] - near["distance"] > tolerance]
        movers = {*inside["a"]["owner"], *inside["b"]["owner"][inside["obstacle"] == 0]}
        drivers = {name for mover in movers for name in self.arm.drivers(mover, self._scene)}
        ranges = zip(self.arm.other_joints, self._ranges, strict=True)
        return [name for name, (low, high) in ranges if low < high and name in drivers]

    def _prove_across(self, joint: str, step: np.ndarray, tolerance: float) -> float:
        """The share of the step that is free at positions of the joint `tolerance` apart."""
        if not step.any():
            return 1.0
        arm, q, margin = self.arm, self._record["q"][: len(step)], float(self._record["margin"])
        if joint not in self._with_joint:
            self._with_joint[joint] = World(arm.robot, [*arm.joint_names, joint])
        world, ranges = self._with_joint[joint], list(self._ranges)
        low, high = ranges.pop(arm.other_joints.index(joint))
        world.load(self._scene, tuple(ranges))
        reach = world.reach(np.append(q, low), np.append(np.zeros(len(q)), high - low))
        if reach <= tolerance:
            return 1.0
        if reach > COARSEST * MAX_POSITIONS:
            self._range_blocker = (f"the wide range of '{joint}'", "an obstacle")
            return 0.0
        share = 1.0
        for position in np.linspace(
            low, high, min(math.ceil(reach / tolerance), MAX_POSITIONS) + 1
        ):
            start = np.append(q, position)
            part = world.free_fraction(start, np.append(q + share * step, position), margin)
            if part < 1.0:
                share, self._range_blocker = share * part, world.blocker
        return share
