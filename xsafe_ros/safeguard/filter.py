"""SafetyFilter: the public face of the safeguard (the paper's Algorithm 2)."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.collision.indexed_scene import index_scene
from xsafe_ros.collision.world import Clearance, Ranges, World
from xsafe_ros.errors import InputError
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape
from xsafe_ros.safeguard.arguments import OtherJoints, configuration, joint_ranges, target_rows
from xsafe_ros.safeguard.constraint import ConstrainedStepper, Violation
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.result import FilterResult, Status
from xsafe_ros.safeguard.settings import FilterSettings
from xsafe_ros.safeguard.step import NOT_PASSED, Correction, Stepper


class SafetyFilter:
    """Turns joint targets into actions that are proved not to collide.

    Guarantee. Let a_0 = q, and let a_1 ... a_n be the actions that `filter` returns. For every
    checked pair, every i and every t in [0, 1],

        distance((1 - t) a_(i-1) + t a_i) >= min(margin, distance(a_(i-1))) - 1e-7 m,

    where distance is signed, and is that of the convex pieces of the robot and of the scene. This
    assumes that the scene is described correctly and does not move during a step.

    `other_joints`, wherever it is taken, gives the joints that move but are not filtered, each as
    a position or a (low, high) range. One that is left out counts as anywhere in its range.
    The guarantee holds at every position of a range; to within 2 mm where an obstacle is already
    inside the margin of some of them.

    One thread may call `set_scene` while another uses the rest; nothing else is thread-safe.
    Every method raises a subclass of XSafeError, a ValueError, for a bad argument.

    Args:
        **parameters: The fields of FilterSettings.
    """

    def __init__(self, robot: Robot, **parameters: Any) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"robot must come from Robot.load, but is {robot!r}")
        settings = FilterSettings.from_values(parameters)
        self.robot = robot
        self._scene = index_scene(robot, ())
        self._world = World(robot, settings.margin)
        self._stepper = Stepper(self._world, settings)
        self._corrector: Stepper | ConstrainedStepper = self._stepper
        self._warm_up()

    @property
    def settings(self) -> FilterSettings:
        return self._stepper.settings

    @property
    def scene(self) -> tuple[Shape, ...]:
        return self._scene.shapes

    @property
    def constraint(self) -> Violation | None:
        return self._corrector.violates if isinstance(self._corrector, ConstrainedStepper) else None

    def configure(self, **changes: Any) -> None:
        """Change parameters: all of them, or after an error none."""
        settings = self.settings.updated(**changes)
        self._stepper.configure(settings)
        if "seed" in changes:
            self._stepper.reseed(settings.seed)
            self._corrector.reseed(settings.seed)

    def set_scene(self, shapes: Iterable[Shape], seen: Mapping[str, float] | None = None) -> None:
        """Replace all obstacles. After an error the old scene stays.

        Args:
            seen: For the control loop: when the poses of the objects with a `max_speed` were seen.
        """
        scene = self._scene
        same = isinstance(shapes, tuple) and shapes == scene.shapes
        self._scene = (scene if same else index_scene(self.robot, shapes)).seen_at(seen or {})

    def set_constraint(self, violates: Violation | None) -> None:
        """Have `filter`, `polytope` and `retreat` also avoid what a function flags; None ends that.

        A constraint is sampled, not proved: an action lies in a polytope of which at most epsilon
        violates, with confidence 1 - delta.

        Args:
            violates: Takes (n, dof) configurations, and returns n booleans: true for a bad one.
        """
        stepper = self._stepper
        self._corrector = stepper if violates is None else ConstrainedStepper(stepper, violates)

    def filter(
        self, q: ArrayLike, targets: ArrayLike, other_joints: OtherJoints | None = None
    ) -> FilterResult:
        """One safe action for each target, each at most `max_step` from the one before.

        Args:
            q: (dof,) where the arm is.
            targets: (dof,) or (n, dof) absolute joint positions.
        """
        start, rows = configuration(self.robot, "q", q), target_rows(self.robot, targets)
        self._load(other_joints)
        result = FilterResult(np.empty_like(rows), [], [])
        for index in range(len(rows)):
            action = result.actions[index]
            status, cause = self._corrector.step(start, rows[index], action)
            if cause == NOT_PASSED:
                self._fall_back(start, result)
                break
            result.statuses.append(status)
            result.causes.append(cause)
            start = action
        return result

    def polytope(
        self, q: ArrayLike, target: ArrayLike | None = None, other_joints: OtherJoints | None = None
    ) -> Polytope:
        """The local safe polytope. None passes while the arm is inside the margin."""
        start = configuration(self.robot, "q", q)
        end = start if target is None else configuration(self.robot, "target", target)
        self._load(other_joints)
        return self._corrector.polytope(start, end)

    def last_region(self, q: np.ndarray) -> tuple[Polytope, np.ndarray]:
        """For display: the cuts and the ray of the step from q that `filter` has just taken.

        Unlike `polytope` it samples nothing, so it changes no later action, and claims no `passed`.
        """
        return self._stepper.last_region(q)

    def retreat(self, q: ArrayLike, other_joints: OtherJoints | None = None) -> np.ndarray:
        """A proved action towards the local polytope's Chebyshev centre; q in free space."""
        start = configuration(self.robot, "q", q)
        self._load(other_joints)
        return self._corrector.retreat(start)

    def clearance(self, q: ArrayLike, other_joints: OtherJoints | None = None) -> Clearance:
        """The nearest checked pair and its signed distance."""
        at = configuration(self.robot, "q", q)
        self._load(other_joints)
        return self._world.clearance(at)

    def free_fraction(
        self,
        q: ArrayLike,
        end: ArrayLike,
        other_joints: OtherJoints | None = None,
        standoff: float = 0.0,
    ) -> float:
        """The share of a straight segment, of any length, for which the guarantee is proved.

        Each margin is taken `standoff` wider. Joint limits are not looked at.
        """
        start, stop = configuration(self.robot, "q", q), configuration(self.robot, "end", end)
        if not 0.0 <= standoff <= 1.0:
            raise InputError(f"standoff must be from 0 to 1 m, not {standoff}")
        self._load(other_joints)
        return self._world.free_fraction(start, stop, float(standoff))

    def travel_is_free(
        self,
        q: ArrayLike,
        joint: str,
        start: float,
        end: float,
        other_joints: OtherJoints | None = None,
    ) -> bool:
        """Whether the guarantee holds while an unfiltered joint moves, with the arm at q."""
        return self.free_travel(q, joint, start, end, other_joints) == 1.0

    def free_travel(
        self,
        q: ArrayLike,
        joint: str,
        start: float,
        end: float,
        other_joints: OtherJoints | None = None,
    ) -> float:
        """The share of such a move, from its start, for which the guarantee is proved."""
        at = configuration(self.robot, "q", q)
        names = self.robot.other_joint_names
        joint_ranges(self.robot, {joint: start})  # which refuses any other joint
        index = names.index(joint)
        last = joint_ranges(self.robot, {joint: end})[index][0]
        joint_ranges(self.robot, other_joints)
        self._load({**(other_joints or {}), joint: start})
        return self._world.free_travel(at, index, float(start), last)

    def world(self, ranges: Ranges) -> World:
        """For the control loop, which needs no checks: the kernels, with the latest scene."""
        self._world.load(self._scene, ranges)
        return self._world

    def step(
        self, q: np.ndarray, target: np.ndarray, action: np.ndarray, reach: float
    ) -> Correction:
        """For the control loop, after `world`: see `Stepper.step`."""
        return self._corrector.step(q, target, action, reach)

    def is_free_step(self, q: np.ndarray, end: np.ndarray) -> bool:
        """For the control loop, after `world`. It shares its survey with a `step` from q."""
        return not self._stepper.survey(q) or self._world.free_fraction(q, end) == 1

    def centre(self, q: np.ndarray) -> np.ndarray:
        """For the control loop, after `world`: as `retreat`."""
        return self._corrector.retreat(q)

    def make_room(self, q: np.ndarray) -> np.ndarray | None:
        """For the control loop, after `world`: where an arm just inside its margins has them."""
        return self._stepper.make_room(q)

    def _load(self, other_joints: OtherJoints | None) -> None:
        ranges = joint_ranges(self.robot, other_joints)
        for name, carried in self._world.arm.carriers.items():
            if name not in (other_joints or ()):
                raise InputError(
                    f"joint '{name}' carries the filtered joint '{carried}', so filter it too, "
                    "or give its position or its range in other_joints"
                )
        self._world.load(self._scene, ranges)

    def _fall_back(self, start: np.ndarray, result: FilterResult) -> None:
        """Spread the fallback step, which is in the first unfinished action, over all of them."""
        actions = result.actions[len(result.statuses) :]
        end = actions[0].copy()
        for index, action in enumerate(actions):
            action[:] = end
            if len(actions) > 1:
                # Each part is proved anew: a pair inside the margin may rise and fall on the way.
                step = (end - start) / (len(actions) - index)
                share = self._world.free_fraction(start, start + step)
                start = action[:] = start + share * step
            result.statuses.append(Status.FALLBACK)
            result.causes.append(NOT_PASSED)

    def _warm_up(self) -> None:
        """Compile or load every kernel now, so that no step has to."""
        self._load(dict.fromkeys(self.robot.other_joint_names, 0.0))
        self._stepper.warm_up()
