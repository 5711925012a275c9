"""Benchmark results as rows, how they are measured, and their plot."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

Row = dict[str, Any]


def percentiles(seconds: Sequence[float] | np.ndarray) -> dict[str, float]:
    values = np.percentile(seconds, [50, 99, 100]) * 1e3
    return dict(zip(("p50 ms", "p99 ms", "max ms"), values.tolist(), strict=True))


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    """This thread's CPU time, which other processes disturb least."""
    start = time.thread_time()
    work(*arguments)
    return time.thread_time() - start


def peak_megabytes(work: Callable[..., Any], *arguments: Any) -> float:
    tracemalloc.start()
    work(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def plot_steps(rows: Sequence[Row], path: Path) -> None:
    """A bar to each contender's p50, with a whisker to its p99."""
    from matplotlib.figure import Figure  # optional

    cases = list(dict.fromkeys(row["case"] for row in rows))
    names = list(dict.fromkeys(row["contender"] for row in rows))
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    width = 0.8 / len(names)
    for index, name in enumerate(names):
        own = [row for row in rows if row["contender"] == name]
        places = [cases.index(row["case"]) - 0.4 + (index + 0.5) * width for row in own]
        tails = [[0.0] * len(own), [row["p99 ms"] - row["p50 ms"] for row in own]]
        axes.bar(places, [row["p50 ms"] for row in own], width, yerr=tails, label=name, log=True)
    axes.set_xticks(range(len(cases)), cases)
    axes.set_ylabel("ms a call: p50, whisker to p99")
    figure.legend(loc="outside upper center", ncols=len(names), frameon=False)
    figure.savefig(path, dpi=120)
