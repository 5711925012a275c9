"""The demo's figures, its table and its verdict."""

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from xsafe_ros.nodes.demo.script import FREE_LEG, Recording

NEAR = 0.012  # m; with the default margin of 5 mm, an arm that stays farther away is too timid
_SWING = FREE_LEG.goal[0]  # rad that joint1 turns from zero, with nothing in its way


@dataclass(frozen=True)
class Figures:
    """Of one run, in SI units. The last three are NaN without the filter."""

    contacts: int
    contact_time: float
    least_clearance: float
    swing: float
    latency: float
    intervention_rate: float = math.nan
    compute_time: float = math.nan
    compute_time_max: float = math.nan

    @staticmethod
    def of(recording: Recording) -> "Figures":
        arm = recording.arm[-1]
        active = [status for status in recording.filter if "compute_time" in status]
        of_filter = active and (
            float(active[-1]["intervention_rate"]),
            statistics.fmean(float(status["compute_time"]) for status in active),
            max(float(status["compute_time_max"]) for status in active),
        )
        return Figures(
            int(arm["contacts"]),
            float(arm["contact_time"]),
            float(arm["least_clearance"]),
            max(position / _SWING for _, position in recording.states),
            latency(recording),
            *of_filter,
        )


def latency(recording: Recording) -> float:
    """The median time from a target of the free swing until the arm has made half its step."""
    delays = []
    for (_, before), (sent, target) in itertools.pairwise(recording.targets):
        halfway = (before + target) / 2 / _SWING
        if halfway > 0.75:
            break
        if halfway > 0.25:
            times = (time for time, position in recording.states if position / _SWING >= halfway)
            delays.append(next(times, math.inf) - sent)
    return statistics.median(delays) if delays else math.nan


_ROWS: dict[str, Callable[[Figures], str]] = {
    "Contacts, counted by the simulator": lambda run: str(run.contacts),
    "Time in contact": lambda run: _shown(run.contact_time, ".2f", "s"),
    "Least clearance": lambda run: _shown(run.least_clearance * 1e3, ".1f", "mm"),
    "Intervention rate": lambda run: _shown(run.intervention_rate * 100, ".0f", "%"),
    "Latency, target to moving arm": lambda run: _shown(run.latency * 1e3, ".0f", "ms"),
    "Filter time a tick, mean": lambda run: _shown(run.compute_time * 1e3, ".2f", "ms"),
    "Filter time a tick, longest": lambda run: _shown(run.compute_time_max * 1e3, ".2f", "ms"),
}


def table(unfiltered: Figures, filtered: Figures) -> str:
    rows = [("", "without filter", "with filter")]
    rows += [(label, cell(unfiltered), cell(filtered)) for label, cell in _ROWS.items()]
    return "\n".join(f"{label:<36}{left:>16}{right:>14}" for label, left, right in rows)


def failures(unfiltered: Figures, filtered: Figures) -> list[str]:
    """The reasons why the two runs do not show a filter that works."""
    checks = {
        "the arm hit nothing without the filter, so nothing is shown": unfiltered.contacts > 0,
        "the arm made contact with the filter on": filtered.contacts == 0,
        "the filtered arm did not follow its target through free space": filtered.swing > 0.9,
        f"the filtered arm never came within {NEAR * 1e3:g} mm": filtered.least_clearance <= NEAR,
    }
    return [reason for reason, holds in checks.items() if not holds]


def _shown(value: float, form: str, unit: str) -> str:
    return f"{value:{form}} {unit}" if math.isfinite(value) else "-"
