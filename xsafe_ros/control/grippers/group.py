"""All of a robot's unfiltered joints, checked against each other, the arm and the scene."""

import numpy as np

from xsafe_ros.collision.fitting import TOLERANCE
from xsafe_ros.collision.world import Range, Ranges
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.grippers.gripper import Gripper
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.targets.policy import Policy
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.model.pairs import carrying_joints
from xsafe_ros.safeguard.arguments import whole_range
from xsafe_ros.safeguard.filter import SafetyFilter

_NOTHING = 1.2 * TOLERANCE  # m that any narrower range gains, as its hull is grown by less
_WORTH_IT = 0.01  # share of a step that the arm must gain for a grip to give way


class Grippers:
    """A Gripper for each unfiltered joint.

    Attributes:
        ranges: Where each may be; what the arm is guarded for.
        squeeze: The parameter `gripper_squeeze`.
    """

    def __init__(self, guard: SafetyFilter) -> None:
        robot = guard.robot
        carriers = carrying_joints(robot)
        self.each = [
            Gripper(robot.joints[name], index, whole_range(robot, name), name in carriers)
            for index, name in enumerate(robot.other_joint_names)
        ]
        self.squeeze = 0.0
        self.ranges: Ranges = tuple(gripper.range for gripper in self.each)
        self._guard = guard

    @property
    def by_name(self) -> dict[str, Range]:
        return {each.name: span for each, span in zip(self.each, self.ranges, strict=True)}

    @property
    def commands(self) -> dict[str, float]:
        return {each.name: each.command for each in self.each if each.command is not None}

    @property
    def cause(self) -> Cause | None:
        for gripper in self.each:
            if gripper.withheld is not None:
                return Cause(Key.GRIPPER_BLOCKED, f"'{gripper.name}' has no free way to its target")
        return None

    def observe(self, now: float, joint_states: JointStates) -> None:
        for gripper in self.each:
            name = gripper.name
            gripper.observe(now, joint_states.position(now, name), joint_states.time(name))
        self.gather()

    def gather(self) -> None:
        self.ranges = tuple([gripper.range for gripper in self.each])

    def halt(self) -> None:
        for gripper in self.each:
            gripper.halt()

    def move(self, now: float, motion: Motion, policy: Policy | None) -> None:
        """Pass on the policy's targets. With no policy, only watch the travels under way."""
        self._motion = motion
        for gripper in self.each:
            position = gripper.measured if gripper.command is None else gripper.command
            goal = policy.other_goal(gripper.name, position) if policy else None
            gripper.request(now, goal, self.squeeze, self._free_share, self._arm_can_brake)
            if gripper.range is not self.ranges[gripper.index]:
                self.gather()

    def give_way(self, now: float, motion: Motion, aim: np.ndarray) -> None:
        """Shorten a grip if the way that it has left is what keeps the arm from `aim`."""
        for gripper in self.each:
            if (
                gripper.is_stalled
                and (least := gripper.least_grip(self.squeeze)) != gripper.command
            ):
                q, goal = motion.q, motion.within_speed(aim)
                before = self._guard.world(self.ranges).free_fraction(q, goal)
                narrow = self.with_range(gripper, gripper.covering(least))
                if self._guard.world(narrow).free_fraction(q, goal, _NOTHING) > before + _WORTH_IT:
                    gripper.give_way(now, self.squeeze)
                    self.gather()

    def with_range(self, gripper: Gripper, span: Range) -> Ranges:
        return (*self.ranges[: gripper.index], span, *self.ranges[gripper.index + 1 :])

    def _free_share(self, gripper: Gripper, start: float, end: float, margins: float) -> float:
        world = self._guard.world(self.ranges)
        return world.free_travel(self._motion.q, gripper.index, start, end, margins)

    def _arm_can_brake(self, gripper: Gripper, span: Range) -> bool:
        return self._motion.can_brake(self.with_range(gripper, span))
