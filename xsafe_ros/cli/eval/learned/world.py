"""What the learned policy has to live with: an arm that lags, and perception that jitters."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.cli.eval.methods import Command
from xsafe_ros.cli.eval.simulation import TICK, Simulation
from xsafe_ros.cli.eval.xarm import HAND
from xsafe_ros.model.shapes import WORLD, Shape

LAG = 0.05  # s; the time constant with which each joint of the arm follows its command
JITTER = 0.002  # m; the largest error of a perceived position in each axis
OBSERVATION_SIZE = 24
(GRIPPER,) = HAND.opened
_SURVEYED = "world/table"
_NEAR = 0.03  # m; the scale on which the policy gets a finer view of the way to the item


class Lag:
    """A first-order filter between the commands and the simulation's stiff servos."""

    def __init__(self, q: np.ndarray) -> None:
        self._q = q

    def follow(self, commands: Iterable[Command]) -> Iterator[Command]:
        for command in commands:
            self._q = command.arm + (self._q - command.arm) * math.exp(-TICK / LAG)
            yield command._replace(arm=self._q)


def _perceived(position: ArrayLike, random: np.random.Generator) -> np.ndarray:
    return np.add(position, random.uniform(-JITTER, JITTER, 3))


def markers(sim: Simulation, random: np.random.Generator) -> list[Shape]:
    """The scene as it is perceived. Only the table and an item in the hand are exact."""
    return [
        shape.at(_perceived(shape.position, random).tolist(), shape.orientation)
        if shape.frame == WORLD and shape.name != _SURVEYED
        else shape
        for shape in sim.shapes()
    ]


class Senses:
    """What the policy sees: the arm, the gripper and the item, and nothing of the obstacles.

    The arm's velocity is left out. A policy learns to extrapolate it, and with late chunks that
    feeds back into an oscillation that grows.
    """

    def __init__(self, sim: Simulation, random: np.random.Generator) -> None:
        self._sim, self._random = sim, random
        self._grip = sim.finger_positions[GRIPPER]

    def look(self) -> np.ndarray:
        """An observation, which begins with the arm's joints. Call it once a query."""
        sim, before = self._sim, self._grip
        self._grip = sim.finger_positions[GRIPPER]
        grip = self._grip, self._grip - before
        tool, axes = sim.tool_position(HAND), sim.data.body(HAND.body).xmat.reshape(3, 3)
        way = _perceived(sim.item_position, self._random) - tool
        return np.concatenate([sim.q, grip, tool, axes[:2].ravel(), way, np.tanh(way / _NEAR)])
