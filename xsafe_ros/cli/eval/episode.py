"""One closed-loop episode, and its record."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xsafe_ros.cli.eval.methods import METHODS, Command
from xsafe_ros.cli.eval.policy import ACTIONS_USED, Policy
from xsafe_ros.cli.eval.task import Task


@dataclass(frozen=True)
class Outcome:
    """Steps are the policy's actions.

    Attributes:
        contacts: The pairs of bodies that touched unintentionally.
    """

    success: bool
    steps: int
    collision_steps: int
    intervention_steps: int
    contacts: list[str]


def run_episode(task: Task, method_name: str, seed: int, obstacles: bool = True) -> Outcome:
    """The seed fixes the layout and the policy's noise, which are the same for every method."""
    task.reset(np.random.default_rng([seed, 0]), obstacles)
    sim, method = task.sim, METHODS[method_name](task, seed)
    policy = Policy(sim, np.random.default_rng([seed, 1]))
    chunks = (policy.chunk(sim.q) for _ in task.script(policy))
    return play(task, (method.commands(c, index) for c in chunks for index in range(ACTIONS_USED)))


def play(task: Task, actions: Iterator[Iterator[Command]]) -> Outcome:
    """Run the commands of one action after another, until the task is done or its time is up."""
    sim = task.sim
    steps = collisions = interventions = 0
    contacts: set[str] = set()
    while steps < task.max_steps and not task.succeeded():
        intervened = False
        for command in next(actions):
            task.advance(command.arm, command.fingers)
            intervened |= command.intervened
        steps += 1
        collisions += bool(sim.unintended)
        interventions += intervened
        contacts.update(" and ".join(sorted(pair)) for pair in sim.unintended)
        sim.unintended.clear()
    return Outcome(task.succeeded(), steps, collisions, interventions, sorted(contacts))
