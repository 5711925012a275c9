"""Asks a filter which pair is in the way. Margins differ, so that need not be the nearest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xsafe_ros.safeguard.arguments import joint_ranges
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.settings import FilterSettings

Pair = tuple[str, str]


class Intruder(NamedTuple):
    """A pair that is inside its margin."""

    pair: Pair
    distance: float
    margin: float


def margins(settings: FilterSettings) -> tuple[float, float]:
    """`margin`, and what `self_margin` comes to."""
    margin, own = settings.margin, settings.self_margin
    return margin, margin if own < 0 else own


def intruder(guard: SafetyFilter, q: np.ndarray, others: Mapping[str, float]) -> Intruder | None:
    """The pair that is furthest inside its margin, if any is."""
    world = guard.world(joint_ranges(guard.robot, others))
    world.survey(np.array(q, dtype=float), np.zeros(len(q)))
    if world.intrusion <= 0:
        return None
    near = world.memory[0]["near"][: world.memory[0]["near_count"]]
    worst = near[np.argmax(near["margin"] - near["distance"])]
    movers = world.scene.mover_names
    second = (world.scene.obstacle_names if worst["obstacle"] else movers)[worst["b"]["owner"]]
    pair = movers[worst["a"]["owner"]], second
    return Intruder(pair, float(worst["distance"]), float(worst["margin"]))


def drive(
    guard: SafetyFilter, start: np.ndarray, goal: np.ndarray, others: Mapping[str, float]
) -> tuple[float, Pair | None]:
    """The share of a straight way that is free, and the pair that ends it."""
    share = guard.free_fraction(start, goal, others)
    return share, guard.world(joint_ranges(guard.robot, others)).blocker if share < 1 else None
