"""The safeguards that are compared. Each turns the policy's chunks into a command a tick."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from xsafe_ros.cli.eval.policy import ACTION_PERIOD, CHUNK_LENGTH, MAX_JOINT_SPEED, Chunk
from xsafe_ros.cli.eval.simulation import TICK
from xsafe_ros.cli.eval.task import Task
from xsafe_ros.collision.indexed_scene import index_scene
from xsafe_ros.collision.world import World
from xsafe_ros.control.causes import Key
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import checked_target
from xsafe_ros.safeguard.arguments import joint_ranges
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.paper import PaperFilter
from xsafe_ros.safeguard.result import Status
from xsafe_ros.safeguard.settings import FilterSettings

TICKS_AN_ACTION = round(ACTION_PERIOD / TICK)
PAPER_MAX_STEP = MAX_JOINT_SPEED * ACTION_PERIOD  # the paper's largest, which never slows a policy


class Command(NamedTuple):
    arm: np.ndarray
    fingers: dict[str, float]
    intervened: bool


class Method(Protocol):
    def commands(self, chunk: Chunk, index: int) -> Iterator[Command]:
        """The commands for an action of the chunk. The simulation advances after each."""


class Unguarded:
    """Sends each action as it is. The baselines differ from it only in `_action`."""

    def __init__(self, task: Task, seed: int) -> None:
        self._sim = task.sim
        self._q = task.sim.q

    def commands(self, chunk: Chunk, index: int) -> Iterator[Command]:
        start, (self._q, intervened) = self._q, self._action(chunk.points[index])
        for tick in range(1, TICKS_AN_ACTION + 1):
            arm = start + (self._q - start) * tick / TICKS_AN_ACTION
            yield Command(arm, chunk.fingers, intervened)

    def _action(self, target: np.ndarray) -> tuple[np.ndarray, bool]:
        return target, False


class StopOnCollision(Unguarded):
    """Stays where it is when an action would end in collision."""

    def __init__(self, task: Task, seed: int) -> None:
        super().__init__(task, seed)
        self._settings = FilterSettings(max_step=PAPER_MAX_STEP, seed=seed)
        self._robot, self._world = task.robot, World(task.robot, self._settings.margin)
        self._scene = index_scene(self._robot, ())

    def _action(self, target: np.ndarray) -> tuple[np.ndarray, bool]:
        self._look(np.abs(target - self._q))
        return (self._q, True) if self._collides(target[None])[0] else (target, False)

    def _look(self, width: np.ndarray) -> int:
        shapes = self._sim.shapes()
        if shapes != self._scene.shapes:
            self._scene = index_scene(self._robot, shapes)
        fingers = self._sim.finger_positions
        self._world.load(self._scene, joint_ranges(self._robot, fingers))
        return self._world.survey(self._q, width)

    def _collides(self, configurations: np.ndarray) -> np.ndarray:
        """Closer than the margin, and closer than now: so an arm inside it can still leave."""
        return self._world.collisions(configurations - self._q)


class Paper(StopOnCollision):
    """The paper's algorithm as printed, once an action."""

    def __init__(self, task: Task, seed: int) -> None:
        super().__init__(task, seed)
        self._filter = PaperFilter(self._robot, self._collides, self._settings)

    def _action(self, target: np.ndarray) -> tuple[np.ndarray, bool]:
        if self._look(np.full(len(target), PAPER_MAX_STEP)) == 0:  # no sample could collide
            return self._q + np.clip(target - self._q, -PAPER_MAX_STEP, PAPER_MAX_STEP), False
        result = self._filter.filter(self._q, target)
        return result.actions[0], result.statuses[0] is not Status.FREE


class Guarded:
    """The node's control loop, on its defaults but for the rate."""

    def __init__(
        self, task: Task, seed: int, correction: str, use_target_stamps: bool = False
    ) -> None:
        self._sim, self._tell = task.sim, task.tell
        self._guard = SafetyFilter(task.robot, correction=correction, seed=seed)
        settings = ControlSettings(
            rate=1 / TICK, require_scene=False, use_target_stamps=use_target_stamps
        )
        self.controller = Controller(self._guard, settings, task.scene(self._guard))
        self._names = [*task.sim.joints, *task.sim.finger_joints]
        self._q = task.sim.q
        positions = [*task.sim.q, *task.sim.finger_positions.values()]
        for ago in (0.2, 0.1):  # the arm has stood still, and has been reporting
            self.controller.receive_joint_state(task.sim.data.time - ago, self._names, positions)

    def commands(self, chunk: Chunk, index: int) -> Iterator[Command]:
        self._tell(self.controller)
        if index == 0:
            self._send(chunk)
        return self.ticks()

    def ticks(self) -> Iterator[Command]:
        """The commands for the time of one action."""
        sim, controller = self._sim, self.controller
        for _ in range(TICKS_AN_ACTION):
            positions = [*sim.q, *sim.finger_positions.values()]
            controller.receive_joint_state(sim.data.time, self._names, positions)
            tick = controller.tick(sim.data.time)
            if tick.cause and tick.cause.key is Key.INTERNAL_ERROR:
                raise RuntimeError(str(tick.cause))
            self._q = self._q if tick.command is None else tick.command
            yield Command(self._q, tick.others, tick.state is not Status.FREE)

    def _send(self, chunk: Chunk) -> None:
        fingers = [chunk.fingers[name] for name in self._sim.finger_joints]
        points = [[*point, *fingers] for point in chunk.points.tolist()]
        times = [ACTION_PERIOD * (index + 1) for index in range(CHUNK_LENGTH)]
        target = checked_target(self._guard.robot, self._names, points, times)
        self.controller.receive_target(self._sim.data.time, target)


METHODS: dict[str, Callable[[Task, int], Method]] = {
    "none": Unguarded,
    "stop": StopOnCollision,
    "paper": Paper,
    "ray_mask": partial(Guarded, correction="ray_mask"),
    "slide": partial(Guarded, correction="slide"),
}
