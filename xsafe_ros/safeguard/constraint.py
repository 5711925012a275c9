"""A user's violation function, kept by the paper's method on top of the collision proof."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.collision import memory
from xsafe_ros.errors import InputError
from xsafe_ros.safeguard.fallback import chebyshev_step
from xsafe_ros.safeguard.growth import zero_order
from xsafe_ros.safeguard.growth.random_lanes import seed_lanes
from xsafe_ros.safeguard.growth.sampling import draw
from xsafe_ros.safeguard.polytope import MAX_CUTS, REGION, Polytope
from xsafe_ros.safeguard.result import Status
from xsafe_ros.safeguard.step import Correction, Stepper

Violation = Callable[[np.ndarray], ArrayLike]  # (n, dof) configurations to n booleans

BLOCKED = "the constraint would be violated"
VIOLATED = "the arm violates the constraint"
CONSTRAINT_NOT_PASSED = "no polytope passed the statistical test of the constraint"
_CUTS_A_ROUND = 8


class ConstrainedStepper:
    """A Stepper whose actions also lie in a polytope that passed the test for a constraint.

    Each claim rests on one test, and so has all of delta. A step claims only the constraint, since
    its segment is proved free of collisions. `polytope` counts a sample that collides or violates
    as one hit, and takes only cuts, not a verdict, from the collision test that ran before.

    Raises:
        InputError: The function fails on a first batch.
    """

    def __init__(self, stepper: Stepper, violates: Violation) -> None:
        self.violates = violates
        self._stepper, self._world = stepper, stepper.world
        self._robot = robot = stepper.world.arm.robot
        self._region = memory.allocate(REGION)
        q = np.clip(robot.ready_pose or 0.0, robot.lower, robot.upper)
        self.reseed(stepper.settings.seed)
        self._ask(q + self._samples(self._box(q)))  # which also loads the sampler
        self._world.collisions(np.zeros((0, robot.dof)))  # loaded now, and not in a step
        self.reseed(stepper.settings.seed)

    def reseed(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        seed_lanes(self._region, int(self._random.integers(2**31)))

    def step(
        self, q: np.ndarray, target: np.ndarray, action: np.ndarray, reach: float | None = None
    ) -> Correction:
        """As `Stepper.step`. The arm holds if the function fails."""
        outcome = self._stepper.step(q, target, action, reach)
        try:
            return self._constrain(q, target, action) or outcome
        except InputError as error:
            action[:] = q
            return Status.HELD, str(error)

    def polytope(self, q: np.ndarray, target: np.ndarray, budget: float = np.inf) -> Polytope:
        """A polytope of which at most epsilon collides or violates, if it passed."""
        start = self._stepper.polytope(q, target, budget)
        if (budget == np.inf and not start.passed) or self._ask(q[None])[0]:
            return replace(start, passed=False)
        return self._grow(start, np.zeros(len(q)), collisions=start.rounds > 0)[0]

    def retreat(self, q: np.ndarray) -> np.ndarray:
        if self._ask(q[None])[0]:
            return self._stepper.retreat(q)
        if self._world.survey(q, self._width) < 0:
            return q  # pairs were left out, so no proof would hold
        polytope = self.polytope(q, q, self._stepper.settings.step_budget)
        return self._allowed(q, chebyshev_step(polytope)) if len(polytope.offsets) else q

    def _constrain(
        self, q: np.ndarray, target: np.ndarray, action: np.ndarray
    ) -> Correction | None:
        """Correct an action that is free of collisions; return None to let it pass."""
        step = action - q
        if not step.any():
            return None
        here, there = self._ask(np.array([q, np.clip(target, *self._limits)]))
        if here:  # booleans do not tell better from worse, so only a good target is a way out
            action[:] = q if there else action
            return Status.HELD if there else Status.ESCAPING, VIOLATED
        good = self._good_share(q, step) == 1.0
        polytope, wishes = self._grow(self._box(q), step * good, collisions=False)
        if not polytope.passed:
            action[:] = q
            return Status.HELD, CONSTRAINT_NOT_PASSED
        if good and (polytope.normals @ step <= polytope.offsets).all():
            return None
        if self._stepper.settings.correction == "slide":
            step = self._stepper.slide_within(polytope, wishes, target)
        else:
            step = step * polytope.mask_ratio(step)
        action[:] = self._allowed(q, step)
        return Status.MASKED, BLOCKED

    def _allowed(self, q: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The end of the part of a step that is proved free and not seen to violate."""
        step = step * self._world.free_fraction(q, q + step)
        end = q + step * self._good_share(q, step)
        end = np.clip(end, np.minimum(q, self._limits[0]), np.maximum(q, self._limits[1]))
        return q if self._ask(end[None])[0] else end

    def _grow(
        self, polytope: Polytope, keep: np.ndarray, collisions: bool
    ) -> tuple[Polytope, np.ndarray]:
        """Cut until a round of fresh samples passes. Also returns the new cuts' wished offsets.

        Args:
            keep: A step that cuts leave inside where they can. It may be aimed at anything: only
                the test on the final polytope vouches for it.
        """
        q = polytope.q
        wishes: list[float] = []
        for number, allowed in enumerate(self._stepper.schedule.allowed_hits, start=1):
            samples = self._samples(polytope)
            if not len(samples):
                break
            bad = self._ask(q + samples)
            hits = samples[bad | self._world.collisions(samples) if collisions else bad]
            if len(hits) <= allowed:
                return replace(polytope, passed=True, rounds=number), np.array(wishes)
            hits = hits[np.argsort(np.linalg.norm(hits / self._width, axis=1))]
            for _ in range(min(_CUTS_A_ROUND, MAX_CUTS - len(polytope.offsets))):
                normal, offset, wish = self._cut(q, hits[0], keep, collisions)
                polytope = _with_cuts(polytope, normal[None], np.array([offset]))
                wishes.append(wish)
                hits = hits[hits @ normal <= offset]
                if not len(hits):
                    break
        return replace(polytope, passed=False), np.array(wishes)

    def _cut(
        self, q: np.ndarray, hit: np.ndarray, keep: np.ndarray, collisions: bool
    ) -> tuple[np.ndarray, float, float]:
        """The unit normal, offset and wished offset of a cut that removes a hit and keeps q."""
        width = self._width

        def is_bad(points: np.ndarray) -> np.ndarray:
            bad = self._ask(q + points * width)
            return bad | self._world.collisions(points * width) if collisions else bad

        edge = hit * zero_order.good_share(is_bad, hit / width)
        fitted = zero_order.fitted_normal(
            lambda points: self._ask(q + points * width), edge / width, self._random
        )
        if fitted.any():
            length = float(np.linalg.norm(fitted / width))
            normal = fitted / width / length
            wish = float(normal @ edge) - zero_order.STANDOFF_SHARE / length
            offset = max(wish, 0.0, float(normal @ keep) * (1 + 1e-9))
            if normal @ hit > offset:
                return normal, offset, wish
        offset = float(np.linalg.norm(edge))
        return hit / np.linalg.norm(hit), offset, offset

    def _samples(self, polytope: Polytope) -> np.ndarray:
        """A round's uniform offsets; none if the polytope has no interior."""
        region, (cuts, dof) = self._region[0], polytope.normals.shape
        region["dof"], region["cut_count"], region["thin"] = dof, cuts, 0
        region["low"][:dof], region["high"][:dof] = polytope.low, polytope.high
        region["normals"][:cuts, :dof] = polytope.normals
        region["offsets"][:cuts] = polytope.offsets
        count = self._stepper.schedule.samples // memory.LANES
        blocks = np.empty((count, dof, memory.LANES), dtype=np.float32)
        if not draw(self._region, blocks):
            return np.empty((0, dof))
        return blocks.transpose(0, 2, 1).reshape(-1, dof).astype(float)

    def _box(self, q: np.ndarray) -> Polytope:
        low = np.clip(self._robot.lower - q, -self._width, 0.0)
        high = np.clip(self._robot.upper - q, 0.0, self._width)
        return Polytope(q, low, high, np.empty((0, len(q))), np.empty(0))

    def _good_share(self, q: np.ndarray, step: np.ndarray) -> float:
        return zero_order.good_share(lambda points: self._ask(q + points), step)

    def _ask(self, configurations: np.ndarray) -> np.ndarray:
        count = len(configurations)
        try:
            verdicts = np.asarray(self.violates(configurations.copy()))
        except Exception as error:
            raise InputError(f"the violation function raised {error!r}") from error
        if verdicts.shape != (count,) or verdicts.dtype != bool:
            raise InputError(
                f"the violation function must return {count} booleans for {count} configurations, "
                f"not {verdicts.dtype} of shape {verdicts.shape}"
            )
        return verdicts

    @property
    def _width(self) -> np.ndarray:
        return self._stepper.settings.for_each_joint("max_step", self._robot.dof)

    @property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        return self._robot.lower, self._robot.upper


def _with_cuts(polytope: Polytope, normals: np.ndarray, offsets: np.ndarray) -> Polytope:
    return replace(
        polytope,
        normals=np.concatenate([polytope.normals, normals]),
        offsets=np.concatenate([polytope.offsets, offsets]),
    )
