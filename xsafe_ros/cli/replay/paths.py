"""Where the tool went among the obstacles, seen from above and from the side."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from xsafe_ros.cli.replay.charts import label, polyline, svg, text, ticks
from xsafe_ros.cli.replay.trace import INTERVENED, Episode, Trace
from xsafe_ros.control.motion.tool_speed import Tools

_WIDTH, _HEIGHT = 480, 320  # px
_BORDER = 0.16  # m round the paths
_LATE = 0.5  # s after which an obstacle is labelled with its time
_VIEWS = {"From above: x across, y up": [0, 1], "From the side: x across, z up": [0, 2]}
_MOST_PIECES = 3000  # drawn in one view
_MOST_CORNERS = 32  # of an outline
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def tool_positions(trace: Trace, poses: np.ndarray) -> np.ndarray:
    """The (tools, n, 3) positions at (n, dof) poses; NaN where a pose is."""
    setup = trace.loaded.configuration
    tools = [setup.robot.link_index[n] for n in Tools(setup.robot, setup.control.tool_links).links]
    positions = np.full((len(tools), len(poses), 3), np.nan)
    for at in np.flatnonzero(np.isfinite(poses).all(axis=1)):
        positions[:, at] = setup.robot.link_poses(poses[at])[tools, :3, 3]
    return positions


def episode_places(trace: Trace) -> np.ndarray:
    """The tools' positions at the least clearance of each episode."""
    unknown = np.full(trace.poses.shape[1], np.nan)
    poses = [unknown if e.nearest.pose is None else e.nearest.pose for e in trace.episodes]
    return tool_positions(trace, np.reshape(poses, (-1, len(unknown))))


def views(traces: Sequence[Trace], styles: Sequence[str]) -> dict[str, list[str]]:
    """For each view, a picture of each trace, all to one scale."""
    paths = [(tool_positions(t, t.poses), tool_positions(t, t.recorded_poses)) for t in traces]
    points = np.concatenate([np.zeros((1, 3)), *(p.reshape(-1, 3) for ps in paths for p in ps)])
    low, high = np.nanmin(points, axis=0) - _BORDER, np.nanmax(points, axis=0) + _BORDER
    return {
        title: [
            _View(axes, low, high).drawn(title, trace, *path, style)
            for trace, path, style in zip(traces, paths, styles, strict=False)
        ]
        for title, axes in _VIEWS.items()
    }


class _View:
    def __init__(self, axes: list[int], low: np.ndarray, high: np.ndarray) -> None:
        self._axes = axes
        self._centre = (low + high)[axes] / 2
        self._scale = float(((_WIDTH, _HEIGHT) / (high - low)[axes]).min())  # px a metre

    def drawn(
        self, title: str, trace: Trace, replayed: np.ndarray, recorded: np.ndarray, style: str
    ) -> str:
        parts = [*self._obstacles(trace), *self._grid()]
        parts += [polyline(self._px(path), "recorded") for path in recorded]
        for path, places in zip(self._px(replayed), episode_places(trace), strict=True):
            parts.append(polyline(path, style))
            touched = np.where((trace.state == INTERVENED)[:, None], path, np.nan)
            parts.append(polyline(touched, "touched"))
            parts += self._numbers(trace.episodes, self._px(places))
        return svg(_WIDTH, _HEIGHT, title, parts)

    def _px(self, points: np.ndarray) -> np.ndarray:
        offsets = (points[..., self._axes] - self._centre) * self._scale
        return offsets * (1, -1) + (_WIDTH / 2, _HEIGHT / 2)

    def _grid(self) -> list[str]:
        parts, (x0, y0), scale = [], self._centre, self._scale
        for value in ticks(x0 - 0.4 * _WIDTH / scale, x0 + 0.46 * _WIDTH / scale, 8):
            x = _WIDTH / 2 + (value - x0) * scale
            parts.append(polyline(np.array([[x, 0], [x, _HEIGHT - 18]]), "grid"))
            parts.append(label(x, _HEIGHT - 5, f"{value:g}", "middle"))
        for value in ticks(y0 - 0.44 * _HEIGHT / scale, y0 + 0.46 * _HEIGHT / scale, 6):
            y = _HEIGHT / 2 - (value - y0) * scale
            parts.append(polyline(np.array([[34, y], [_WIDTH, y]]), "grid"))
            parts.append(label(4, y + 4, f"{value:g}"))
        return parts

    def _obstacles(self, trace: Trace) -> list[str]:
        parts, names, shapes = [], [], trace.shapes.values()
        for shape in shapes:
            pieces = list(shape.pieces)
            stride = -(-len(pieces) * len(shapes) // _MOST_PIECES) or 1
            outlines = [self._outline(*piece) for piece in pieces[::stride]]
            if not outlines:
                continue
            corners = np.concatenate(outlines)
            low, high = corners.min(axis=0), corners.max(axis=0)
            if (low < 0).all() and (high > (_WIDTH, _HEIGHT)).all() and len(pieces) == 1:
                continue  # such as the table from above, which would fill the picture
            path = "".join("M" + "L".join(f"{x:.0f} {y:.0f}" for x, y in o) + "Z" for o in outlines)
            parts.append(f'<path class="solid" d="{path}"><title>{text(shape.name)}</title></path>')
            x, y = (low.clip(0) + np.minimum(high, (_WIDTH, _HEIGHT))) / 2
            names.append(label(x, y + 4, shape.name[:30], "middle name"))
            if (since := trace.appeared[shape.name]) > _LATE:  # the path may cross it before then
                names[-1] += label(x, y + 15, f"from {since:.1f} s", "middle name")
        return parts + (names if len(names) <= 12 else [])

    def _outline(self, vertices: np.ndarray, radius: float) -> np.ndarray:
        points = self._px(vertices)
        if radius:
            points = (points[:, None] + radius * self._scale * _CIRCLE).reshape(-1, 2)
        try:
            corners = points[ConvexHull(points).vertices]
        except QhullError:  # seen edge on
            corners = points[np.lexsort(points.T)[[0, -1]]]
        return corners[:: -(-len(corners) // _MOST_CORNERS)]

    @staticmethod
    def _numbers(episodes: Sequence[Episode], places: np.ndarray) -> list[str]:
        """Number the interventions, but not on top of one another."""
        parts, taken = [], [np.full(2, np.inf)]
        for number, (episode, place) in enumerate(zip(episodes, places, strict=True), 1):
            if not episode.is_fault and np.linalg.norm(taken - place, axis=1).min() > 16:
                taken.append(place)
                x, y = place
                parts.append(f'<circle class="pin" cx="{x:.1f}" cy="{y:.1f}" r="3.5"/>')
                parts.append(label(x + 6, y - 6, number, "number"))
        return parts
