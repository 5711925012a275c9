"""Turns a gripper's stream of commands into the few goals that an action server can take."""

import math
from collections.abc import Sequence
from typing import Any

from xsafe_ros.errors import ParameterError, suggestion
from xsafe_ros.model.tree import Joint

GOAL_PERIOD = 0.2  # s between goals that can wait; xarm_ros2 starts two threads for each
URGENT_PERIOD = 0.02  # s between those that cannot
RETRY_PERIOD = 0.5  # s after which a goal that was not accepted is sent again
_SAME = 0.002  # share of the joint's range within which two positions count as one


def actions_by_joint(text: str, joints: Sequence[str]) -> dict[str, str]:
    """Read the parameter `gripper_action`, given the robot's unfiltered joints."""
    actions: dict[str, str] = {}
    for entry in filter(None, map(str.strip, text.split(","))):
        joint, _, action = (part.strip() for part in entry.rpartition("="))
        joint = joint or (joints[0] if len(joints) == 1 else "")
        if joint not in joints:
            problem = f"'{joint}' is not one" if joint else "write JOINT=ACTION"
            raise ParameterError(
                f"parameter 'gripper_action': the unfiltered joints are "
                f"{', '.join(joints) or 'none'}; {problem}{suggestion(joint, joints)}"
            )
        if not action or joint in actions or action in actions.values():
            raise ParameterError(
                f"parameter 'gripper_action' must give '{joint}' one action of its own"
            )
        actions[joint] = action
    return actions


def command_fields(kind: str, joint: str, position: float, effort: float) -> dict[str, Any]:
    """The fields of a goal's `command`. Servers take the joint's own position, not a gap."""
    if kind == "gripper_command":
        return {"position": float(position), "max_effort": effort}
    return {"name": [joint], "position": [float(position)], "effort": [effort] if effort else []}


class GoalPacer:
    """Says when a command is to become a goal. The latest command always does in the end.

    The arm is guarded for the way from the measured position to the command. While the goal in
    force lies on that way, a new one can wait. Otherwise, as when a travel is cut short, it cannot.
    """

    def __init__(self, joint: Joint) -> None:
        span = joint.upper - joint.lower
        self._same = _SAME * (span if math.isfinite(span) else math.tau)
        self.forget()

    def forget(self) -> None:
        """Have the next command sent whatever it is, as the server's goal is unknown."""
        self._goal: float | None = None
        self._sent_at = -math.inf
        self._accepted = False

    def is_due(self, now: float, command: float, measured: float | None) -> bool:
        """Whether to send `command` now. If so, it counts as sent."""
        if self._goal is not None and 0 <= now - self._sent_at < self._wait(command, measured):
            return False
        self._goal, self._sent_at, self._accepted = command, now, False
        return True

    def note_accepted(self, goal: float) -> None:
        self._accepted |= goal == self._goal

    def _wait(self, command: float, measured: float | None) -> float:
        assert self._goal is not None
        if abs(command - self._goal) <= self._same:
            return math.inf if self._accepted else RETRY_PERIOD
        if measured is None:  # then the whole range is guarded
            return GOAL_PERIOD
        low, high = sorted((measured, command))
        on_the_way = low - self._same <= self._goal <= high + self._same
        return GOAL_PERIOD if on_the_way else URGENT_PERIOD
