"""A picture of one step in the plane of two joints."""

from html import escape

import numpy as np

from xsafe_ros.control.motion.step_probe import Step
from xsafe_ros.safeguard.result import Status

_SIDE, _LEFT, _TOP = 230, 46, 10  # px: the square, and its place in the picture
_SWITCH = 1.5  # how much more two other joints must matter before the axes change
_SAFE, _CUT, _PLAIN = "#b2f2bb", "#ffc9c9", "#f1f3f5"
_RAY, _ASKED, _MASKED = "#495057", "#9c36b5", "#1864ab"


def telling_joints(step: Step, shown: tuple[int, int]) -> tuple[int, int]:
    """The two joints that do most to carry the ray into a cut, or else that move most."""
    polytope, weights = step.polytope, np.abs(step.ray)
    if len(polytope.offsets):
        first = np.argmax(polytope.normals @ step.ray / (polytope.offsets + 1e-9))
        weights = 1e-3 * weights + np.abs(polytope.normals[first] * step.ray)
    best = np.sort(np.argsort(-weights, kind="stable")[:2])
    if weights[best].sum() <= _SWITCH * weights[list(shown)].sum():
        return shown
    return int(best[0]), int(best[-1])


def outline(step: Step, joints: tuple[int, int]) -> np.ndarray:
    """(n, 2) corners of the polytope's slice through the masked action."""
    polytope, axes = step.polytope, list(joints)
    (left, bottom), (right, top) = polytope.low[axes], polytope.high[axes]
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    fixed = step.masked.copy()
    fixed[axes] = 0.0
    room = polytope.offsets - polytope.normals @ fixed
    for normal, offset in zip(polytope.normals[:, axes], room, strict=True):
        corners = _clipped(corners, corners @ normal - offset - 1e-12)
    return corners


def picture(step: Step | None, joints: tuple[int, int], names: list[str]) -> str:
    """HTML, with a caption."""
    if step is None:
        return _framed(_square(_PLAIN), "No target is being followed.")
    polytope, axes = step.polytope, list(joints)
    reach = np.maximum(np.maximum(-polytope.low, polytope.high)[axes], 1e-12)

    def place(offsets: np.ndarray) -> np.ndarray:
        return (offsets / reach * (1, -1) + 1) * _SIDE / 2 + (_LEFT, _TOP)

    cuts = len(polytope.offsets)
    corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in place(outline(step, joints)))
    origin, ray, asked, masked = (
        place(v[axes]) for v in (0 * step.ray, step.ray, step.asked, step.masked)
    )
    parts = [
        _square(_CUT if cuts else _PLAIN),
        f'<polygon points="{corners}" fill="{_SAFE}" stroke="#2f9e44"/>' if cuts else "",
        _line(origin, ray, f'stroke="{_RAY}" stroke-dasharray="4 3" stroke-width="1.5"'),
        _line(origin, masked, f'stroke="{_MASKED}" stroke-width="3"'),
        _dot(asked, f'r="6" fill="none" stroke="{_ASKED}" stroke-width="2"'),
        _dot(masked, f'r="4" fill="{_MASKED}"'),
        _axes([f"{names[j]}, ±{r:.3g}" for j, r in zip(joints, reach, strict=True)]),
    ]
    return _framed("".join(parts), _caption(step))


def _caption(step: Step) -> str:
    cuts = len(step.polytope.offsets)
    if cuts:
        return f"Green: the polytope, with {cuts} cut{'s' * (cuts > 1)}. Red: cut away."
    if step.status is Status.FREE:
        return "The ray is proved free, so no polytope was grown."
    return "This step placed no cuts."


def _clipped(corners: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The part of a convex polygon where the height is not positive."""
    kept = []
    for index, (corner, height) in enumerate(zip(corners, heights, strict=True)):
        before, earlier = corners[index - 1], heights[index - 1]
        if (earlier > 0) != (height > 0):
            kept.append(before + (corner - before) * earlier / (earlier - height))
        if height <= 0:
            kept.append(corner)
    return np.array(kept).reshape(-1, 2)


def _square(fill: str) -> str:
    place = f'x="{_LEFT}" y="{_TOP}" width="{_SIDE}" height="{_SIDE}"'
    return f'<rect {place} fill="{fill}" stroke="#adb5bd"/>'


def _line(start: np.ndarray, end: np.ndarray, style: str) -> str:
    return f'<path d="M{start[0]:.1f} {start[1]:.1f}L{end[0]:.1f} {end[1]:.1f}" {style}/>'


def _dot(at: np.ndarray, style: str) -> str:
    return f'<circle cx="{at[0]:.1f}" cy="{at[1]:.1f}" {style}/>'


def _axes(labels: list[str]) -> str:
    places = (
        f"translate({_LEFT + _SIDE / 2} {_TOP + _SIDE + 17})",
        f"translate({_LEFT - 9} {_TOP + _SIDE / 2}) rotate(-90)",
    )
    return "".join(
        f'<text transform="{place}" text-anchor="middle" font-size="12">{escape(label)}</text>'
        for place, label in zip(places, labels, strict=True)
    )


def _framed(drawing: str, caption: str) -> str:
    return (
        '<div id="xsafe-slice" style="padding:0 12px 8px;font-size:12px">'
        f'<svg viewBox="0 0 {_SIDE + 2 * _LEFT - 20} {_SIDE + 36}" width="100%">{drawing}</svg>'
        f'<div><b style="color:{_RAY}">- - ray</b> &nbsp; <b style="color:{_ASKED}">○ asked</b>'
        f' &nbsp; <b style="color:{_MASKED}">● masked action</b></div>{caption}</div>'
    )
