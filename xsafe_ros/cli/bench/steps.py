"""The time of one step, for each contender on the same states."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from xsafe_ros.cli.bench.cases import Case
from xsafe_ros.cli.bench.contenders import SETTINGS, TOLERANCE, Contender, count_entering, timed
from xsafe_ros.cli.bench.figures import Row, percentiles

TURNS = 5  # contenders take turns, so that a slow spell of the machine hits them all


def measure_steps(case: Case, contenders: Sequence[Contender]) -> list[Row]:
    """One row for each contender. The first is the one that the others are compared with."""
    steps = [contender.prepare(case) for contender in contenders]
    seconds: list[list[float]] = [[] for _ in contenders]
    results: list[list[Any]] = [[] for _ in contenders]
    for turn in range(TURNS):
        for index, contender in enumerate(contenders):
            count = math.ceil(contender.share * len(case.states))
            states = case.states[count * turn // TURNS : count * (turn + 1) // TURNS]
            if contender.share == 1.0:
                steps[index](*case.states[0])  # refills the caches that the last contender used
            times, actions = timed(steps[index], states)
            seconds[index] += times
            results[index] += actions
    return [
        _row(case, contender.name, seconds[index], results[index], seconds[0])
        for index, contender in enumerate(contenders)
    ]


def measure_cold_steps(case: Case, contenders: Sequence[Contender]) -> list[Row]:
    """The contenders take turns call by call, so each finds the caches full of the others' work."""
    steps = [contender.prepare(case) for contender in contenders]
    calls = [[timed(step, [state]) for step in steps] for state in case.states]
    seconds = [[call[index][0][0] for call in calls] for index in range(len(steps))]
    return [
        _row(case, contender.name, seconds[index], [None], seconds[0])
        for index, contender in enumerate(contenders)
    ]


def _row(
    case: Case, name: str, seconds: list[float], results: list[Any], baseline: list[float]
) -> Row:
    times, base = percentiles(seconds), percentiles(baseline[: len(seconds)])
    row: Row = {"case": case.name, "contender": name, "states": len(seconds), **times}
    row["p50 ratio"] = times["p50 ms"] / base["p50 ms"]
    row["p99 ratio"] = times["p99 ms"] / base["p99 ms"]
    moves = isinstance(results[0], np.ndarray)
    for column, distance in (("in margin", SETTINGS.margin - TOLERANCE), ("in contact", 0.0)):
        row[column] = count_entering(case, results, distance) if moves else None
    return row
