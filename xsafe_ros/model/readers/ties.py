"""The joints of a MuJoCo model that a linear equality ties to another, and which of them leads."""

from collections.abc import Collection
from typing import NamedTuple

import mujoco
import numpy as np

_ON_A_JOINT = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))


class Tie(NamedTuple):
    """The follower's position is `multiplier * leader + offset`."""

    follower: int
    leader: int
    multiplier: float
    offset: float

    def reversed(self) -> "Tie":
        return Tie(self.leader, self.follower, 1 / self.multiplier, -self.offset / self.multiplier)


def reference(model: mujoco.MjModel, joint: int) -> float:
    """The joint's position when its body is where the model draws it."""
    return float(model.qpos0[model.jnt_qposadr[joint]])


def joint_ties(model: mujoco.MjModel, filtered: Collection[int]) -> dict[int, Tie]:
    """The tie of each follower. A filtered joint leads, else an actuated one, else the second."""
    written = _written(model)
    either_way = [*written, *(tie.reversed() for tie in written if tie.multiplier)]
    actuated = model.actuator_trnid[np.isin(model.actuator_trntype, _ON_A_JOINT), 0].tolist()
    followers = {tie.follower for tie in written}
    ties: dict[int, Tie] = {}
    settled: set[int] = set()
    for leader in sorted(
        {tie.leader for tie in either_way},
        key=lambda joint: (joint not in filtered, joint not in actuated, joint in followers, joint),
    ):
        pending = [] if leader in settled else [leader]
        settled.add(leader)
        while pending:
            joint = pending.pop()
            for tie in either_way:
                if tie.leader == joint and tie.follower not in settled:
                    ties[tie.follower] = tie
                    settled.add(tie.follower)
                    pending.append(tie.follower)
    return ties


def _written(model: mujoco.MjModel) -> list[Tie]:
    active = (model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)) & (model.eq_active0 != 0)
    ties = []
    for index in np.flatnonzero(active & (model.eq_obj2id >= 0)):
        first, second = int(model.eq_obj1id[index]), int(model.eq_obj2id[index])
        constant, slope, *higher = model.eq_data[index, :5].tolist()
        if not any(higher):  # a joint that is tied otherwise counts as moving on its own
            offset = reference(model, first) + constant - slope * reference(model, second)
            ties.append(Tie(first, second, slope, offset))
    return ties
