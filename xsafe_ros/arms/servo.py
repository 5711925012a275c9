"""The position servos of the simulated arm.

Like an xArm in servo mode, they chase the newest target at up to the joints' top speed, with no
smoothing. Motion is modelled and force is not: the drives are far stiffer than real ones.
"""

import math
from collections.abc import Mapping

import mujoco
import numpy as np

from xsafe_ros.arms.faults import ArmFaults
from xsafe_ros.errors import InputError, suggestion
from xsafe_ros.model.robot import Robot

TIME_STEP = 0.001  # s
LAG = 0.004  # s by which a joint trails a steadily moving target
_ROTOR_INERTIA = 1000.0  # kg m² or kg; swamps the links', so one tuning suits every robot and pose
_DEFAULT_SPEED = math.pi  # rad/s or m/s, for a joint whose description gives none
_LIMIT_SLACK = math.radians(0.1)  # what the xArm SDK lets through


def install_servos(model: mujoco.MjModel) -> None:
    """Make each joint a damped spring whose rest position, `qpos_spring`, is its set point."""
    model.opt.timestep = TIME_STEP
    # Implicit damping is hidden from the contact solver, and contacts would chatter.
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_EULERDAMP)
    model.opt.gravity[:] = 0.0  # on a fixed base, the same as perfect gravity compensation
    model.dof_armature[:] = _ROTOR_INERTIA
    model.dof_damping[:] = _ROTOR_INERTIA / TIME_STEP  # reaches its speed in a step: no overshoot
    model.jnt_stiffness[:] = model.dof_damping / LAG
    model.body_simple[:] = 0  # or MuJoCo scales the contacts of a bare slider by its mass alone
    mujoco.mj_setConst(model, mujoco.MjData(model))


class Servos:
    """The targets of the joints that take commands, and the set points that chase them.

    Attributes:
        names: The filtered joints, then the others, without mimics. Vectors are in this order.
    """

    def __init__(self, robot: Robot, faults: ArmFaults) -> None:
        self.names = robot.joint_names + robot.other_joint_names
        self._robot = robot
        drivers = [robot.joints[name] for name in self.names]
        self._lower = np.array([joint.lower for joint in drivers])
        self._upper = np.array([joint.upper for joint in drivers])
        speeds = [j.velocity if 0 < j.velocity < math.inf else _DEFAULT_SPEED for j in drivers]
        self._max_lead = LAG * np.array(speeds)
        self._max_lead[: robot.dof] *= faults.speed_override
        others = (0, len(robot.other_joint_names))
        self._sag = np.pad(faults.for_each_joint("sag", robot.dof), others)
        lags = np.pad(faults.for_each_joint("servo_lag", robot.dof), others)
        self._gain, self._in_step = LAG / (LAG + lags), not lags.any()
        joints = robot.joints.values()
        self._driver = np.array([self.names.index(joint.driver) for joint in joints])
        self._multiplier = np.array([joint.multiplier for joint in joints])
        self._offset = np.array([joint.offset for joint in joints])
        self.targets = np.clip(0.0, self._lower, self._upper)

    def start_at(self, positions: Mapping[str, float]) -> np.ndarray:
        """Aim so that the joints rest at these positions, sag and all. Returns every position."""
        self.aim(positions)
        resting, self.targets = self.targets, self.targets - self._sag
        return resting

    def aim(self, positions: Mapping[str, float]) -> None:
        """Set the named targets, or raise InputError and set none."""
        targets = self.targets.copy()
        for name, position in positions.items():
            index = self._index(name)
            lower, upper = self._lower[index], self._upper[index]
            if not math.isfinite(position):
                raise InputError(f"joint '{name}': the position must be finite, not {position}")
            if not lower - _LIMIT_SLACK <= position <= upper + _LIMIT_SLACK:
                raise InputError(
                    f"joint '{name}': {position:g} is outside its range of {lower:g} to {upper:g}"
                )
            targets[index] = min(max(position, lower), upper)
        self.targets = targets

    def set_points(self, positions: np.ndarray) -> np.ndarray:
        """What each servo pulls towards. Capping its lead on the joint caps the joint's speed."""
        goals = np.minimum(np.maximum(self.targets + self._sag, self._lower), self._upper)
        lead = self._gain * (goals - positions)
        excess = np.maximum(np.abs(lead) / self._max_lead, 1.0)
        if self._in_step:
            arm = slice(self._robot.dof)
            excess[arm] = excess[arm].max()  # slowed as a whole, so that the path stays straight
        return self.with_mimics(positions + lead / excess)

    def with_mimics(self, positions: np.ndarray) -> np.ndarray:
        """The position of every joint, in the order of `robot.joints`."""
        return self._multiplier * positions[self._driver] + self._offset

    def _index(self, name: str) -> int:
        if name in self.names:
            return self.names.index(name)
        if name in self._robot.joints:
            driver = self._robot.joints[name].driver
            raise InputError(f"joint '{name}' mimics '{driver}' and takes no command")
        raise InputError(f"unknown joint '{name}'{suggestion(name, self.names)}")
