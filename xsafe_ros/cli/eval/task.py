"""What a task consists of, and the pick-and-place script that three of them share."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping

import numpy as np

from xsafe_ros.cli.eval.policy import Policy, Script
from xsafe_ros.cli.eval.simulation import Hand, Simulation
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.model.geometry.poses import turn_about
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape
from xsafe_ros.safeguard.filter import SafetyFilter

UP = np.array([0.0, 0.0, 1.0])
FAR_AWAY = 5.0  # m; where a removed obstacle goes
AIM_ERROR = 0.003  # m in each axis, drawn anew for each attempt at a grasp


class MissingPackage(Exception):
    """A task cannot run here. The message says what to install."""


class Task(ABC):
    """A cell, a script and a test of success.

    Attributes:
        robot: The filter's model of the arms.
        max_steps: Actions after which an episode has failed.
        methods: Those that can run it.
        perception_delay: How old, in seconds, the poses are that `tell` gives.
    """

    sim: Simulation
    robot: Robot
    max_steps = 400
    methods: tuple[str, ...] = ("none", "stop", "paper", "ray_mask", "slide")
    perception_delay = 0.0

    @abstractmethod
    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        """Lay out an episode. The same draws are made with and without obstacles."""

    @abstractmethod
    def script(self, policy: Policy) -> Script:
        """Set the policy's goals, for ever."""

    @abstractmethod
    def succeeded(self) -> bool: ...

    def advance(self, command: np.ndarray, fingers: Mapping[str, float]) -> None:
        """Run a tick of the cell."""
        self.sim.advance(command, fingers)

    def scene(self, guard: SafetyFilter) -> Scene:
        return Scene(guard)

    def shapes(self) -> tuple[Shape, ...]:
        """The obstacles as perception reports them."""
        return self.sim.shapes()

    def tell(self, controller: Controller) -> None:
        """Give the control loop the obstacles, before each action."""
        if (shapes := self.shapes()) != controller.guard.scene:
            controller.guard.set_scene(shapes)


def yawed(rotation: np.ndarray, angle: float) -> np.ndarray:
    return turn_about(UP, angle)[:3, :3] @ rotation


def pick(policy: Policy, hand: Hand, down: np.ndarray, grasp: float, hover: float) -> Script:
    """Grasp an upright round item from above and lift it. A failed attempt is made at another yaw.

    Args:
        down: The tool's rotation at the first attempt.
        grasp: Height of the grasp above the item's centre.
        hover: Height above that from which to come down.
    """
    sim = policy.sim
    for yaw in itertools.cycle([0.0, math.pi / 3, -math.pi / 3]):
        policy.goals[hand.body].rotation = yawed(down, yaw + policy.random.normal(0, 0.1))
        offset = grasp * UP + policy.random.normal(0, AIM_ERROR, 3)
        if (yield from attempt(policy, hand, offset, hover * UP)):
            above = sim.tool_position(hand) + hover * UP
            yield from policy.reach(hand, above.copy, 0.04, 2.0)
            if sim.holder is hand:
                return


def attempt(
    policy: Policy, hand: Hand, offset: np.ndarray, approach: np.ndarray
) -> Generator[None, None, bool]:
    """Come to `offset` from the item by way of `approach`, and close. True if it is gripped."""
    sim = policy.sim
    yield from policy.grip(hand, False, 0.1)
    yield from policy.reach(hand, lambda: sim.item_position + offset + approach, 0.03, 4.0)
    yield from policy.reach(hand, lambda: sim.item_position + offset, 0.012, 1.8)
    if np.linalg.norm(sim.item_position + offset - sim.tool_position(hand)) < 0.02:
        yield from policy.grip(hand, True)
    return sim.fingers_on_item(hand) == 2


def place(policy: Policy, hand: Hand, above: np.ndarray, release: np.ndarray) -> Script:
    """Carry the item to `above`, lower it to `release` and let go. Gives up if it is dropped."""
    while not (yield from policy.reach(hand, above.copy, 0.03, 0.5)):
        if policy.sim.holder is not hand:
            return
    yield from policy.reach(hand, release.copy, 0.015, 1.5)
    yield from policy.grip(hand, False, 1.0)
