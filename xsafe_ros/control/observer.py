"""Report-only mode: the filter judges the policy, while something else moves the arm."""

from collections.abc import Callable

import numpy as np

from xsafe_ros.control.causes import Cause
from xsafe_ros.control.controller import Controller, Tick
from xsafe_ros.control.modes import Holding, Mode
from xsafe_ros.control.watchdogs.footing import Footing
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

    def _judge(self, now: float) -> tuple[Cause | None, None]:
        self._footing = Footing(self.joint_states, self.driver_hold)  # there is no command to track
        if (measured := self.joint_states.arm) is not None:
            self._start_at(measured)
        faults = (watchdog(now) for watchdog in (self.joint_states.fault, *self.watchdogs))
        return next(filter(None, faults), None), None

    def _next_mode(self, fault: Cause | None, frozen_at: np.ndarray | None) -> Mode:
        hold = fault or self._policy.absence
        return Holding(hold) if hold else self._following

    def _run(self, mode: Mode) -> Tick:
        self.mode = mode
        if isinstance(mode, Holding):
            return Tick(None, {}, Status.HELD, mode.cause)
        assert self._motion
        self._following.propose(self._motion, self.settings)
        state, cause = self._following.finding
        if cause := cause or self._grippers.cause:
            self.finding = cause
            state = Status.MASKED if state is Status.FREE else state
        return Tick(None, {}, state, cause, following=True)
