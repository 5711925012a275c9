"""A stand-in for a learned policy: it steers tools to a script's goals, in noisy chunks.

It sees the arms and the item, and nothing of the obstacles or of the filter.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

import mujoco
import numpy as np

from xsafe_ros.cli.eval.simulation import Hand, Simulation

ACTION_PERIOD = 0.05  # s
CHUNK_LENGTH = 8  # actions, of which
ACTIONS_USED = 2  # run before the next chunk
QUERY_PERIOD = ACTION_PERIOD * ACTIONS_USED

MAX_JOINT_SPEED = 1.0  # rad/s
_MAX_JOINT_ACCELERATION = 4.0  # rad/s²
_MAX_TOOL_SPEED = 0.25  # m/s
_MAX_TURN_SPEED = 1.0  # rad/s
_GAIN, _TURN_GAIN, _POSTURE_GAIN = 4.0, 2.0, 0.5  # 1/s
_TURN_WEIGHT = 0.2  # m a radian
_DAMPING = 0.02
_DRIFT, _DRIFT_MEMORY = 0.015, 0.8  # rad/s of each joint, and its share that outlasts a chunk
_JITTER = 0.0005  # rad of each joint in each action

Script = Generator[None, None, None]  # yields once a chunk
Place = Callable[[], np.ndarray]


class Chunk(NamedTuple):
    points: np.ndarray  # (CHUNK_LENGTH, dof), one each ACTION_PERIOD from now
    fingers: dict[str, float]


@dataclass
class Goal:
    position: np.ndarray
    rotation: np.ndarray
    closed: bool = False


class Policy:
    """Scripts set `goals`, through `reach` and `grip`; `chunk` heads for them."""

    def __init__(self, sim: Simulation, random: np.random.Generator) -> None:
        self.sim, self.random = sim, random
        self.goals = {
            hand.body: Goal(sim.tool_position(hand), _rotation(sim.data, hand).copy())
            for hand in sim.hands
        }
        self._scratch = mujoco.MjData(sim.model)
        self._home = sim.q
        self._velocity, self._drift = np.zeros(len(sim.q)), np.zeros(len(sim.q))
        self._limits = sim.model.jnt_range[[sim.model.joint(name).id for name in sim.joints]]
        self._dofs = [[sim.model.joint(n).dofadr[0] for n in hand.joints] for hand in sim.hands]

    def reach(
        self, hand: Hand, place: Place, tolerance: float, timeout: float
    ) -> Generator[None, None, bool]:
        """Head for a place until the tool is there, or time is up. Returns whether it is there."""
        for _ in range(round(timeout / QUERY_PERIOD)):
            goal = self.goals[hand.body].position = place()
            if np.linalg.norm(goal - self.sim.tool_position(hand)) < tolerance:
                return True
            yield
        return False

    def grip(self, hand: Hand, closed: bool, seconds: float = 0.5) -> Script:
        self.goals[hand.body].closed = closed
        for _ in range(round(seconds / QUERY_PERIOD)):
            yield

    def chunk(self, q: np.ndarray) -> Chunk:
        """The next actions, from the pose q."""
        velocity = self._velocity
        fresh = self.random.normal(0, _DRIFT * math.sqrt(1 - _DRIFT_MEMORY**2), len(q))
        self._drift = _DRIFT_MEMORY * self._drift + fresh
        points = np.empty((CHUNK_LENGTH, len(q)))
        for index in range(CHUNK_LENGTH):
            change = self._wanted_velocity(q) + self._drift - velocity
            velocity = velocity + _capped(change, _MAX_JOINT_ACCELERATION * ACTION_PERIOD, np.inf)
            q = points[index] = q + velocity * ACTION_PERIOD
            if index == ACTIONS_USED - 1:
                self._velocity = velocity
        points += self.random.normal(0, _JITTER, points.shape)
        fingers: dict[str, float] = {}
        for hand in self.sim.hands:
            fingers |= hand.closed if self.goals[hand.body].closed else hand.opened
        return Chunk(np.clip(points, self._limits[:, 0] + 0.01, self._limits[:, 1] - 0.01), fingers)

    def _wanted_velocity(self, q: np.ndarray) -> np.ndarray:
        """Damped least squares, with a pull to the starting posture in the null space."""
        model, data = self.sim.model, self._scratch
        data.qpos[self.sim.qpos_index] = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        postures = np.split(_POSTURE_GAIN * (self._home - q), len(self._dofs))
        parts, full = [], np.empty((6, model.nv))
        for hand, dofs, posture in zip(self.sim.hands, self._dofs, postures, strict=True):
            goal, rotation, body = (
                self.goals[hand.body],
                _rotation(data, hand),
                data.body(hand.body),
            )
            tool = body.xpos + rotation @ hand.offset
            mujoco.mj_jac(model, data, full[:3], full[3:], tool, body.id)
            full[3:] *= _TURN_WEIGHT
            move = _capped(_GAIN * (goal.position - tool), _MAX_TOOL_SPEED)
            turn = _capped(_TURN_GAIN * _turn(goal.rotation @ rotation.T), _MAX_TURN_SPEED)
            jacobian = full[:, dofs]
            twist = np.concatenate([move, _TURN_WEIGHT * turn]) - jacobian @ posture
            square = jacobian @ jacobian.T + _DAMPING**2 * np.eye(6)
            velocity = posture + jacobian.T @ np.linalg.solve(square, twist)
            parts.append(_capped(velocity, 0.9 * MAX_JOINT_SPEED, np.inf))
        return np.concatenate(parts)


def _rotation(data: mujoco.MjData, hand: Hand) -> np.ndarray:
    return data.body(hand.body).xmat.reshape(3, 3)


def _turn(rotation: np.ndarray) -> np.ndarray:
    quat, vector = np.empty(4), np.empty(3)
    mujoco.mju_mat2Quat(quat, rotation.ravel())
    mujoco.mju_quat2Vel(vector, quat, 1.0)
    return vector


def _capped(vector: np.ndarray, limit: float, order: float | None = None) -> np.ndarray:
    return vector / max(float(np.linalg.norm(vector, order)) / limit, 1.0)
