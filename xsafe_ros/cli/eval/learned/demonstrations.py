"""Recordings of the scripted operator on the lagging arm, with no obstacle and no filter."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from xsafe_ros.cli.eval.learned.network import origin
from xsafe_ros.cli.eval.learned.world import GRIPPER, Lag, Senses
from xsafe_ros.cli.eval.methods import Unguarded
from xsafe_ros.cli.eval.policy import ACTIONS_USED, CHUNK_LENGTH, Policy
from xsafe_ros.cli.eval.xarm import HAND, XArmBin

_STRAY_CHANCE = 0.05  # in each query
_STRAY_QUERIES = (2, 7)  # the least and the most that straying lasts
_CLUTTER_HEIGHT = 0.08  # m, which clears the item and the bin
_STRAY_SHIFT = 0.5  # standard deviation in each axis, as a share of the tool's height above that
_STRAY_TURN = 0.35  # rad; standard deviation about each axis
_QUERIES_A_CHUNK = CHUNK_LENGTH // ACTIONS_USED

Example = tuple[np.ndarray, np.ndarray]  # an observation, and the chunk that followed it


def demonstrate(task: XArmBin, random: np.random.Generator, strays: bool) -> list[Example]:
    """The examples of one episode; none if it fails or touches anything.

    Args:
        strays: Now and then the operator heads for a random pose nearby. That is left out of the
            examples, so they show only the way back.
    """
    task.reset(random, obstacles=False)
    sim, operator = task.sim, Policy(task.sim, random)
    senses, lag, direct = Senses(sim, random), Lag(sim.q), Unguarded(task, 0)
    moods = _work(task, operator, _STRAY_CHANCE * strays)
    actions: list[np.ndarray] = []
    seen, meant, successes, command = [], [], 0, sim.q
    while successes < _QUERIES_A_CHUNK and len(actions) < task.max_steps:
        seen.append(senses.look())
        meant.append(next(moods))
        chunk = operator.chunk(command)  # as a leader arm, which does not wait for its follower
        for index, command in enumerate(chunk.points[:ACTIONS_USED]):
            actions.append(np.append(command, chunk.fingers[GRIPPER]))
            for lagging in lag.follow(direct.commands(chunk, index)):
                sim.advance(lagging.arm, lagging.fingers)
        successes += task.succeeded()
    if sim.unintended or not task.succeeded():
        return []
    return [
        (seen[at], (actions[at * ACTIONS_USED :][:CHUNK_LENGTH] - origin(seen[at])).ravel())
        for at in range(len(seen) - _QUERIES_A_CHUNK + 1)
        if all(meant[at : at + _QUERIES_A_CHUNK])
    ]


def _work(task: XArmBin, operator: Policy, stray_chance: float) -> Iterator[bool]:
    """Sets the operator's goal for each query, and yields whether that goal is the task's."""
    goal, random = operator.goals[HAND.body], operator.random
    for _ in task.script(operator):
        yield True
        tool = task.sim.tool_position(HAND)
        if random.random() < stray_chance and tool[2] > _CLUTTER_HEIGHT:
            wanted = goal.position, goal.rotation
            goal.position = tool + random.normal(0, _STRAY_SHIFT * (tool[2] - _CLUTTER_HEIGHT), 3)
            turn = Rotation.from_rotvec(random.normal(0, _STRAY_TURN, 3))
            goal.rotation = turn.as_matrix() @ goal.rotation
            yield from [False] * random.integers(*_STRAY_QUERIES, endpoint=True)
            goal.position, goal.rotation = wanted
