"""How the time of a step grows with the scene and with the length of a chunk."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from xsafe_ros import Box, Robot, Shape
from xsafe_ros.cli.bench import cases
from xsafe_ros.cli.bench.contenders import Step, ours, timed
from xsafe_ros.cli.bench.figures import Row, percentiles

OBSTACLE_COUNTS = (10, 100, 1000)
TURNS = 5


def compare(name: str, runs: Mapping[str, tuple[Step, Sequence[cases.State]]]) -> list[Row]:
    """Time several ways to filter states, in turns, against the first."""
    seconds: dict[str, list[float]] = {label: [] for label in runs}
    for _ in range(TURNS):
        for label, (step, states) in runs.items():
            step(*states[0])
            seconds[label] += timed(step, states)[0]
    rows: list[Row] = [
        {"case": name, "with": label, **percentiles(seconds[label])} for label in runs
    ]
    for row in rows:
        row["p50 ratio"] = row["p50 ms"] / rows[0]["p50 ms"]
    return rows


def measure_growth(robot: Robot, count: int, seed: int) -> list[Row]:
    random = np.random.default_rng(seed)
    rows = []
    for case in (cases.free_space(robot, count, random), cases.one_surface(robot, count, random)):
        scenes = {
            f"{total} obstacles": case.shapes + _distant(total - len(case.shapes), random)
            for total in OBSTACLE_COUNTS
        }
        runs = {
            label: (ours(dataclasses.replace(case, shapes=shapes)), case.states)
            for label, shapes in scenes.items()
        }
        rows += compare(case.name, runs)
    case = cases.chunk(robot, count, random)
    whole = ours(case)

    def one_by_one(q: np.ndarray, targets: np.ndarray) -> None:
        for target in targets:
            q = whole(q, target)[0]  # type: ignore[index]

    calls = {"a call each": (one_by_one, case.states), "one call": (whole, case.states)}
    return rows + compare(case.name, calls)


def _distant(count: int, random: np.random.Generator) -> list[Shape]:
    """Boxes all round the arm, just out of its reach."""
    angles, radii = random.uniform(0, 2 * np.pi, count), random.uniform(1.1, 2.0, count)
    heights = random.uniform(0.0, 1.2, count)
    centres = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return [Box(f"far{i}", (0.05, 0.05, 0.05), position=centre) for i, centre in enumerate(centres)]
