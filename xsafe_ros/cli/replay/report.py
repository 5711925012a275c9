"""The report of a replay: one HTML page that loads nothing and runs no script."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timezone
from typing import Any

import numpy as np

from xsafe_ros.cli.replay import charts, paths
from xsafe_ros.cli.replay.bag import Bag
from xsafe_ros.cli.replay.charts import Curve, text
from xsafe_ros.cli.replay.style import STYLE
from xsafe_ros.cli.replay.trace import BINS, Episode, Trace
from xsafe_ros.control.configuration import settings_from
from xsafe_ros.control.configuration.fixed_scene import SceneSettings, TableSettings
from xsafe_ros.control.configuration.robot_settings import RobotSettings

_RUNS = ("a", "b")  # their CSS classes, and in capitals their names
_STATES = {"idle": "no target", "free": "following", "intervened": "intervened", "held": "fault"}
_MOST_DIFFERENCES = 40
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MODEL = (
    "The replayed arm is ideal: it starts at the first recorded pose, and is then wherever it was "
    "last commanded. The policy and the scene are as recorded, and do not react to it. Clearance "
    "is that of the commands, to the obstacles that the filter was told of."
)


def summary_line(trace: Trace) -> str:
    """For the terminal."""
    return (
        f"{trace.loaded.source}: intervened in {_interventions(trace)}; least clearance "
        f"{_millimetres(np.fmin.reduce(trace.clearance))}; faults: {_faults(trace)}; "
        f"decisions {trace.digest}"
    )


def page(bag: Bag, traces: Sequence[Trace]) -> str:
    name = text(bag.path.resolve().name)
    began = datetime.fromtimestamp(bag.start / 1e9, timezone.utc)
    inputs = ", ".join(f"{n} on {text(bag.topics[role])}" for role, n in bag.counts.items() if n)
    heads = [
        f'<span class="tag {run}">{run.upper()}</span> {text(trace.loaded.source)}'
        for run, trace in zip(_RUNS, traces, strict=False)
    ]
    body = [
        f"<h1>Replay of {name}</h1>",
        f'<p class="note">{bag.duration:.1f} s from {began:%Y-%m-%d %H:%M:%S} UTC. '
        f"Messages: {inputs}.</p>",
        _table(["", *heads], _summary(traces), "facts"),
        f'<p class="note">{_MODEL}</p>',
        *_differences(traces, heads),
        "<h2>When</h2>",
        *_over_time(traces),
        "<h2>Where</h2>",
        *_places(traces),
        "<h2>Why</h2>",
        _side_by_side(f"<h3>{h}</h3>{_episodes(t)}" for h, t in zip(heads, traces, strict=True)),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Replay of {name}</title><style>{STYLE}</style></head><body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _summary(traces: Sequence[Trace]) -> list[list[str]]:
    rows: dict[str, Callable[[Trace], str]] = {
        "Intervened in": _interventions,
        "Faults": _faults,
        "Least clearance": _least_clearance,
        "Least clearance as recorded": lambda t: _millimetres(np.fmin.reduce(t.recorded_clearance)),
        "Farthest from the target": lambda t: _number(np.fmax.reduce(t.lag), ".3f", "rad or m"),
        "CPU time of a tick": _compute_times,
        "Digest of the decisions": lambda t: (
            f"{t.digest}, with seed {t.loaded.configuration.safeguard.seed}"
        ),
    }
    return [[title, *(text(cell(trace)) for trace in traces)] for title, cell in rows.items()]


def _interventions(trace: Trace) -> str:
    share = f" ({trace.interventions / trace.steps:.1%})" if trace.steps else ""
    return f"{trace.interventions} of {trace.steps} steps{share}"


def _faults(trace: Trace) -> str:
    rate = trace.loaded.configuration.control.rate
    held = (f"{key.value} for {count / rate:.3f} s" for key, count in trace.faults.most_common())
    return ", ".join(held) or "none"


def _least_clearance(trace: Trace) -> str:
    if trace.nearest is None or trace.nearest.nearest.pair is None:
        return "unknown"
    distance, pair = trace.nearest.nearest
    return f"{_millimetres(distance)} at {trace.nearest.time:.2f} s, {' and '.join(pair or ())}"


def _compute_times(trace: Trace) -> str:
    median, slow, longest = np.percentile(trace.compute_times, (50, 99, 100)) * 1000
    return f"median {median:.2f} ms, 99% {slow:.2f} ms, longest {longest:.2f} ms"


def _differences(traces: Sequence[Trace], heads: Sequence[str]) -> list[str]:
    if len(traces) < 2:
        return []
    a, b = map(_parameters, traces)
    names = [name for name in {**a, **b} if a.get(name) != b.get(name)]
    if not names:
        return ["<p>The two files give the same parameters.</p>"]
    rows = [[text(cell) for cell in (n, a.get(n, "-"), b.get(n, "-"))] for n in names]
    more = [[f"and {len(rows) - _MOST_DIFFERENCES} more", "", ""]][: len(rows) > _MOST_DIFFERENCES]
    table = _table(["", *heads], rows[:_MOST_DIFFERENCES] + more, "facts")
    return ["<h2>Parameters that differ</h2>", table]


def _parameters(trace: Trace) -> dict[str, Any]:
    """Those that bear on a replay, with the defaults filled in."""
    setup = trace.loaded.configuration
    values = {name: value for name, value in setup.values.items() if "." in name}
    rest = (settings_from(c, setup.values) for c in (RobotSettings, TableSettings, SceneSettings))
    for settings in (setup.safeguard, setup.control, setup.cloud, *rest):
        values.update(vars(settings))
    return values


def _over_time(traces: Sequence[Trace]) -> list[str]:
    runs, duration = list(zip(_RUNS, traces, strict=False)), traces[0].duration
    setups = [(run, trace.loaded.configuration) for run, trace in runs]
    keys = {run: run.upper() for run, _ in runs}
    rows = [(run.upper(), t.state, [episode.start for episode in t.episodes]) for run, t in runs]
    margins = [Curve(np.full(BINS, s.safeguard.margin * 1000), f"{r} limit") for r, s in setups]
    clearances = [Curve(trace.clearance * 1000, run) for run, trace in runs]
    recorded = Curve(traces[0].recorded_clearance * 1000, "recorded")
    # Far from everything, the distance is of no interest.
    high = min(_top([*clearances, *margins]), max(10 * _top(margins), 100))
    low = max(
        np.fmin.reduce([0.0, *(np.fmin.reduce(c.values) for c in (recorded, *clearances))]), -high
    )
    lags = [Curve(trace.lag, run) for run, trace in runs]
    times = [Curve(trace.compute_time * 1000, f"{run} thin") for run, trace in runs]
    periods = [Curve(np.full(BINS, 1000 / s.control.rate), f"{r} limit") for r, s in setups]
    return [
        _caption("State of the filter, and the numbers of its episodes", _STATES),
        charts.strips("State of the filter", rows, list(_STATES), duration),
        _caption("Clearance, mm", {**keys, "recorded": "recorded arm", "limit": "margin"}),
        charts.plot("Clearance", [recorded, *margins, *clearances], duration, low, high),
        _caption("Lag: the joint farthest from the policy's target, rad or m", keys),
        charts.plot("Lag", lags, duration, 0.0, _top(lags)),
        _caption("Latency: CPU time of a tick in this replay, ms", {**keys, "limit": "period"}),
        charts.plot("Latency", [*periods, *times], duration, 0.0, _top([*times, *periods])),
        f'<p class="note">Each point is the worst value of {duration / BINS * 1000:.4g} ms.</p>',
    ]


def _top(curves: Sequence[Curve]) -> float:
    values = np.concatenate([curve.values for curve in curves])
    return 1.05 * float(values[np.isfinite(values)].max(initial=1e-3))


def _places(traces: Sequence[Trace]) -> list[str]:
    keys = {run: run.upper() for run in _RUNS[: len(traces)]}
    keys |= {"intervened": "intervened", "recorded": "recorded arm", "solid": "obstacles, as last"}
    figures = [
        f'<p class="note">{title}</p>{picture}'
        for title, pictures in paths.views(traces, _RUNS).items()
        for picture in pictures
    ]
    rows = (_side_by_side(figures[at : at + 2], "views") for at in range(0, len(figures), 2))
    return [_caption("Path of the tool, m", keys), *rows]


def _episodes(trace: Trace) -> str:
    episodes, places = trace.episodes, paths.episode_places(trace)
    if not episodes:
        return "<p>The filter never intervened, and had no fault.</p>"
    rows = [[str(at + 1), *_episode(each, places[:, at])] for at, each in enumerate(episodes)]
    table = _table(["", "Time", "Cause", "At its nearest"], rows, "episodes")
    if trace.episode_count == len(episodes):
        return table
    kept = f"{len(episodes)} of {trace.episode_count} episodes: faults first, then the longest."
    return f'<p class="note">{kept}</p>{table}'


def _episode(episode: Episode, tools: np.ndarray) -> list[str]:
    style = "held" if episode.is_fault else "intervened"
    causes = (
        f'<span class="tag {style}">{key.value}</span> {text(detail)}'
        for key, detail in episode.details.items()
    )
    distance, pair = episode.nearest.nearest
    nearest = f"{_millimetres(distance)}, {text(' and '.join(pair))}" if pair else "-"
    known = tools[np.isfinite(tools).all(axis=1)].round(3) + 0.0
    where = "".join("<br><small>tool at {:.3f} {:.3f} {:.3f}</small>".format(*at) for at in known)
    when = f"{episode.start:.2f} s<br><small>for {episode.end - episode.start:.3f} s</small>"
    return [when, "<br>".join(causes), nearest + where]


def _millimetres(metres: float) -> str:
    return _number(metres * 1000, ".1f", "mm")


def _number(value: float, form: str, unit: str) -> str:
    return f"{value:{form}} {unit}" if math.isfinite(value) else "unknown"


def _caption(title: str, keys: dict[str, str]) -> str:
    legend = "".join(f'<span><i class="{style}"></i>{name}</span>' for style, name in keys.items())
    return f'<div class="caption"><h3>{title}</h3>{legend}</div>'


def _side_by_side(blocks: Iterable[str], style: str = "") -> str:
    return f'<div class="pair {style}">{"".join(f"<div>{block}</div>" for block in blocks)}</div>'


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]], style: str) -> str:
    """The cells are HTML already."""
    lines = ["".join(f"<th>{cell}</th>" for cell in heads)]
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in rows]
    return f'<table class="{style}">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'
