"""A robot from a compiled MuJoCo model."""

from collections.abc import Sequence

import mujoco
import numpy as np

from xsafe_ros.model.readers.compiled import read_model
from xsafe_ros.model.readers.srdf import Semantics
from xsafe_ros.model.robot import Robot


def robot_from_mjmodel(
    model: mujoco.MjModel,
    joints: Sequence[str] | None = None,
    semantics: Semantics | None = None,
    bodies: np.ndarray | None = None,
) -> Robot:
    """The robot, and the fixed scenery round it, as links. Only geoms that can collide count.

    Free and mocap bodies are left out with a warning: where they are is for the scene to say. But
    a free body that carries the joints is the origin. A mesh counts as its hull, as in MuJoCo.

    Args:
        joints: The joints to filter, in order; by default all that follow no other.
        semantics: Pairs to ignore besides the model's own `exclude` pairs.
        bodies: For each body, whether to read it; by default all.
    """
    return Robot(**read_model(model, joints, semantics, bodies).fields())
