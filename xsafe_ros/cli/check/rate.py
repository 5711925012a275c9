"""Whether this machine computes a tick within its period."""

import math
from time import thread_time as cpu_time
from typing import NamedTuple

import numpy as np

from xsafe_ros.cli.check.mobility import assumed_positions
from xsafe_ros.cli.check.report import Section
from xsafe_ros.control.causes import Key
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.control.targets import checked_target
from xsafe_ros.control.watchdogs.plausibility import AGREEMENT

_PUSHES, _TICKS = 12, 50
_RUN_UP = 0.02  # rad or m before whatever stops a push
_MEAN_SHARE = 0.5  # of a period; the rest is for taking and sending messages
_PERCENTILE = 99
_UNHINDERED = {
    "report_only": False,
    "require_cloud": False,
    "scene_timeout": 0,
    "target_timeout": 0,
}


class Timing(NamedTuple):
    """The CPU time of each tick in seconds, and how many of the ticks intervened."""

    times: list[float]
    interventions: int


def unhindered(setup: Configuration) -> Controller:
    """A control loop that commands the arm, and waits for no scene and no further target."""
    controller = Configuration.of(setup.robot, {**setup.values, **_UNHINDERED}).controller()
    controller.scene.update(0.0, [SceneMessage((), 0.0)])
    return controller


def restart(controller: Controller, names: list[str], positions: list[float]) -> float:
    """Start the loop anew with the robot at rest here. Returns the time by which it is ready."""
    period, now = 1 / controller.settings.rate, max(controller.joint_states.time(names[0]), 0.0)
    now += controller.settings.joint_state_timeout  # after a silence, a new pose is no jump
    controller.reset()
    for _ in range(math.ceil(AGREEMENT / period) + 2):
        now += period
        controller.receive_joint_state(now, names, positions)
        controller.tick(now)
    return now


def measure(setup: Configuration, start: np.ndarray) -> Timing:
    """Push the arm at whatever lies in random directions, as those ticks cost the most.

    CPU time leaves out the waits for a busy machine, which come and go.
    """
    controller, others = unhindered(setup), assumed_positions(setup.robot)
    robot, random = setup.robot, np.random.default_rng(0)
    start = start.clip(robot.lower, robot.upper)
    low, high = np.maximum(robot.lower, start - math.pi), np.minimum(robot.upper, start + math.pi)
    goals = random.uniform(low, high, (10 * _PUSHES, robot.dof))
    frees = (controller.guard.free_fraction(start, goal, others) for goal in goals)
    ways = sorted((free, at) for at, free in enumerate(frees))
    times: list[float] = []
    interventions = 0
    for free, at in ways[:_PUSHES]:
        way = goals[at] - start
        share = max(free - _RUN_UP / np.abs(way).max(), 0.0) if free < 1 else 0.0
        interventions += _push(controller, start + share * way, goals[at], times)
    return Timing(times, interventions)


def verdict(timing: Timing, rate: float) -> Section:
    mean, slow = float(np.mean(timing.times)), float(np.percentile(timing.times, _PERCENTILE))
    highest = 1 / max(mean / _MEAN_SHARE, slow, 1e-6)
    section = Section(
        f"Rate of {rate:g} Hz",
        [
            f"{len(timing.times)} ticks, {timing.interventions} of them with an intervention, took "
            f"{mean * 1000:.2f} ms of CPU on average and {slow * 1000:.2f} ms at the "
            f"{_PERCENTILE}th percentile. The period is {1000 / rate:.2f} ms.",
            f"With these obstacles this machine holds up to about {float(f'{highest:.2g}'):g} Hz.",
        ],
    )
    if rate > highest:
        section.faults.append(
            f"this machine does not hold {rate:g} Hz, so the arm would move unevenly; lower rate "
            "or step_budget, or simplify the shapes"
        )
    return section


def _push(controller: Controller, q: np.ndarray, goal: np.ndarray, times: list[float]) -> int:
    """Add each tick's time to `times`, and count the interventions."""
    robot, period = controller.guard.robot, 1 / controller.settings.rate
    others = assumed_positions(robot)
    names = [*robot.joint_names, *others]
    start = restart(controller, names, [*q, *others.values()])
    controller.receive_target(start, checked_target(robot, None, [goal.tolist()]))
    interventions = 0
    for now in (start + period * count for count in range(1, _TICKS + 1)):
        controller.receive_joint_state(now, names, [*q, *others.values()])
        began = cpu_time()
        tick = controller.tick(now)
        times.append(cpu_time() - began)
        if tick.cause and tick.cause.key is Key.INTERNAL_ERROR:
            raise RuntimeError(tick.cause.detail)  # its time would say nothing
        q = q if tick.command is None else tick.command
        interventions += tick.following and tick.cause is not None
    return interventions
