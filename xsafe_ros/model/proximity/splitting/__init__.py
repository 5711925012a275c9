"""Replaces the hull of a concave link with tighter pieces, where another link comes near it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from xsafe_ros.model.cache import Arrays, cached_arrays
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.proximity.splitting.refinement import refined_pieces
from xsafe_ros.model.tree import LinkTree

_FIELDS = ("vertices", "counts", "radii")


def with_links_split(robot: LinkTree) -> LinkTree:
    """The robot with its pieces refined against its `surfaces`, which are then let go."""
    links = list(robot.links)
    pairs = [(a, b) for a, b in self_pairs(robot) if links[a].surfaces or links[b].surfaces]
    stored = cached_arrays(_inputs(robot, pairs), lambda: _arrays(robot, pairs)) if pairs else {}
    for index, link in enumerate(links):
        if f"{index} vertices" in stored:
            link = replace(link, pieces=Pieces(*(stored[f"{index} {name}"] for name in _FIELDS)))
        links[index] = replace(link, surfaces={})
    return replace(robot, links=tuple(links))


def _arrays(robot: LinkTree, pairs: Sequence[tuple[int, int]]) -> Arrays:
    refined = refined_pieces(robot, pairs).items()
    return {f"{at} {name}": getattr(pieces, name) for at, pieces in refined for name in _FIELDS}


def _inputs(robot: LinkTree, pairs: Sequence[tuple[int, int]]) -> Iterator[object]:
    """All that the result depends on, this code included."""
    here = Path(__file__).parent
    for folder in (here, here.parent, here.parents[1] / "geometry"):
        yield from (path.read_bytes() for path in sorted(folder.glob("*.py")))
    yield np.array(pairs)
    for link in robot.links:
        yield from (link.parent, link.origin, *(getattr(link.pieces, name) for name in _FIELDS))
        yield from (list(link.surfaces), *link.surfaces.values())
        yield from vars(link.joint).values() if link.joint else ()
