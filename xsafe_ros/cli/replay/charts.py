"""Curves over the time of a bag, as inline SVG. The report's style sheet colours them."""

import itertools
import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from xsafe_ros.cli.replay.trace import BINS

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 20, 8, 24  # px round a plot, which has a px for each bin
_WIDTH = _LEFT + BINS + _RIGHT
_HEIGHT, _STRIP = 150, 22  # px of a plot and of a strip
_LONGEST_TEXT = 300  # characters


class Curve(NamedTuple):
    """A value for each bin, or NaN, and the CSS classes to draw it with."""

    values: np.ndarray
    style: str


def text(value: object) -> str:
    """Any name or detail, made safe for HTML and SVG and cut to a sane length."""
    whole = str(value)
    return escape(whole if len(whole) <= _LONGEST_TEXT else whole[:_LONGEST_TEXT] + "…")


def ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers from `low` to `high`."""
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / power / factor <= most)
    return [step * at for at in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def svg(width: float, height: float, title: str, parts: Sequence[str]) -> str:
    label = f'role="img" aria-label="{text(title)}"'
    return f'<svg viewBox="0 0 {width:g} {height:g}" {label}>{"".join(parts)}</svg>'


def label(x: float, y: float, words: object, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{style}">{text(words)}</text>'


def polyline(points: np.ndarray, style: str) -> str:
    """A path through (n, 2) points, with a gap wherever one is not finite."""
    steps, before = [], None
    for x, y in points.tolist():
        here = f"{x:.1f} {y:.1f}" if math.isfinite(x + y) else None
        if here and here != before:
            steps.append(f"L{here}" if before else f"M{here}h0")  # h0 makes a lone point a dot
        before = here
    return f'<path class="{style}" d="{"".join(steps)}"/>'


def plot(title: str, curves: Sequence[Curve], duration: float, low: float, high: float) -> str:
    """Values outside `low` to `high` are drawn on the edge."""
    scale = _HEIGHT / (high - low)
    parts = _time_axis(duration, _TOP + _HEIGHT)
    for value in ticks(low, high, 6):
        y = _TOP + (high - value) * scale
        parts.append(
            polyline(np.array([[_LEFT, y], [_LEFT + BINS, y]]), "grid" if value else "axis")
        )
        parts.append(label(_LEFT - 8, y + 4, f"{value:g}", "end"))
    xs = _LEFT + np.arange(BINS) + 0.5
    for values, style in curves:
        ys = _TOP + (high - values.clip(low, high)) * scale
        parts.append(polyline(np.column_stack([xs, ys]), style))
    return svg(_WIDTH, _TOP + _HEIGHT + _BOTTOM, title, parts)


def strips(
    title: str,
    rows: Sequence[tuple[str, np.ndarray, Sequence[float]]],
    styles: Sequence[str],
    duration: float,
) -> str:
    """A strip for each row: its name, an index into `styles` for each bin, and times to number."""
    pitch = _STRIP + 20
    parts = _time_axis(duration, len(rows) * pitch + 4)
    for row, (name, states, marks) in enumerate(rows):
        y, x = row * pitch + 18, _LEFT
        parts.append(label(_LEFT - 8, y + 16, name, "end"))
        for state, run in itertools.groupby(states.tolist()):
            width = len(list(run))
            box = f'x="{x}" y="{y}" width="{width}" height="{_STRIP}"'
            parts.append(f'<rect class="{styles[state]}" {box}/>')
            x += width
        free_from = 0.0
        for number, time in enumerate(marks, 1):
            if (at := _LEFT + time / duration * BINS) >= free_from:
                parts.append(label(at, y - 4, number))
                free_from = at + 8 * len(str(number)) + 4
    return svg(_WIDTH, len(rows) * pitch + 4 + _BOTTOM, title, parts)


def _time_axis(duration: float, bottom: float) -> list[str]:
    parts = []
    for time in ticks(0.0, duration, 12):
        x = _LEFT + time / duration * BINS
        parts.append(polyline(np.array([[x, _TOP], [x, bottom]]), "grid"))
        parts.append(label(x, bottom + 17, f"{time:g} s", "middle"))
    return parts
