"""The seeded states that every contender replays."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from xsafe_ros import Box, Cylinder, Robot, SafetyFilter, Shape, Status
from xsafe_ros.control.configuration import Configuration

GRIPPER_OPEN = {"drive_joint": 0.0}
TABLE = Box("table", size=(2.0, 2.0, 0.1), position=(0.0, 0.0, -0.05))
ALOHA_HOME = (0.0, -0.96, 1.16, 0.0, -0.3, 0.0)
CHUNK_LENGTH = 16
STATES_FROM_A_PUSH = 4

State = tuple[np.ndarray, np.ndarray]  # q, and (n, dof) targets


@dataclass(frozen=True)
class Case:
    """States of one robot in one scene. Near contact, each state's polytope needs a cut."""

    name: str
    robot: Robot
    shapes: list[Shape]
    other_joints: dict[str, float]
    states: list[State] = dataclasses.field(default_factory=list)
    near_contact: bool = True

    def new_filter(self) -> SafetyFilter:
        guard = SafetyFilter(self.robot)
        guard.set_scene(self.shapes)
        return guard


def pushed(case: Case, count: int, ends: Callable[[], tuple[np.ndarray, np.ndarray]]) -> Case:
    """Push from starts towards goals, and keep the first states at which an obstacle masks."""
    guard = case.new_filter()
    states: list[State] = []
    while len(states) < count:
        q, goal = ends()
        if guard.clearance(q, case.other_joints).distance > guard.settings.margin:
            states += _masked_states(guard, case, q, goal)
    return dataclasses.replace(case, states=states[:count])


def _masked_states(
    guard: SafetyFilter, case: Case, q: np.ndarray, goal: np.ndarray
) -> Iterator[State]:
    kept = 0
    while kept < STATES_FROM_A_PUSH and np.abs(goal - q).max() > 1e-9:
        result = guard.filter(q, goal, case.other_joints)
        if result.statuses[0] != Status.FREE:
            if " is near " not in result.causes[0] or np.array_equal(result.actions[0], q):
                return
            yield q, _within_a_step(guard, q, goal)[None]
            kept += 1
            # Go only part of the way, so that the states run from the first cut to the margin.
            q = q + 0.7 * (result.actions[0] - q)
        else:
            q = result.actions[0]


def _within_a_step(guard: SafetyFilter, q: np.ndarray, goal: np.ndarray) -> np.ndarray:
    excess = np.abs((goal - q) / guard.settings.for_each_joint("max_step", len(q))).max()
    return q + (goal - q) / max(excess, 1.0)


def free_space(robot: Robot, count: int, random: np.random.Generator) -> Case:
    posts: list[Shape] = [
        Cylinder(f"post{index}", 0.03, 0.2, position=(0.45, y, 0.1))
        for index, y in enumerate((-0.25, 0.0, 0.25))
    ]
    case = Case("free space", robot, [TABLE, *posts], GRIPPER_OPEN, near_contact=False)
    guard = case.new_filter()
    while len(case.states) < count:
        q = np.array(robot.ready_pose) + random.uniform(-0.5, 0.5, robot.dof)
        if guard.clearance(q, GRIPPER_OPEN).distance > 0.03:
            goal = q + random.normal(size=robot.dof)
            case.states.append((q, _within_a_step(guard, q, goal)[None]))
    return case


def one_surface(
    robot: Robot, count: int, random: np.random.Generator, surface: Shape = TABLE
) -> Case:
    def ends() -> tuple[np.ndarray, np.ndarray]:
        q = np.array(robot.ready_pose) + random.uniform(-0.3, 0.3, robot.dof)
        return q, q + np.array([0, 1.3, 0, 0, 0, -0.6, 0]) + random.uniform(-0.3, 0.3, robot.dof)

    return pushed(Case("one surface", robot, [surface], GRIPPER_OPEN), count, ends)


def three_obstacles(robot: Robot, count: int, random: np.random.Generator) -> Case:
    """The hand stands in a pocket, about 12 mm from a box on each side and a post in front."""
    home = np.array([0.0, 0.1, 0.0, 0.8, 0.0, 0.7, 0.0])
    x, _, z = robot.link_poses(home)[robot.link_index["link_tcp"], :3, 3]
    height = z + 0.11
    shapes: list[Shape] = [
        TABLE,
        Box("left", size=(0.08, 0.06, height), position=(x, 0.128, height / 2)),
        Box("right", size=(0.08, 0.06, height), position=(x, -0.128, height / 2)),
        Cylinder("front", 0.03, height, position=(x + 0.08, 0.0, height / 2)),
    ]

    def ends() -> tuple[np.ndarray, np.ndarray]:
        q = home + random.uniform(-0.01, 0.01, robot.dof)
        return q, q + random.uniform(-0.3, 0.3, robot.dof)

    return pushed(Case("three obstacles", robot, shapes, GRIPPER_OPEN), count, ends)


def self_collision(robot: Robot, count: int, random: np.random.Generator) -> Case:
    def ends() -> tuple[np.ndarray, np.ndarray]:
        goal = random.uniform(np.maximum(robot.lower, -3.0), np.minimum(robot.upper, 3.0))
        return np.array(robot.ready_pose), goal

    return pushed(Case("self-collision", robot, [], GRIPPER_OPEN), count, ends)


def chunk(robot: Robot, count: int, random: np.random.Generator) -> Case:
    """Chunks that start in free space and meet the table halfway."""
    case = one_surface(robot, count, random)
    times = np.arange(1, CHUNK_LENGTH + 1)[:, None]
    states = []
    for q, targets in case.states:
        step = targets[0] - q
        start = q - CHUNK_LENGTH // 2 * step
        states.append((start, start + times * step))
    return dataclasses.replace(case, name=f"{CHUNK_LENGTH}-action chunk", states=states)


def aloha(_: Robot, count: int, random: np.random.Generator) -> Case:
    """An ALOHA reaches for random poses, and its arms meet each other or the table."""
    setup = Configuration.load("aloha")
    robot = setup.robot
    fingers = {name: robot.joints[name].lower for name in robot.other_joint_names}
    home = np.tile(ALOHA_HOME, 2)

    def ends() -> tuple[np.ndarray, np.ndarray]:
        reach = np.tile((0.0, 1.0, -1.0, 0.0, 0.0, 0.0), 2) * random.uniform(0.5, 1.3)
        goal = home + reach + random.uniform(-0.4, 0.4, robot.dof)
        return home, np.clip(goal, robot.lower, robot.upper)

    return pushed(Case("ALOHA", robot, setup.fixed, fingers), count, ends)


CASES: dict[str, Callable[[Robot, int, np.random.Generator], Case]] = {
    "free": free_space,
    "surface": one_surface,
    "three": three_obstacles,
    "self": self_collision,
    "chunk": chunk,
    "aloha": aloha,
}
