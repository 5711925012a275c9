"""An episode of the learned policy, whose chunks arrive a whole query late."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xsafe_ros.cli.eval.episode import Outcome, play
from xsafe_ros.cli.eval.learned.network import DOF, FlowPolicy
from xsafe_ros.cli.eval.learned.world import GRIPPER, Lag, Senses, markers
from xsafe_ros.cli.eval.methods import Command, Guarded, Unguarded
from xsafe_ros.cli.eval.policy import (
    ACTION_PERIOD,
    ACTIONS_USED,
    CHUNK_LENGTH,
    QUERY_PERIOD,
    Chunk,
)
from xsafe_ros.cli.eval.task import Task
from xsafe_ros.cli.eval.xarm import HAND
from xsafe_ros.errors import InputError

_TASKS, _METHODS = ["xarm"], ["none", "ray_mask", "slide"]
_TIMES = ACTION_PERIOD * np.arange(1, CHUNK_LENGTH + 1)


class Plan(NamedTuple):
    """A chunk with the gripper in its last column, and when its observation was made."""

    points: np.ndarray
    stamp: float


class Direct:
    """No filter. It skips the points that are past, and heads straight for the next."""

    def __init__(self, task: Task, seed: int) -> None:
        self._unguarded = Unguarded(task, seed)

    def commands(self, plan: Plan, index: int) -> Iterator[Command]:
        due = ACTIONS_USED + index
        chunk = Chunk(plan.points[:, :DOF], {GRIPPER: plan.points[due, DOF]})
        return self._unguarded.commands(chunk, due)


class Filtered:
    """The control loop, which gets each chunk whole, with its stamp, and jittering markers."""

    def __init__(self, task: Task, seed: int, correction: str) -> None:
        self._sim, self._random = task.sim, np.random.default_rng([seed, 2])
        self._loop = Guarded(task, seed, correction, use_target_stamps=True)

    def commands(self, plan: Plan, index: int) -> Iterator[Command]:
        controller, now = self._loop.controller, self._sim.data.time
        controller.set_obstacles(now, markers(self._sim, self._random))
        if index == 0:
            names = [*HAND.joints, GRIPPER]
            controller.set_target(now, plan.points, _TIMES, names, stamp=plan.stamp)
        return self._loop.ticks()


def selection(tasks: list[str] | None, methods: list[str] | None) -> tuple[list[str], list[str]]:
    """The tasks and methods to run. None stands for all that a learned policy can."""
    for option, asked, known in (("--tasks", tasks, _TASKS), ("--methods", methods, _METHODS)):
        if not set(asked or ()) <= set(known):
            raise InputError(f"with --policy, {option} takes only {', '.join(known)}")
    return tasks or _TASKS, methods or _METHODS


def run_episode(policy: FlowPolicy, task: Task, method: str, seed: int, obstacles: bool) -> Outcome:
    """The seed fixes the layout, which is that of the scripted episode, and all the noise."""
    task.reset(np.random.default_rng([seed, 0]), obstacles)
    driver = Direct(task, seed) if method == "none" else Filtered(task, seed, method)
    lag, plans = Lag(task.sim.q), late_plans(policy, task, np.random.default_rng([seed, 1]))
    actions = (driver.commands(plan, index) for plan in plans for index in range(ACTIONS_USED))
    return play(task, map(lag.follow, actions))


def late_plans(policy: FlowPolicy, task: Task, random: np.random.Generator) -> Iterator[Plan]:
    """At each query, the answer to the one before. The first is to stand still."""
    sim, senses = task.sim, Senses(task.sim, random)
    still = np.tile([*sim.q, HAND.opened[GRIPPER]], (CHUNK_LENGTH, 1))
    ready = Plan(still, sim.data.time - QUERY_PERIOD)
    while True:
        started = Plan(policy.chunk(senses.look(), random), sim.data.time)
        yield ready
        ready = started
