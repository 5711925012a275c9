"""Report-only mode: the filter judges the policy, while something else moves the arm."""

from collections.abc import Callable

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.controller import Controller, Tick
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.motion.gliding import corrected
from xsafe_ros.control.watchdogs.tracking import Tracking
from xsafe_ros.safeguard.result import Status


class Observer(Controller):
    """A Controller whose ticks have no command, and each start from the measured pose.

    Attributes:
        finding: The latest correction that would have been made, until it is taken.
    """

    finding: Cause | None = None

    def request_retreat(self, reply: Callable[[bool, str], None]) -> None:
        reply(False, "report_only is set, so the filter commands nothing")

    def take_finding(self) -> Cause | None:
        finding, self.finding = self.finding, None
        return finding

    def brake(self, cause: Cause) -> Tick:
        return Tick(None, {}, Status.HELD, cause)

    @property
    def _arrival_slack(self) -> float:
        return self.settings.path_tolerance  # a measured arm is never exactly on its target

    def _pose_fault(self, now: float) -> Cause | None:
        self._tracking = Tracking(self.guard.robot.joint_names)  # there is no command to track
        if (measured := self.joint_states.arm) is not None:
            self._motion = Motion(self.guard, self._limits, self._tools, measured)
        return self.joint_states.fault(now)

    def _follow(self, motion: Motion) -> Tick:
        # Unleashed, since whatever moves the arm keeps the chunk's own time.
        wish = motion.within_speed(self._policy.arm_goal(motion, self.settings, leashed=False))
        aim = self._policy.arm_aim(motion.q)
        _, state, detail = corrected(self.guard, motion, wish, aim, self._grippers.ranges)
        cause = self._grippers.cause if state is Status.FREE else Cause(Key.CORRECTED, detail)
        if cause:
            self.finding = cause
            state = Status.MASKED if state is Status.FREE else state
        return Tick(None, {}, state, cause, following=True)
