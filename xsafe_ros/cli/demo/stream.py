"""The demo's report on the commands that the emulator received."""

from collections.abc import Mapping, Sequence

import numpy as np
import yaml

from xsafe_ros.control.settings import ControlSettings

_ROWS = {
    "velocity": "Joint velocity, rad/s",
    "acceleration": "Joint acceleration, rad/s²",
    "tool_speed": "Tool speed, m/s",
}
_ROUNDING = 5e-7  # rad; float32 on the wire moves a second difference by at most this


def limits(filter_parameters: Sequence[str]) -> dict[str, float]:
    """The highest that each figure may be, with these NAME:=VALUE settings of the filter."""
    given = {name: text for name, _, text in (item.partition(":=") for item in filter_parameters)}
    names = given.keys() & {"rate", *(f"max_{row}" for row in _ROWS)}
    settings = ControlSettings.from_values({name: _numbers(given[name]) for name in names})
    slack = dict.fromkeys(_ROWS, _ROUNDING * settings.rate)
    slack["acceleration"] *= settings.rate
    return {row: float(np.max(getattr(settings, f"max_{row}"))) + slack[row] for row in _ROWS}


def table(status: Mapping[str, str], allowed: Mapping[str, float]) -> str:
    rows = [(f"The emulator received {status['commands']} commands", "peak", "limit", "by clock")]
    for name, label in _ROWS.items():
        by_clock = status.get(f"peak_clock_{name}")
        peak, limit = f"{float(status[f'peak_{name}']):.2f}", f"{allowed[name]:.2f}"
        rows.append((label, peak, limit, f"{float(by_clock):.2f}" if by_clock else "-"))
    rows.append(("Controller errors", status["controller_errors"], "0", ""))
    rows.append(("Dead stops, after a stall", status["dead_stops"], "-", ""))
    return "\n".join(f"{label:<38}{a:>8}{b:>8}{c:>12}".rstrip() for label, a, b, c in rows)


def failures(status: Mapping[str, str], allowed: Mapping[str, float]) -> list[str]:
    reasons = [
        f"the commands broke the limit on {name.replace('_', ' ')}"
        for name in _ROWS
        if not float(status[f"peak_{name}"]) <= allowed[name]
    ]
    if int(status["controller_errors"]):
        reasons.append("the controller raised an error")
    return reasons


def _numbers(text: str) -> float | list[float]:
    return np.array(yaml.load(text, yaml.BaseLoader), dtype=float).tolist()
