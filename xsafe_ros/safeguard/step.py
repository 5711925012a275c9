"""One action of the paper's Algorithm 2, followed by the proof of its segment."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from xsafe_ros.collision import memory
from xsafe_ros.collision.world import World
from xsafe_ros.model.tips import arm_tips
from xsafe_ros.safeguard import ray_mask
from xsafe_ros.safeguard.fallback import chebyshev_step
from xsafe_ros.safeguard.growth import keeping
from xsafe_ros.safeguard.growth.cuts import cut_blocker
from xsafe_ros.safeguard.growth.random_lanes import seed_lanes
from xsafe_ros.safeguard.growth.separating_planes import FAILED, OVER_BUDGET, PASSED, grow
from xsafe_ros.safeguard.growth.statistical_test import Schedule, hurried, schedule
from xsafe_ros.safeguard.polytope import REGION, Polytope
from xsafe_ros.safeguard.quadratic import nearest_point
from xsafe_ros.safeguard.result import Status
from xsafe_ros.safeguard.settings import FilterSettings
from xsafe_ros.safeguard.slide import SLIDE, sliding_step

TOLERANCE = 1e-4  # m inside the margin from which an arm counts as escaping
MAX_REPLANS = 3  # of a slide or a retreat whose proof ends early
KEPT_FOR = 24  # steps of the control loop that one polytope may serve
_ILL_FITTING_FOR = 6
NOT_PASSED = "no polytope passed the statistical test"
CROWDED = f"more than {memory.MAX_NEAR} pairs of pieces are near the arm"
_INSIDE = "the arm is inside the margin"
_NO_ROUNDS = Schedule(0, np.empty(0, dtype=np.int64))

Correction = tuple[Status, str]


class Stepper:
    """Corrects single actions. Whatever it proposes, it returns only what `World.prove` allows."""

    def __init__(self, world: World, settings: FilterSettings) -> None:
        self.world = world
        self._region = memory.allocate(REGION)
        self._kept, self._kept_at, self._uses_left = memory.allocate(keeping.KEPT), -1, 0
        self._reach: float | None = None
        self._ray = np.zeros(world.arm.robot.dof)
        self._scratch = memory.allocate(SLIDE)
        self._tips = world.arm.origins(arm_tips(world.arm.robot))
        self.configure(settings)
        self.reseed(settings.seed)

    def configure(self, settings: FilterSettings) -> None:
        robot = self.world.arm.robot
        self._width = settings.for_each_joint("max_step", robot.dof)
        self._limits = np.array([self._width, robot.lower, robot.upper])
        self.schedule, self._hurried = schedule(settings), hurried(settings)
        self.settings, self._uses_left = settings, 0
        own = settings.self_margin
        self.world.margins = settings.margin, settings.margin if own < 0 else own

    def warm_up(self) -> None:
        """Run every kernel once. The world must be loaded."""
        robot = self.world.arm.robot
        q = np.clip(0.0, robot.lower, robot.upper)
        self.polytope(q, q)
        self.world.prove(self._ray)
        self._grow(self._ray, 0.0)
        ray_mask.mask_ratio(self._region, self._ray)
        keeping.keep(self._region, self._kept, q)
        keeping.restore(self._region, self._kept, q, self._width, 0.0)
        self._move(q, self._ray, q.copy())
        self._slide(q, q)
        self._to_centre(q)
        self.world.free_fraction(q, q)
        self.reseed(self.settings.seed)

    def reseed(self, seed: int) -> None:
        seed_lanes(self._region, seed)

    def survey(self, q: np.ndarray) -> int:
        return self.world.survey(q, self._width)

    def step(
        self, q: np.ndarray, target: np.ndarray, action: np.ndarray, reach: float | None = None
    ) -> Correction:
        """Write the safe action for a target into `action`.

        Args:
            reach: Given, the caller moves no joint farther than this towards the action. The
                polytope of an earlier such step is then used again while it holds that move.
        """
        self._reach = reach
        verdict, share = ray_mask.aim(self._region, self._limits, q, target, action, self._ray)
        near = self.world.survey(q, self._width)
        if near < 0:
            action[:] = q
            return Status.HELD, CROWDED
        correct = self._correct_vaguely if near and self.world.is_vague else self._correct
        outcome = correct(q, target, action, share) if near else None
        if outcome:
            return outcome
        if verdict == ray_mask.AT_LIMIT:
            return Status.MASKED, self._limit_cause(target, action)
        return Status.FREE, ""

    def polytope(self, q: np.ndarray, target: np.ndarray, budget: float = math.inf) -> Polytope:
        """The safe polytope round q, grown with a target's extra samples."""
        action = np.empty_like(q)
        ray_mask.aim(self._region, self._limits, q, target, action, self._ray)
        near = self.world.survey(q, self._width)
        if near <= 0:
            return self._snapshot(q, passed=near == 0)
        self.world.prove(self._ray)
        return self._snapshot(q, self._grow(self._ray, budget) == PASSED)

    def last_region(self, q: np.ndarray) -> tuple[Polytope, np.ndarray]:
        """Copies of the polytope and the ray that the last step, from q, left behind."""
        return self._snapshot(q), self._ray.copy()

    def retreat(self, q: np.ndarray) -> np.ndarray:
        """The proved part of the way to the Chebyshev centre of the polytope round q."""
        polytope = self.polytope(q, q, self.settings.step_budget)
        if not len(polytope.offsets):
            return q
        step = self._to_centre(q)
        return q + step * (self.world.free_fraction(q, q + step) if self.world.is_vague else 1.0)

    def make_room(self, q: np.ndarray) -> np.ndarray | None:
        """The nearest place in the box that regains the margins, or a part of them. Not proved."""
        polytope = self.polytope(q, q, self.settings.step_budget)
        (rows, bounds), cuts = polytope.halfspaces(), len(polytope.offsets)
        wishes = self._region["wishes"][0, :cuts]
        for part in (1.0, 0.5, 0.25) if (wishes < 0).any() else ():
            bounds[:cuts] = np.maximum(wishes, part * wishes)
            step = nearest_point(rows, bounds / self._width.max(), np.zeros(len(q)))
            if step is not None:
                return q + step * self._width.max()
        return None

    def slide_within(self, own: Polytope, wishes: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The proved sliding step among the obstacles' cuts and those of another polytope."""
        self.polytope(own.q, target, self.settings.step_budget)
        region = self._region[0]
        first = min(int(region["cut_count"]), len(region["offsets"]) - len(wishes))
        rows = slice(first, first + len(wishes))
        region["normals"][rows, : len(own.q)], region["offsets"][rows] = own.normals, own.offsets
        region["wishes"][rows], region["cut_count"] = wishes, rows.stop
        return self._slide(own.q, target)

    def _correct(
        self, q: np.ndarray, target: np.ndarray, action: np.ndarray, share: float
    ) -> Correction | None:
        """Deal with a box that is not free; return None to let the action pass."""
        world, settings = self.world, self.settings
        escaping = world.intrusion > TOLERANCE
        sliding = settings.correction == "slide"
        # A free ray lies in the ideal polytope, which RayMask leaves alone: no need to sample one.
        probe = action - q if sliding or escaping else self._ray
        proved = world.prove(probe)
        if proved == 1.0 and escaping:
            return Status.ESCAPING if share else Status.HELD, _INSIDE
        if proved == 1.0 and not (settings.boundary_margin and share):
            return None
        cause = " is near ".join(world.blocker or ())

        if escaping:
            if sliding:
                self._grow(probe, settings.step_budget)
            step = self._slide(q, target) if sliding else proved * probe
            return Status.ESCAPING if self._move(q, step, action) else Status.HELD, cause
        growth = self._grow_or_restore(q, probe)
        if growth == OVER_BUDGET:
            cause += "; the step used up its budget"
        elif growth == FAILED:
            self._move(q, self._to_centre(q), action)
            return Status.FALLBACK, NOT_PASSED
        if proved == 1.0:
            step = action - q
        elif sliding:
            step = self._slide(q, target)
        else:
            masked = min(share * ray_mask.mask_ratio(self._region, probe), proved)
            step = masked * probe
        if settings.boundary_margin and self._near_boundary(q, step):
            self._move(q, self._to_centre(q), action)
            return Status.FALLBACK, "the action is within boundary_margin of a cut"
        if proved == 1.0 or (not sliding and masked == share):
            return None
        self._move(q, step, action)
        return Status.MASKED, cause

    def _correct_vaguely(
        self, q: np.ndarray, target: np.ndarray, action: np.ndarray, share: float
    ) -> Correction | None:
        """As `_correct`, where the survey's hulls are too coarse to prove or refuse a step."""
        world = self.world
        proved = world.free_fraction(q, action)
        state = Status.ESCAPING if world.deepest > TOLERANCE else Status.MASKED
        if proved == 1.0:
            return (state, _INSIDE) if state is Status.ESCAPING else None
        cause = " is near ".join(world.blocker or ())
        if self.settings.correction == "slide" and world.survey(q, self._width) > 0:
            self._correct(q, target, action, share)
            proved = world.free_fraction(q, action)
        moves = self._move(q, proved * (action - q), action)
        return state if moves or state is Status.MASKED else Status.HELD, cause

    def _restore(self, q: np.ndarray, reach: float) -> bool:
        """Take up the kept polytope, if it still serves for a move of `reach` from q."""
        is_valid = self._uses_left > 1 and self._kept_at == self.world.revision
        return is_valid and keeping.restore(self._region, self._kept, q, self._width, reach)

    def _grow_or_restore(self, q: np.ndarray, probe: np.ndarray) -> int:
        reach, revision = self._reach, self.world.revision
        if reach is None:
            return self._grow(probe, self.settings.step_budget)
        if self._restore(q, reach):
            self._uses_left -= 1
            return PASSED
        growth = self._grow(probe, self.settings.step_budget, self._hurried)
        keeping.keep(self._region, self._kept, q)
        self._kept_at, self._uses_left = revision, KEPT_FOR if growth == PASSED else 0
        return growth

    def _grow(self, probe: np.ndarray, budget: float, stages: Sequence[Schedule] = ()) -> int:
        """Grow the polytope, from a first cut where the last proof, that of `probe`, ended."""
        world, region, growth = self.world.memory, self._region, FAILED
        cut_blocker(world, region, probe)
        # Inside the margin there is no safe polytope to claim, so place cuts but test nothing.
        stages = [_NO_ROUNDS] if self.world.intrusion > TOLERANCE else stages or [self.schedule]
        for index, (samples, allowed) in enumerate(stages):
            if growth == FAILED:
                growth = grow(world, region, probe, samples, allowed, index == 0, budget * 1e6)
        return growth

    def _slide(self, q: np.ndarray, target: np.ndarray) -> np.ndarray:
        cost, step = self.settings.slide_joint_cost, np.empty(len(q))

        def plan() -> np.ndarray:
            memories = self.world.memory, self._region, self._scratch
            sliding_step(*memories, self._tips, target, self._width, cost, step)
            return step

        return self._proved_plan(plan)

    def _to_centre(self, q: np.ndarray) -> np.ndarray:
        return self._proved_plan(lambda: chebyshev_step(self._snapshot(q)))

    def _proved_plan(self, plan: Callable[[], np.ndarray]) -> np.ndarray:
        """The proved part of a planned step. Where a proof ends early, cut there and plan again."""
        for replans in range(MAX_REPLANS):
            step = plan()
            proved = self.world.prove(step)
            if proved == 1.0:
                break
            cut_blocker(self.world.memory, self._region, step)
            if replans:  # a kept polytope may no longer fit the place; a new one may not either
                self._uses_left = min(self._uses_left, _ILL_FITTING_FOR)
        return step if proved == 1.0 else proved * step

    def _move(self, q: np.ndarray, step: np.ndarray, action: np.ndarray) -> bool:
        return ray_mask.move(self._limits, q, step, action)

    def _near_boundary(self, q: np.ndarray, step: np.ndarray) -> bool:
        return self._snapshot(q).distance_to_cuts(step) < self.settings.boundary_margin

    def _snapshot(self, q: np.ndarray, passed: bool = False) -> Polytope:
        region = self._region[0]
        dof, cuts = len(q), region["cut_count"]
        return Polytope(
            q,
            region["low"][:dof].copy(),
            region["high"][:dof].copy(),
            region["normals"][:cuts, :dof].copy(),
            region["offsets"][:cuts].copy(),
            passed,
            int(region["rounds"]),
        )

    def _limit_cause(self, target: np.ndarray, action: np.ndarray) -> str:
        robot = self.world.arm.robot
        stopped = ((action >= robot.upper) & (target > action)) | (
            (action <= robot.lower) & (target < action)
        )
        return f"{robot.joint_names[int(np.argmax(stopped))]} is at its limit"
