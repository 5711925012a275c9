"""A step beside a floor of voxels, against one beside a box; and the cost of taking them in."""

import dataclasses
from collections.abc import Callable

import numpy as np

from xsafe_ros import Robot, SafetyFilter, Shape, Voxels
from xsafe_ros.cli.bench import cases
from xsafe_ros.cli.bench.contenders import ours
from xsafe_ros.cli.bench.figures import Row, cpu_seconds, peak_megabytes
from xsafe_ros.cli.bench.growth import TURNS, compare

SIZE = 0.01  # m
SIDES = (100, 316)  # voxels along a floor's edge: 10,000 and about 100,000 in all

# The layer of each voxel of a floor, from its place. Level neighbours merge.
FLOORS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "flat": lambda places, _: np.zeros(len(places)),
    "sloped": lambda places, _: np.round(places @ (-0.04, 0.02) / SIZE),
    "rough": lambda places, random: random.integers(-1, 2, len(places)),
}


def measure_voxels(robot: Robot, count: int, seed: int) -> list[Row]:
    floors: dict[str, Shape] = {"a box": cases.TABLE}
    for name, layers in FLOORS.items():
        for side in SIDES:
            places = (np.argwhere(np.ones((side, side))) - side // 2) * SIZE + (0.5, 0.0)
            heights = (layers(places, np.random.default_rng(seed)) - 0.5) * SIZE
            floors[f"{side**2} {name}"] = Voxels("floor", np.column_stack([places, heights]), SIZE)
    pushes = {
        label: cases.one_surface(robot, count, np.random.default_rng(seed), floor)
        for label, floor in floors.items()
    }
    rows = compare("voxels", {label: (ours(case), case.states) for label, case in pushes.items()})
    guard = SafetyFilter(robot)
    return [row | _intake(guard, floor) for row, floor in zip(rows, floors.values(), strict=True)]


def _intake(guard: SafetyFilter, floor: Shape) -> Row:
    """Each try takes a copy, since a shape keeps its pieces once they are made."""
    *copies, last = ([dataclasses.replace(floor)] for _ in range(TURNS + 1))
    time = float(np.median([cpu_seconds(guard.set_scene, copy) for copy in copies]))
    peak = peak_megabytes(guard.set_scene, last)
    return {"pieces": len(floor.pieces), "set_scene ms": time * 1e3, "peak MB": peak}
