"""How far the tool moves in a step. The kinematics are batched, as this runs every tick."""

from collections.abc import Sequence

import numpy as np

from xsafe_ros.errors import ParameterError, suggestion
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.tips import Chain, arm_tips


class Tools:
    """The origins of the links whose speed is limited. Unfiltered joints count as at zero."""

    def __init__(self, robot: Robot, links: Sequence[str] = ()) -> None:
        for name in links:
            if name not in robot.link_index:
                hint = suggestion(name, robot.link_index)
                raise ParameterError(f"parameter 'tool_links': unknown link '{name}'{hint}")
        self.links = tuple(links) or arm_tips(robot)
        chains = (Chain(robot, name) for name in self.links)
        self._chains = [chain for chain in chains if chain.columns]
        self.levers = np.max([np.zeros(robot.dof), *(c.levers for c in self._chains)], axis=0)

    def bound(self, step: np.ndarray) -> float:
        """A quick upper bound on the tools' travel in `step`, from any pose."""
        return float(np.abs(step) @ self.levers)

    def travel(self, q: np.ndarray, step: np.ndarray, shares: np.ndarray) -> float:
        """The longest move of a tool between `q + a * step` and `q + b * step`.

        Args:
            shares: All the values of `a`, then all those of `b`.
        """
        configurations = q + shares[:, None] * step
        half = len(shares) // 2
        longest = 0.0
        for chain in self._chains:
            tips = chain.tips(configurations)
            moves = tips[half:] - tips[:half]
            longest = max(longest, *(moves * moves).sum(axis=1).tolist())
        return longest**0.5
