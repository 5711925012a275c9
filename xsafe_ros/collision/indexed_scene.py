"""A scene as the kernels read it: obstacles under a tree of boxes, and who may touch whom."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.pieces import Pieces, join
from xsafe_ros.model.pairs import frame_link, link_groups, matches
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Shape

MAX_OBJECTS = 20_000
MAX_HELD_PIECES = 512
MAX_HELD_VERTICES = 32_768
_FAN_OUT = 8


@dataclass(frozen=True, eq=False)
class IndexedScene:
    """An immutable scene, so that one thread can build it while another filters.

    The movers are the robot's links and then the held objects.

    Attributes:
        tables: The nodes, obstacles, vertices, rules and objects that `survey` takes.
        mover_rules: (movers, movers) rules that the held objects ask for.
        moving: The obstacles that have a `max_speed`, with their rows in `objects`.
        least_margin: The smallest that a shape states.
        oldest: When the pose of the stalest of them was seen.
    """

    shapes: tuple[Shape, ...]
    held: tuple[Shape, ...]
    obstacle_names: list[str]
    mover_names: list[str]
    tables: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
    mover_rules: np.ndarray
    moving: dict[str, int]
    least_margin: float
    oldest: float = math.inf

    def seen_at(self, times: Mapping[str, float]) -> "IndexedScene":
        """With the times of the moving objects' poses. One that has none is always current."""
        if not self.moving:
            return self
        objects = self.tables[4].copy()
        seen = [times.get(name, math.inf) for name in self.moving]
        objects["seen"][list(self.moving.values())] = seen
        return replace(self, tables=(*self.tables[:4], objects), oldest=min(seen))


def index_scene(robot: Robot, shapes: Iterable[Shape]) -> IndexedScene:
    """Raises SceneError unless every shape can be placed."""
    everything = checked_shapes(robot, shapes)
    held = tuple(shape for shape in everything if shape.frame != WORLD)
    fixed = [shape for shape in everything if shape.frame == WORLD]
    _check_held(held)
    obstacle_names = [shape.name for shape in fixed]
    mover_names = [link.name for link in robot.links] + [shape.name for shape in held]

    links = len(robot.links)
    rules = _asked_rules(fixed, mover_names)
    rules[:, links:] = np.maximum(rules[:, links:], _asked_rules(held, obstacle_names).T)
    mover_rules = np.zeros((len(mover_names), len(mover_names)), dtype=np.int8)
    mover_rules[links:] = _asked_rules(held, mover_names)
    if any(shape.rests_on for shape in everything):
        moving = np.array(link_groups(robot)) >= 0  # such a link rests on nothing
        for with_links in (rules[:, :links], mover_rules[:, :links]):
            with_links[(with_links == memory.MAY_REST) & moving] = memory.KEEP_MARGIN

    parts = [shape.pieces for shape in fixed]
    pieces = join(parts)
    obstacles = piece_table(pieces)
    obstacles["owner"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    objects = np.array([(stated_margin(s), s.max_speed, math.inf) for s in fixed], memory.OBJECT)
    nodes = _box_tree(obstacles, objects[obstacles["owner"]])
    tables = (nodes, obstacles, np.ascontiguousarray(pieces.vertices), rules, objects)
    least = min((s.margin for s in everything if s.margin is not None), default=math.inf)
    speeding = {shape.name: index for index, shape in enumerate(fixed) if shape.max_speed}
    mover_rules = np.maximum(mover_rules, mover_rules.T)
    return IndexedScene(
        everything, held, obstacle_names, mover_names, tables, mover_rules, speeding, least
    )


def stated_margin(shape: Shape) -> float:
    return memory.UNSTATED if shape.margin is None else shape.margin


def piece_table(pieces: Pieces) -> np.ndarray:
    """PIECE records with their bounds, all on body 0."""
    table = np.zeros(len(pieces), dtype=memory.PIECE)
    if len(pieces):
        starts = np.cumsum(pieces.counts) - pieces.counts
        low = np.minimum.reduceat(pieces.vertices, starts)
        high = np.maximum.reduceat(pieces.vertices, starts)
        table["start"], table["count"], table["radius"] = starts, pieces.counts, pieces.radii
        table["centre"], table["half"] = (low + high) / 2, (high - low) / 2
        table["extent"] = np.linalg.norm(table["half"], axis=1)
    return table


def checked_shapes(robot: Robot, shapes: Iterable[Shape]) -> tuple[Shape, ...]:
    if not isinstance(shapes, Iterable):
        raise SceneError(f"a scene is a list of shapes, not a {type(shapes).__name__}")
    by_name: dict[str, Shape] = {}
    for shape in shapes:
        if not isinstance(shape, Shape):
            raise SceneError(f"a scene holds shapes such as Box, not a {type(shape).__name__}")
        if shape.name in by_name:
            raise SceneError(f"two objects are named '{shape.name}'")
        frame_link(robot, shape)
        if len(by_name) == MAX_OBJECTS:
            raise SceneError(f"the scene has more than {MAX_OBJECTS} objects")
        by_name[shape.name] = shape
    return tuple(by_name.values())


def _check_held(held: Sequence[Shape]) -> None:
    if sum(len(shape.pieces) for shape in held) > MAX_HELD_PIECES:
        raise SceneError(f"the attached objects have more than {MAX_HELD_PIECES} convex pieces")
    if sum(len(shape.pieces.vertices) for shape in held) > MAX_HELD_VERTICES:
        raise SceneError(f"the attached objects have more than {MAX_HELD_VERTICES} vertices")


def _asked_rules(shapes: Sequence[Shape], names: list[str]) -> np.ndarray:
    """The (shapes, names) rules that the shapes ask for."""
    rules = np.full((len(shapes), len(names)), memory.KEEP_MARGIN, dtype=np.int8)
    for index, shape in enumerate(shapes):
        for patterns, rule in (
            (shape.rests_on, memory.MAY_REST),
            (shape.may_touch, memory.UNCHECKED),
        ):
            if patterns:
                rules[index, [at for at, name in enumerate(names) if matches(name, patterns)]] = (
                    rule
                )
    return rules


def _box_tree(obstacles: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Leaves in an order that keeps neighbours together, then each level of parents."""
    order = np.argsort(_z_order(obstacles["centre"]), kind="stable")
    half = (obstacles["half"] + obstacles["radius"][:, None])[order]
    level = np.zeros(len(obstacles), dtype=memory.NODE)
    centres = obstacles["centre"][order]
    level["low"], level["high"], level["first"] = centres - half, centres + half, order
    level["margin"], level["speed"] = asked["margin"][order], asked["speed"][order]
    levels, base = [level], 0
    while len(level) > 1:
        firsts = np.arange(0, len(level), _FAN_OUT)
        parents = np.zeros(len(firsts), dtype=memory.NODE)
        parents["low"] = np.minimum.reduceat(level["low"], firsts)
        for field in ("high", "margin", "speed"):
            parents[field] = np.maximum.reduceat(level[field], firsts)
        parents["first"] = base + firsts
        parents["children"] = np.minimum(_FAN_OUT, len(level) - firsts)
        levels.append(parents)
        level, base = parents, base + len(level)
    return np.concatenate(levels, dtype=memory.NODE)


def _z_order(points: np.ndarray) -> np.ndarray:
    """Morton codes on a grid of 1024 cells a side."""
    if len(points) <= _FAN_OUT:
        return np.zeros(len(points))
    shifted = points - points.min(axis=0)
    cells = (shifted * (1023.0 / max(shifted.max(), 1e-9))).astype(np.uint32)
    for shift, mask in ((16, 0x030000FF), (8, 0x0300F00F), (4, 0x030C30C3), (2, 0x09249249)):
        cells = (cells | (cells << shift)) & mask
    return cells[:, 0] | (cells[:, 1] << 1) | (cells[:, 2] << 2)
