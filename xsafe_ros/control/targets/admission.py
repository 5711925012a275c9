"""Makes a well-formed target into absolute positions that are due from now on, or refuses it."""

import math
from dataclasses import replace

import numpy as np

from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import Target
from xsafe_ros.control.targets.conventions import Convention
from xsafe_ros.errors import InputError
from xsafe_ros.model.robot import Joint, Robot

FAR_AHEAD = 1.0  # s by which a stamp may lie in the future
_OLDEST_POINT = 0.5  # s for which a point with no time counts as current
_WILD_SPEED = 3.0  # times a joint's top speed
_CLOCKS = "are the policy's clock and the filter's the same (NTP, use_sim_time)?"


def absolute(
    target: Target,
    convention: Convention,
    measured: np.ndarray,
    command: np.ndarray,
    q: np.ndarray,
    scale: float,
) -> Target:
    """Resolve relative and velocity actions. `command` is the last target, `scale` its speed's."""
    kind, joints, times = convention.settings.action_type, list(target.joints), target.times
    if target.arm is None or kind == "absolute":
        return target
    if kind != "velocity":
        moves = np.cumsum(target.arm, axis=0) if kind == "relative_to_command" else target.arm
        return replace(target, arm=convention.units.base(measured[joints], command[joints]) + moves)
    # Each velocity holds from its time to the next, and the first from now.
    ends = np.append(times[1:], times[-1] + scale * convention.settings.velocity_timeout)
    moves = np.cumsum(np.diff(ends, prepend=0.0)[:, None] * target.arm, axis=0)
    others = {name: np.append(values, values[-1]) for name, values in target.others.items()}
    arm = q[joints] + np.vstack([0 * moves[0], moves])
    return replace(target, times=np.append(0.0, ends), arm=arm, others=others)


def within_speed(
    robot: Robot, target: Target, limits: StepLimits, settings: ControlSettings
) -> Target:
    """Scale velocities to the limits, or the arm would go on after their time is up."""
    if target.arm is None:
        return target
    joints = list(target.joints)
    for joint, values in zip(joints, np.abs(target.arm.T), strict=True):
        name = robot.joint_names[joint]
        rated = robot.joints[name].velocity
        top = rated if 0 < rated < math.inf else math.pi
        if settings.max_target_excess and values.max() > _WILD_SPEED * top:
            raise InputError(
                f"'{name}' has a velocity of {values.max():g}, and a top speed of {top:g}; is it "
                "in degrees or millimetres a second? action_scale converts a policy's units"
            )
    most = limits.step[joints] / (limits.period * limits.scale)
    excess = np.abs(target.arm / most).max(axis=1, keepdims=True)
    return replace(target, arm=target.arm / np.maximum(excess, 1.0))


def check_limits(robot: Robot, target: Target, excess: float) -> None:
    """A target far beyond a limit is a mistake of units or offset, and not a wish."""
    columns = {**target.others}
    if target.arm is not None:
        at = list(target.joints)
        beyond = np.maximum(target.arm - robot.upper[at], robot.lower[at] - target.arm)
        if beyond.max() > excess:
            worst = int(beyond.max(axis=0).argmax())
            columns = {robot.joint_names[at[worst]]: target.arm[:, worst]}
    for name, values in columns.items():
        joint = robot.joints[name]
        for value in (values.max(), values.min()):
            if not joint.lower - excess <= value <= joint.upper + excess:
                raise InputError(
                    f"'{name}' is {value:g}, far outside {joint.lower:g} to {joint.upper:g}; "
                    + _likely_mistake(joint, float(value), name in target.others)
                )


def _likely_mistake(joint: Joint, value: float, is_gripper: bool) -> str:
    def fits(position: float) -> bool:
        return joint.lower - 0.1 <= position <= joint.upper + 0.1

    remedy = "action_scale and action_offset convert a policy's units"
    if joint.prismatic:
        return f"is it in millimetres, or a share of the range? {remedy}"
    if is_gripper:
        return f"is it in degrees, per cent or the vendor's units? {remedy}"
    if abs(value) <= math.tau and fits(value - math.copysign(math.tau, value)):
        return "is it off by a whole turn, or in degrees? Positions are radians within the limits"
    if abs(value) > math.tau and fits(math.radians(value)):
        return f"is it in degrees? {remedy}"
    return f"is it in degrees or other units, or does its zero differ? {remedy}"


def the_short_way(robot: Robot, target: Target, q: np.ndarray, others: dict[str, float]) -> Target:
    """Shift each point of a continuous joint by whole turns, to be nearest to the one before."""

    def shifted(name: str, values: np.ndarray, start: float | None) -> np.ndarray:
        joint = robot.joints[name]
        if start is None or joint.prismatic or joint.upper < math.inf:
            return values
        return values - math.tau * np.cumsum(np.round(np.diff(values, prepend=start) / math.tau))

    rest = {name: shifted(name, values, others.get(name)) for name, values in target.others.items()}
    if target.arm is None:
        return replace(target, others=rest)
    columns = zip(target.joints, target.arm.T, strict=True)
    arm = [shifted(robot.joint_names[at], values, q[at]) for at, values in columns]
    return replace(target, arm=np.column_stack(arm), others=rest)


def from_now(target: Target, age: float, settings: ControlSettings) -> Target:
    """What is still to come of a target whose times count from `age` seconds ago."""
    times, last = target.times - age, float(target.times[-1])
    if not age >= -FAR_AHEAD:
        raise InputError(f"its stamp is {-age:.3g} s in the future; {_CLOCKS}")
    if last == 0 and age <= (settings.target_timeout or _OLDEST_POINT):
        return target
    if times[-1] <= 0:
        raise InputError(f"its last point was due {age - last:.3g} s ago; {_CLOCKS}")
    if times[0] > 0:
        return replace(target, times=times)

    def rest(values: np.ndarray) -> np.ndarray:
        return np.append(np.interp(0.0, times, values), values[times > 0])

    arm = None if target.arm is None else np.column_stack([rest(each) for each in target.arm.T])
    others = {name: rest(values) for name, values in target.others.items()}
    return replace(
        target, times=np.append(0.0, times[times > 0]), arm=arm, others=others, joins=True
    )
