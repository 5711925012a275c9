"""The safeguards that are compared. Each turns the policy's chunks into a command a tick."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from xsafe_ros.cli.eval.policy import ACTION_PERIOD, CHUNK_LENGTH, MAX_JOINT_SPEED, Chunk
from xsafe_ros.cli.eval.simulation import TICK
from xsafe_ros.cli.eval.task import Task
from xsafe_ros.collision.indexed_scene import index_scene
from xsafe_ros.collision.world import World
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import checked_target
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.safeguard.arguments import joint_ranges
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.paper import PaperFilter
from xsafe_ros.safeguard.result import Status
from xsafe_ros.safeguard.settings import FilterSettings

TICKS_AN_ACTION = round(ACTION_PERIOD / TICK)
PAPER_MAX_STEP = MAX_JOINT_SPEED * ACTION_PERIOD  # the paper's largest, which never slows a policy
_ZONE_TOOL_SPEED = 0.3  # m/s; just above the policy's, so that it never slows it either
_IN_THE_ZONE = Cause(Key.YIELDING, "a moving object is within the stop zone")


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

    def __init__(self, task: Task, seed: int, correction: str, **control: Any) -> None:
        self._sim, self._tell = task.sim, task.tell
        self._guard = SafetyFilter(task.robot, correction=correction, seed=seed)
        settings = ControlSettings(
            rate=1 / TICK, require_scene=False, perception_delay=task.perception_delay, **control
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


class StopZone(Guarded):
    """As `slide`, but a moving object only makes the arm brake, while within a fixed distance."""

    def __init__(self, task: Task, seed: int, **control: Any) -> None:
        super().__init__(task, seed, "slide", **control)
        self._shapes, self._ruler = task.shapes, SafetyFilter(task.robot)
        self._tell, self._movers = self._look, set[str]()
        self.controller.watchdogs.append(self._intrusion)

    def distance(self, speed: float) -> float:
        """What the object and the tool can cover, from the last picture to the end of a stop."""
        settings = self.controller.settings
        braking = np.max(settings.max_velocity) / np.min(settings.max_acceleration)
        to_rest = settings.perception_delay + ACTION_PERIOD + braking + settings.arm_lag
        travel = speed * to_rest + settings.max_tool_speed * (TICK + braking / 2)
        return float(self._guard.settings.margin + travel)

    def _look(self, controller: Controller) -> None:
        shapes = self._shapes()
        controller.set_obstacles(self._sim.data.time, [s for s in shapes if not s.max_speed])
        zones = [replace(s, padding=self.distance(s.max_speed)) for s in shapes if s.max_speed]
        self._ruler.set_scene([*zones, *(s for s in shapes if s.frame != WORLD)])
        self._movers = {zone.name for zone in zones}

    def _intrusion(self, now: float) -> Cause | None:
        distance, pair = self._ruler.clearance(self._q, self._sim.finger_positions)
        return _IN_THE_ZONE if distance < 0 and self._movers.intersection(pair or ()) else None


METHODS: dict[str, Callable[[Task, int], Method]] = {
    "none": Unguarded,
    "stop": StopOnCollision,
    "paper": Paper,
    "zone": StopZone,
    "slow_zone": partial(StopZone, max_velocity=MAX_JOINT_SPEED, max_tool_speed=_ZONE_TOOL_SPEED),
    "ray_mask": partial(Guarded, correction="ray_mask"),
    "slide": partial(Guarded, correction="slide"),
}
