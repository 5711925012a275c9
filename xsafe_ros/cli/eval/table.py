"""The paper's table, in Markdown, with 95% confidence intervals."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import binomtest

from xsafe_ros.cli import tables
from xsafe_ros.cli.eval.episode import Outcome
from xsafe_ros.cli.eval.results import Trial

_RESAMPLES = 2000
_ZONES = ("zone", "slow_zone")  # methods that the others are compared with, besides none
_HEADINGS = (
    "Method",
    "Success, %",
    "Episodes with contact",
    "Collision steps, %",
    "Horizon, steps",
    "Horizon / none",
    "Where both succeed",
    "Intervention, %",
)


def table(outcomes: Mapping[Trial, Outcome]) -> str:
    """A row for each method. Episodes are paired by their order, which is that of the seeds."""
    runs: dict[str, list[Outcome]] = {}
    for trial, outcome in outcomes.items():
        runs.setdefault(trial.method, []).append(outcome)
    rows = []
    for name, run in runs.items():
        row = dict(zip(_HEADINGS, (name, *_cells(run, runs.get("none", []))), strict=True))
        for zone in filter(runs.__contains__, _ZONES):
            theirs = [] if zone == name else _steps(runs[zone])
            row[f"Horizon / {zone}"] = ratio(_steps(run), theirs, 3)
        rows.append(row)
    return tables.table(rows)


def proportion(hits: int, count: int) -> str:
    """A percentage with Wilson's interval."""
    low, high = binomtest(hits, count).proportion_ci(method="wilson")
    return f"{100 * hits / count:.0f} [{100 * low:.0f}, {100 * high:.0f}]"


def ratio(above: Sequence[float], below: Sequence[float], digits: int) -> str:
    """The ratio of two sums over episodes, with the interval of a bootstrap of whole episodes."""
    if not below:
        return "-"
    draws = np.random.default_rng(0).integers(len(below), size=(_RESAMPLES, len(below)))
    ratios = np.take(above, draws).sum(axis=1) / np.take(below, draws).sum(axis=1)
    low, high = np.percentile(ratios, [2.5, 97.5])
    return f"{sum(above) / sum(below):.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"


def _steps(run: list[Outcome]) -> list[int]:
    return [outcome.steps for outcome in run]


def _cells(run: list[Outcome], unguarded: list[Outcome]) -> tuple[str, ...]:
    steps = _steps(run)
    pairs = [] if run is unguarded else list(zip(run, unguarded, strict=False))
    both = [(ours, theirs) for ours, theirs in pairs if ours.success and theirs.success]
    return (
        proportion(sum(bool(outcome.success) for outcome in run), len(run)),
        f"{sum(outcome.collision_steps > 0 for outcome in run)} of {len(run)}",
        ratio([100 * outcome.collision_steps for outcome in run], steps, 2),
        ratio(steps, [1] * len(run), 0),
        *(
            ratio([a.steps for a, _ in some], [b.steps for _, b in some], 3)
            for some in (pairs, both)
        ),
        ratio([100 * outcome.intervention_steps for outcome in run], steps, 1),
    )
