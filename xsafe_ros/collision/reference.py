"""The plain oracle that the kernels are tested against: one MuJoCo call a configuration."""

from collections.abc import Mapping, Sequence

import mujoco
import numpy as np

from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape
from xsafe_ros.model.twin import Twin


class ReferenceOracle:
    """The paper's PointsInCollision. A joint that `other_joints` leaves out counts as zero."""

    def __init__(
        self,
        robot: Robot,
        shapes: Sequence[Shape] = (),
        margin: float = 0.0,
        other_joints: Mapping[str, float] | None = None,
    ) -> None:
        self.twin = Twin(robot, shapes, margin)
        self.other_joints = other_joints
        # One contact a pair answers the question; a whole manifold would only cost time.
        options = self.twin.model.opt
        options.disableflags |= int(getattr(mujoco.mjtDisableBit, "mjDSBL_MULTICCD", 0))

    def __call__(self, configurations: np.ndarray) -> np.ndarray:
        """For each of (n, dof) configurations, whether a checked pair is within the margin."""
        model, data = self.twin.model, self.twin.data
        qpos, kinematics, collision = data.qpos, mujoco.mj_kinematics, mujoco.mj_collision
        hits = np.empty(len(configurations), dtype=bool)
        for index, positions in enumerate(self.twin.qpos(configurations, self.other_joints)):
            qpos[:] = positions
            kinematics(model, data)
            collision(model, data)
            hits[index] = data.ncon > 0
        return hits
