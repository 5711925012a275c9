"""The time of a whole `Controller.tick` in clutter: beside mink, and among moving objects."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from xsafe_ros import Box, Configuration, Controller, Robot, Shape, Sphere
from xsafe_ros.cli.bench.cases import GRIPPER_OPEN, TABLE, Case
from xsafe_ros.cli.bench.contenders import CONTENDERS
from xsafe_ros.cli.bench.figures import Row, cpu_seconds

TICKS_A_TARGET = 7  # a policy of about 30 Hz
_PERIOD = 0.005
_AT_TABLE = np.array([0.0, 0.35, 0.0, 0.75, 0.0, 0.4, 0.0])
_TURN = np.eye(7)[0]


class _Cell:
    """An arm and a gripper that obey, under a policy that wipes the table and works the gripper."""

    def __init__(self, robot: Robot, correction: str) -> None:
        self.controller: Controller = Configuration.of(
            robot, {"correction": correction}
        ).controller()
        self.seconds: list[float] = []
        self.now, self.q, self._grip, self._rounds = 0.0, np.array(robot.ready_pose), 0.0, 0
        self._names = [*robot.joint_names, "drive_joint"]

    def run(self, shapes: Sequence[Shape], depth: float = 1.0) -> Iterator[np.ndarray]:
        """The poses of one period of the policy. At a depth of 0 it stays in the open."""
        controller, ready = self.controller, np.array(self.controller.guard.robot.ready_pose)
        self.target = (
            ready + depth * (_AT_TABLE - ready) + 0.5 * math.sin(self._rounds / 20) * _TURN
        )
        controller.set_obstacles(self.now, shapes)
        controller.set_target(self.now, [*self.target, 0.85 * (self._rounds // 20 % 2)])
        self._rounds += 1
        for _ in range(TICKS_A_TARGET):
            self.now += _PERIOD
            controller.receive_joint_state(self.now, self._names, [*self.q, self._grip])
            start = time.thread_time()
            tick = controller.tick(self.now)
            if tick.command is not None:
                self.seconds.append(time.thread_time() - start)
                self.q = tick.command
            way = tick.others.get("drive_joint", self._grip) - self._grip
            self._grip += min(max(way, -2 * _PERIOD), 2 * _PERIOD)
            yield self.q


def measure_ticks(robot: Robot, rounds: int, seed: int) -> list[Row]:
    """Ten boxes on a table. mink takes a step from each pose that the arm has just been in."""
    random, rows = np.random.default_rng(seed), []
    boxes: list[Shape] = [
        Box(
            f"box{n}",
            random.uniform(0.02, 0.1, 3).tolist(),
            position=random.uniform((0.3, -0.35, 0), (0.65, 0.35, 0.15)).tolist(),
        )
        for n in range(10)
    ]
    rival = CONTENDERS["mink"].prepare(Case("clutter", robot, [TABLE, *boxes], GRIPPER_OPEN))
    for correction in ("ray_mask", "slide"):
        cell, theirs = _Cell(robot, correction), []
        for _ in range(rounds):
            theirs += [cpu_seconds(rival, q, cell.target[None]) for q in list(cell.run(boxes))]
        rows.append(_row(f"tick, {correction}", cell.seconds, float(np.median(theirs))))
        rows.append(_row("mink's step", theirs, float(np.median(theirs))))
    return rows


def measure_movers(robot: Robot, rounds: int, seed: int) -> list[Row]:
    """Ten balls 0.7 to 1 m from the base: still, and circling it at a `max_speed` of 0.5 m/s."""
    random = np.random.default_rng(seed)
    radii, angles, heights = random.uniform((0.7, 0, 0.1), (1.0, math.tau, 0.6), (10, 3)).T
    rows = []
    for place, depth in (("at the table", 1.0), ("in the open", 0.0)):
        cells = {speed: _Cell(robot, "slide") for speed in (0.0, 0.5)}
        for _ in range(rounds):
            for speed, cell in cells.items():
                turned = angles + speed * cell.now / radii
                places = np.column_stack([radii * np.cos(turned), radii * np.sin(turned), heights])
                balls = [
                    Sphere(f"ball{n}", 0.05, position=at, max_speed=speed)
                    for n, at in enumerate(places)
                ]
                list(cell.run(balls, depth))
        base = float(np.median(cells[0.0].seconds))
        for speed, cell in cells.items():
            rows.append(_row(f"{place}, ten {'moving' if speed else 'still'}", cell.seconds, base))
    return rows


def _row(name: str, seconds: Sequence[float], base: float) -> Row:
    ratios = (np.percentile(seconds, [50, 99, 99.9]) / base).tolist()
    row: Row = {"timed": name, "calls": len(seconds), "p50 ms": float(np.median(seconds)) * 1e3}
    return row | dict(zip(("p50 ratio", "p99 ratio", "p99.9 ratio"), ratios, strict=True))
