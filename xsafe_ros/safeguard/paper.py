"""X-Safe as the paper prints it, for any oracle: the baseline of benchmarks and evaluations.

It proves no segment and can collide. Do not put it in front of an arm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.fallback import chebyshev_step
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.result import FilterResult, Status
from xsafe_ros.safeguard.settings import FilterSettings

Oracle = Callable[[np.ndarray], np.ndarray]  # (n, dof) configurations to n "collides"

MIXING_STEPS = 6
BISECTIONS = 4
_BLOCKS, _ENOUGH_HITS = 16, 64


class PaperFilter:
    """Algorithms 1 to 4, vectorised wherever the oracle allows.

    Args:
        thrifty: End a round that has failed as soon as it has hits enough to cut with. That is
            quicker, and passes the same test; as printed, every sample is checked and bisected.
    """

    def __init__(
        self, robot: Robot, oracle: Oracle, settings: FilterSettings, thrifty: bool = False
    ) -> None:
        self.robot, self.oracle, self.settings, self.thrifty = robot, oracle, settings, thrifty
        self._width = settings.for_each_joint("max_step", robot.dof)
        self._random = np.random.default_rng(settings.seed)

    def filter(self, q: np.ndarray, targets: np.ndarray) -> FilterResult:
        targets = np.atleast_2d(targets)
        actions, statuses = np.empty(targets.shape), []
        for index, target in enumerate(targets):
            low = np.clip(self.robot.lower - q, -self._width, 0.0)
            high = np.clip(self.robot.upper - q, 0.0, self._width)
            step = np.clip(target - q, low, high)
            polytope = self._grow(Polytope(q, low, high, np.empty((0, len(q))), np.empty(0)), step)
            if not polytope.passed:
                left = len(targets) - index
                shares = np.arange(1, left + 1)[:, None] / left
                actions[index:] = q + shares * chebyshev_step(polytope)
                statuses += [Status.FALLBACK] * left
                break
            ratio = polytope.mask_ratio(step)
            q = actions[index] = q + ratio * step
            statuses.append(Status.FREE if ratio == 1.0 else Status.MASKED)
        return FilterResult(actions, statuses, [""] * len(targets))

    def _grow(self, polytope: Polytope, step: np.ndarray) -> Polytope:
        settings = self.settings
        axes = np.concatenate([np.diag(self._width), -np.diag(self._width)])
        extras = np.clip(np.concatenate([axes, step + axes]), polytope.low, polytope.high)
        allowed = (1 - settings.tau) * settings.epsilon * settings.samples
        for round_number in range(1, settings.max_rounds + 1):
            inside = extras[polytope.contains(polytope.q + extras)]
            samples = np.concatenate([self._hit_and_run(polytope), inside])
            hits = self._hits(polytope.q, samples, allowed)
            if len(hits) <= allowed:
                return replace(polytope, passed=True, rounds=round_number)
            polytope = _with_cuts(polytope, hits, self._bisect_to_free(polytope.q, hits))
        return polytope

    def _hits(self, q: np.ndarray, samples: np.ndarray, allowed: float) -> np.ndarray:
        if not self.thrifty:
            return samples[self.oracle(q + samples)]
        hits = samples[:0]
        for block in np.array_split(samples[::-1], _BLOCKS):  # the extra samples first
            hits = np.concatenate([hits, block[self.oracle(q + block)]])
            if len(hits) > max(allowed, _ENOUGH_HITS):
                break
        return hits

    def _hit_and_run(self, polytope: Polytope) -> np.ndarray:
        rows, bounds = polytope.halfspaces()
        points = np.zeros((self.settings.samples, len(polytope.q)))
        for _ in range(MIXING_STEPS):
            directions = self._random.standard_normal(points.shape)
            rates = rows @ directions.T
            lengths = np.maximum(bounds[:, None] - rows @ points.T, 0.0) / rates
            ahead = np.where(rates > 0, lengths, np.inf).min(axis=0)
            back = np.where(rates < 0, lengths, -np.inf).max(axis=0)
            points += self._random.uniform(back, ahead)[:, None] * directions
        return points

    def _bisect_to_free(self, q: np.ndarray, hits: np.ndarray) -> np.ndarray:
        """For each hit, the last share of the way to it that was seen to be free."""
        free = np.zeros(len(hits))
        for level in range(1, BISECTIONS + 1):
            middle = free + 0.5**level
            free = np.where(self.oracle(q + middle[:, None] * hits), free, middle)
        return free


def _with_cuts(polytope: Polytope, hits: np.ndarray, free: np.ndarray) -> Polytope:
    """Cuts tangent to the sphere round q through each free point, nearest first."""
    lengths = np.maximum(np.linalg.norm(hits, axis=1), 1e-300)
    normals, offsets = hits / lengths[:, None], free * lengths
    left, chosen = np.argsort(offsets), []
    while len(left):
        nearest, left = left[0], left[1:]
        chosen.append(nearest)
        left = left[hits[left] @ normals[nearest] <= offsets[nearest]]
    return replace(
        polytope,
        normals=np.concatenate([polytope.normals, normals[chosen]]),
        offsets=np.concatenate([polytope.offsets, offsets[chosen]]),
    )
