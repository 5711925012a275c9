"""Drives the whole control loop at poses in which the robot would touch something."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xsafe_ros.cli.check import probe
from xsafe_ros.cli.check.rate import restart
from xsafe_ros.cli.trial.poses import other_joints, random_pose, refusal
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.targets import checked_target
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Box, Capsule, Shape, Sphere

if TYPE_CHECKING:
    from xsafe_ros.cli.trial.judge import Judge

RUN_UP = 0.3  # rad or m before the place where the way is blocked
_SECONDS = 2.0
_STILL = 0.1  # s without motion that end a push
_TRIES = 3000
_HORIZON = 0.02  # m


class Push(NamedTuple):
    """What one push came to.

    Attributes:
        problem: A contact, a fault, or that the arm did not move; else empty.
        nearest: The least distance at the end among the pairs that had closed in, in m.
    """

    problem: str
    is_contact: bool = False
    nearest: float = _HORIZON


def obstacles(robot: Robot, random: np.random.Generator) -> list[Shape]:
    """A 4 mm rod, a 3 mm plate and a ball, at places that the robot's furthest link passes."""
    poses = [random_pose(robot, random) for _ in range(100)]
    rest = other_joints(robot, poses[0] * 0)
    places = np.array([robot.link_poses(p[: robot.dof], rest)[:, :3, 3] for p in poses])
    places = places[:, places.std(axis=0).sum(axis=1).argmax()]
    size = max(float(np.ptp(places, axis=0).max()), 0.1)
    rod, plate, ball = places[np.argsort(places[:, 2])[[60, 70, 80]]].tolist()
    return [
        Capsule("trial rod", 0.002, size / 4, position=rod),
        Box("trial plate", (size / 8, 0.003, size / 8), position=plate),
        Sphere("trial ball", size / 30, position=ball),
    ]


def plan(
    controller: Controller, judge: "Judge", aim: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """A start that is clear, and a goal at which one of the pairs in `aim` touches.

    The judge alone picks the goal, or a pair that the filter overlooks would never be tried.
    """
    guard, dof = controller.guard, controller.guard.robot.dof
    for _ in range(_TRIES):
        start, goal = random_pose(guard.robot, random), random_pose(guard.robot, random)
        goal[dof:] = start[dof:]
        if not refusal(guard, start) and judge.contact(goal, aim):
            others = other_joints(guard.robot, start)
            free, blocker = probe.drive(guard, start[:dof], goal[:dof], others)
            share = free - RUN_UP / np.abs(goal - start).max()
            if share >= 0 and _is_aimed_at(judge, aim, blocker):
                return start + share * (goal - start), goal
    return None


def _is_aimed_at(judge: "Judge", aim: np.ndarray, pair: tuple[str, str] | None) -> bool:
    """A way that nothing blocks is kept too: it is the very thing to find."""
    return pair is None or any(
        {judge.names[a], judge.names[b]} == {*pair} for a, b in judge.pairs[aim]
    )


def push(controller: Controller, judge: "Judge", start: np.ndarray, goal: np.ndarray) -> Push:
    """The arm does as it is told, and the judge looks at every command."""
    robot, period = controller.guard.robot, 1 / controller.settings.rate
    names, pose = [*robot.joint_names, *robot.other_joint_names], start.copy()
    began, moved_at = restart(controller, names, pose.tolist()), 0.0
    controller.receive_target(began, checked_target(robot, None, [goal[: robot.dof].tolist()]))
    for elapsed in np.arange(period, _SECONDS, period).tolist():
        controller.receive_joint_state(began + elapsed, names, pose.tolist())
        tick = controller.tick(began + elapsed)
        if tick.cause and tick.cause.is_fault:
            return Push(f"the loop holds with {tick.cause}")
        if tick.command is not None and not np.array_equal(tick.command, pose[: robot.dof]):
            pose[: robot.dof], moved_at = tick.command, elapsed
            if pair := judge.contact(pose):
                return Push(f"{pair} touch at {pose.round(4).tolist()}", is_contact=True)
        elif elapsed > moved_at + _STILL:
            break
    if np.abs(pose - start).max() < RUN_UP / 10:
        return Push(f"the arm stays at {start.round(4).tolist()}, with {tick.cause}")
    before = dict(judge.nearer_than(start, _HORIZON))
    closed = [
        gap for at, gap in judge.nearer_than(pose, _HORIZON) if gap < before.get(at, 1) - 1e-3
    ]
    return Push("", nearest=min(closed, default=_HORIZON))
