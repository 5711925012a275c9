"""The paper's UnadaptiveTest, with the exact binomial tail in place of its Chernoff bound.

Round k fails a polytope with more than epsilon of its volume in collision except with probability
delta_k = 6 delta / (pi k)^2. These sum to less than delta over all rounds.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from xsafe_ros.collision.memory import LANES
from xsafe_ros.safeguard.settings import FilterSettings

SHORT_ROUNDS = 2


class Schedule(NamedTuple):
    """The uniform samples of a round, and for each round the most hits that pass."""

    samples: int
    allowed_hits: np.ndarray


def schedule(settings: FilterSettings) -> Schedule:
    """Samples come in whole blocks, and enough of them that every round can pass."""
    rounds = np.arange(1, settings.max_rounds + 1)
    risks = 6 * settings.delta / (math.pi * rounds) ** 2
    fewest = math.log(risks[-1]) / math.log1p(-settings.epsilon)
    samples = LANES * math.ceil(max(settings.samples, fewest) / LANES)
    counts = np.arange(math.floor((1 - settings.tau) * settings.epsilon * samples) + 1)
    tails = bdtr(counts, samples, settings.epsilon)
    return Schedule(samples, np.searchsorted(tails, risks, side="right").astype(np.int64) - 1)


def hurried(settings: FilterSettings) -> list[Schedule]:
    """The same rounds and risks, but the first have the fewest samples that can pass.

    Those allow hardly a hit, but most polytopes have none.
    """
    whole = schedule(settings)
    if settings.max_rounds <= 2 * SHORT_ROUNDS:
        return [whole]
    short = schedule(settings.updated(samples=1, max_rounds=SHORT_ROUNDS))
    return [short, whole._replace(allowed_hits=whole.allowed_hits[SHORT_ROUNDS:].copy())]
