"""A base that floats or drives is the origin: the filter knows the world only as seen from it."""

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from xsafe_ros.model.tree import Link, ModelWarning


def standing_on(links: Sequence[Link], base: int) -> list[Link]:
    """The base at the origin, with what it carries. Where the rest is from there is unknown."""
    above: list[int] = []
    index = base
    while (index := links[index].parent) >= 0:
        above.insert(0, index)
    kept = [Link(links[old].name, new - 1, np.eye(4)) for new, old in enumerate(above)]
    kept.append(replace(links[base], parent=len(above) - 1, origin=np.eye(4), joint=None))
    places = {base: len(above)}
    for index, link in enumerate(links):
        if link.parent in places:
            places[index] = len(kept)
            kept.append(replace(link, parent=places[link.parent]))
    lost = [link.name for at, link in enumerate(links) if len(link.pieces) and at not in places]
    if lost:
        message = (
            f"the base '{links[base].name}' moves and counts as the origin, so the shapes of these "
            f"links are left out; send them as obstacles: {', '.join(lost)}"
        )
        warnings.warn(message, ModelWarning, stacklevel=2)
    return kept


def mobile_base(links: Sequence[Link], filtered: Collection[str]) -> int | None:
    """The link at the end of the endless joints, a slide among them, that carry the whole arm."""
    paths: list[tuple[int, ...]] = []
    for index, link in enumerate(links):
        paths.append((*(paths[link.parent] if link.parent >= 0 else ()), index))
    arm = [paths[at] for at, k in enumerate(links) if k.joint and k.joint.name in filtered]
    base, slides = None, False
    for index, *others in zip(*arm, strict=False):
        joint = links[index].joint
        if set(others) - {index} or (joint and (joint.name in filtered or joint.upper < math.inf)):
            break
        if joint:
            base, slides = index, slides or joint.prismatic
    return base if slides else None
