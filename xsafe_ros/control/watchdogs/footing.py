"""Whether the command is where the arm is, and from where the commands may start again."""

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.watchdogs.driver_hold import DriverHold
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.control.watchdogs.tracking import Tracking

_STARTING = Cause(Key.STARTING, "waiting for the joint states to agree for a moment")


class Footing:
    """Weighs the joint states, the driver's word and the tracking error together."""

    def __init__(self, joint_states: JointStates, driver_hold: DriverHold) -> None:
        self.tracking = Tracking(joint_states.robot.joint_names)
        self._states, self._driver_hold = joint_states, driver_hold

    def judge(self, now: float, motion: Motion | None) -> tuple[Cause | None, np.ndarray | None]:
        """Why the arm must hold, and the pose at which to start or restart the commands."""
        fault, hold = self._states.fault(now), self._driver_hold.cause(now)
        measured = self._states.arm
        if fault or measured is None:
            if motion and fault:
                self.tracking.lose(fault)
            return hold or fault, None
        if not self._states.plausibility.is_steady and (motion is None or hold):
            return hold or _STARTING, None
        if hold:  # the driver does not follow, so the command may jump to the arm once at rest
            if motion and not (
                motion.at_rest and self._driver_hold.needs_restart(motion.q, measured)
            ):
                return hold, None
            self.tracking = Tracking(self._states.robot.joint_names)
            return hold, measured
        doubt, is_calm = self.tracking.doubt, self._states.plausibility.is_calm
        if motion is None or (doubt and is_calm and motion.at_rest and self.tracking.resolve()):
            return doubt, measured  # one tick on the spot, so that a restart is not also a step
        return self.tracking.doubt, None
