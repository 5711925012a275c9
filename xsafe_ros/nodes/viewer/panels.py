"""The page's text and plots. Whatever comes from the graph is escaped, and never markdown."""

import math
from collections import deque
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import viser

from xsafe_ros.control.motion.step_probe import Step
from xsafe_ros.nodes.viewer import polytope_slice
from xsafe_ros.nodes.viewer.stage import GHOST, HELD, NEAREST

_SPAN = 20.0  # s that the plots show
_LONGEST_GAP = 2.0  # s
_LONGEST_TEXT = 600  # characters
_AUTOMATIC = "automatic"
_COLOURS = {"free": "#2f9e44", "masked": "#e8590c", "fallback": "#9c36b5", "escaping": "#e8590c"}
_PLOTS = {
    "Clearance, mm": {"nearest pair": "#e8590c", "margin": "#868e96"},
    "Correction, %": {"of the step": "#1864ab", "of the ticks": "#74c0fc"},
    "Compute time, ms": {"mean": "#2f9e44", "longest": "#8ce99a"},
}

Values = Mapping[str, str]


def text(value: str) -> str:
    return escape(value if len(value) <= _LONGEST_TEXT else value[:_LONGEST_TEXT] + "…")


def note(value: str) -> str:
    return f'<div style="padding:2px 12px 8px;font-size:12px">{text(value)}</div>'


def number(status: Values, key: str) -> float:
    """NaN when it is missing or not finite."""
    try:
        value = float(status.get(key, ""))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def status_card(status: Values) -> str:
    state, cause = status.get("state", ""), status.get("cause", "")
    colour = "#c92a2a" if status.get("fault") else _COLOURS.get(state, "#868e96")
    if status.get("report_only") == "true":
        state, colour = f"report only: {state}", "#868e96"
    clearance = 1000 * number(status, "clearance")
    rows = {
        "Nearest pair": status.get("nearest_pair", ""),
        "Distance": "" if math.isnan(clearance) else f"{clearance:.1f} mm",
        "Objects": status.get("objects", ""),
        "Missed ticks": status.get("missed_ticks", ""),
    }
    table = "".join(
        f'<tr><td style="color:#868e96;width:90px">{name}</td><td>{text(value) or "-"}</td></tr>'
        for name, value in rows.items()
    )
    return (
        '<div id="xsafe-status" style="padding:4px 12px;font-size:13px;overflow-wrap:anywhere">'
        f'<div style="background:{colour};color:white;border-radius:6px;padding:8px 12px;'
        f'min-height:92px"><b style="font-size:20px">{text(state)}</b> &nbsp; {text(cause)}'
        f"<br>{text(status.get('detail', ''))}</div>"
        f'<table style="margin-top:6px">{table}</table></div>'
    )


class History:
    """The figures of the last seconds: a row for each status, a column for each curve."""

    def __init__(self) -> None:
        self._rows: deque[list[float]] = deque()
        self._counts = np.full(2, math.nan)

    def add(self, now: float, status: Values, margin: float, step: Step | None) -> None:
        counts = np.array([number(status, "steps"), number(status, "interventions")])
        (steps, changed), self._counts = counts - self._counts, counts
        asked = float(np.linalg.norm(step.asked)) if step else 0.0
        taken = float(np.linalg.norm(step.asked - step.masked)) / asked if step and asked else 0.0
        clearance, mean, longest = (
            1000 * number(status, key) for key in ("clearance", "compute_time", "compute_time_max")
        )
        if math.isnan(margin) or (self._rows and now - self._rows[-1][0] > _LONGEST_GAP):
            self._rows.clear()  # a line across the gap would pass for data
        share = changed / steps if steps > 0 else 0.0
        self._rows.append(
            [now, clearance, 1000 * margin, 100 * min(taken, 1.0), 100 * share, mean, longest]
        )
        while now - self._rows[0][0] > _SPAN:
            self._rows.popleft()

    def columns(self, now: float) -> np.ndarray:
        """The first is the time until now."""
        columns = np.array(self._rows or [[now] + [math.nan] * 2 * len(_PLOTS)]).T.copy()
        columns[0] -= now
        return columns


class Panels:
    """The state and the slice on the right, the plots on the left."""

    def __init__(self, gui: viser.GuiApi) -> None:
        gui.main_panel.dock_right()
        gui.main_panel.set_width(320)
        self._status = gui.add_html("")
        self._slice = gui.add_html("")
        with gui.add_folder("Joints of the slice", expand_by_default=False):
            self._axes = [gui.add_dropdown(label, [_AUTOMATIC]) for label in ("Across", "Up")]
        self._names: list[str] = []
        self._joints = (0, 0)
        side = gui.add_panel()
        with side.add_tab(f"The last {_SPAN:g} s"):
            self._plots = [_plot(gui, title, curves) for title, curves in _PLOTS.items()]
            key = {"policy's target": GHOST, "nearest pair": NEAREST, "held": HELD}
            gui.add_html(_key(key, "13px"))
        side.dock_left()
        side.set_width(290)

    def set_joints(self, names: list[str]) -> None:
        self._names, self._joints = names, (0, min(1, len(names) - 1))
        for dropdown in self._axes:
            dropdown.options = [_AUTOMATIC, *names]

    def show(self, status: Values, step: Step | None, columns: np.ndarray) -> None:
        self._status.content = status_card(status)
        if step:
            self._joints = polytope_slice.telling_joints(step, self._joints)
        self._slice.content = polytope_slice.picture(step, self._chosen(), self._names)
        for index, plot in enumerate(self._plots):
            curves = columns[[0, 1 + 2 * index, 2 + 2 * index]]
            plot.data = tuple(curves[:, ~np.isnan(curves).any(axis=0)])  # a NaN blanks a plot

    def _chosen(self) -> tuple[int, int]:
        """The user's joints, filled up with the automatic ones."""
        picks = [self._names.index(a.value) if a.value in self._names else -1 for a in self._axes]
        spare = [joint for joint in self._joints if joint not in picks] + [0, 0]
        across = picks[0] if picks[0] >= 0 else spare.pop(0)
        return across, picks[1] if picks[1] not in (-1, across) else spare[0]


def _key(colours: Mapping[str, Any], size: str, title: str = "") -> str:
    styles = {name: c if isinstance(c, str) else f"rgb{c}" for name, c in colours.items()}
    entries = (f'<span style="color:{c}">■</span> {name}' for name, c in styles.items())
    head = f'<b style="font-size:13px">{title}</b><br>' if title else ""
    return f'<div style="padding:4px 12px;font-size:{size}">{head}{" &nbsp;".join(entries)}</div>'


def _plot(gui: viser.GuiApi, title: str, curves: Mapping[str, str]) -> viser.GuiUplotHandle:
    gui.add_html(_key(curves, "11px", title))
    series: Any = (
        {},
        *({"stroke": c, "width": 2, "points": {"show": False}} for c in curves.values()),
    )
    scales: Any = {"x": {"time": False, "range": (-_SPAN, 0)}}
    # Soft limits, which take in zero but give way to the data.
    scales["y"] = {"range": {"min": {"soft": 0, "mode": 1, "pad": 0}, "max": {"pad": 0.2}}}
    axes: Any = ({"size": 26}, {"size": 40})
    return gui.add_uplot(
        (np.zeros(1),) * 3, series, scales=scales, axes=axes, legend={"show": False}, height=140
    )
