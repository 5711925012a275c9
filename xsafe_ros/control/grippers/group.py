"""All of a robot's unfiltered joints, checked against each other, the arm and the scene."""

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.grippers.gripper import Gripper, Range
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.targets.policy import Policy
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.safeguard.filter import SafetyFilter


class Grippers:
    """A Gripper for each unfiltered joint.

    Attributes:
        ranges: Where each may be; what the arm is guarded for.
    """

    def __init__(self, guard: SafetyFilter) -> None:
        self._guard = guard
        self._each = [Gripper(guard.robot.joints[name]) for name in guard.robot.other_joint_names]
        self.ranges = {gripper.name: gripper.range for gripper in self._each}

    @property
    def commands(self) -> dict[str, float]:
        return {each.name: each.command for each in self._each if each.command is not None}

    @property
    def cause(self) -> Cause | None:
        for gripper in self._each:
            if gripper.blocked:
                return Cause(Key.GRIPPER_BLOCKED, f"'{gripper.name}' has no free way to its target")
        return None

    def warm_up(self) -> None:
        """Check each joint once, as its first check is too slow for a tick."""
        for name, span in self.ranges.items():
            self._guard.travel_is_free(
                np.zeros(self._guard.robot.dof), name, *span, self._rest(name)
            )

    def observe(self, now: float, joint_states: JointStates) -> None:
        for gripper in self._each:
            gripper.observe(now, joint_states.position(now, gripper.name))
            gripper.watch_for_stall(joint_states.time(gripper.name))
            self.ranges[gripper.name] = gripper.range

    def halt(self) -> None:
        for gripper in self._each:
            gripper.halt()

    def move(self, now: float, motion: Motion, policy: Policy | None) -> None:
        """Pass on the policy's targets. With no policy, only watch the travels under way."""

        def free_share(name: str, start: float, end: float) -> float:
            return self._guard.free_travel(motion.q, name, start, end, self._rest(name))

        def arm_can_brake(name: str, span: Range) -> bool:
            return motion.can_brake({**self.ranges, name: span})

        for gripper in self._each:
            position = gripper.measured if gripper.command is None else gripper.command
            goal = policy.other_goal(now, gripper.name, position) if policy else None
            gripper.request(now, goal, free_share, arm_can_brake)
            self.ranges[gripper.name] = gripper.range

    def _rest(self, name: str) -> dict[str, Range]:
        return {other: span for other, span in self.ranges.items() if other != name}
