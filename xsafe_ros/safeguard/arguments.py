"""Checks of the arrays and joint values that callers pass, with errors that name the cause."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.collision.world import Range, Ranges
from xsafe_ros.errors import InputError, suggestion
from xsafe_ros.model.robot import Robot

MAX_ACTIONS = 10_000
MAX_POSITION = 1e4  # rad or m
_FEW = 64

OtherJoints = Mapping[str, float | tuple[float, float]]


def as_floats(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiu":
            raise TypeError(f"its entries are of type {array.dtype}")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    return array.astype(float, order="C")


def _check_values(robot: Robot, name: str, values: np.ndarray) -> None:
    if values.size <= _FEW and math.hypot(*values.ravel().tolist()) <= MAX_POSITION:
        return  # quicker than NumPy, above all when the caches are cold
    if not np.abs(values).max() <= MAX_POSITION:
        at = tuple(np.argwhere(~(np.abs(values) <= MAX_POSITION))[0])
        raise InputError(
            f"{name} has {values[at]} for '{robot.joint_names[at[-1]]}'; positions must be "
            f"finite (no NaN) and within ±{MAX_POSITION:g}"
        )


def configuration(robot: Robot, name: str, values: ArrayLike) -> np.ndarray:
    """A checked (dof,) copy."""
    array = as_floats(name, values)
    if array.shape != (robot.dof,):
        raise InputError(f"{name} must have shape ({robot.dof},), not {array.shape}")
    _check_values(robot, name, array)
    return array


def target_rows(robot: Robot, values: ArrayLike) -> np.ndarray:
    """A checked (n, dof) copy of one target or a sequence of them."""
    array = as_floats("targets", values)
    dof = robot.dof
    if array.ndim not in (1, 2) or array.shape[-1] != dof:
        raise InputError(f"targets must have shape ({dof},) or (n, {dof}), not {array.shape}")
    array = array.reshape(-1, dof)
    if not 1 <= len(array) <= MAX_ACTIONS:
        raise InputError(f"targets has {len(array)} rows; it must have 1 to {MAX_ACTIONS}")
    _check_values(robot, "targets", array)
    return array


def joint_ranges(robot: Robot, given: OtherJoints | None) -> Ranges:
    """The range of each unfiltered joint: as given, or its whole range."""
    given = {} if given is None else given
    if not isinstance(given, dict) and not isinstance(given, Mapping):
        raise InputError(f"other_joints must map joint names to positions, not be {given!r}")
    for name in given:
        if name not in robot.other_joint_names:
            raise InputError(f"other_joints names '{name}', {_why_not_other(robot, name)}")
    names = robot.other_joint_names
    return tuple(
        [_given_range(n, given[n]) if n in given else whole_range(robot, n) for n in names]
    )


def _why_not_other(robot: Robot, name: str) -> str:
    if name in robot.joint_names:
        return "which is filtered: give it in q"
    if name in robot.joints:
        return f"which only mimics '{robot.joints[name].driver}'"
    return f"which the robot does not have{suggestion(str(name), robot.other_joint_names)}"


def _given_range(name: str, value: float | tuple[float, float]) -> Range:
    if type(value) is float and -MAX_POSITION <= value <= MAX_POSITION:
        return value, value
    try:
        low, high = map(float, value) if isinstance(value, tuple | list) else (float(value),) * 2
    except (TypeError, ValueError):
        low = high = math.nan
    if not -MAX_POSITION <= low <= high <= MAX_POSITION:
        raise InputError(
            f"other_joints['{name}'] must be a finite position or (low, high), not {value!r}"
        )
    return low, high


def whole_range(robot: Robot, name: str) -> Range:
    joint = robot.joints[name]
    if math.isfinite(joint.upper - joint.lower):
        return joint.lower, joint.upper
    if joint.prismatic:
        raise InputError(f"joint '{name}' has no limits, so other_joints must give its position")
    # It may have made any number of turns, and after each a geared mimic is somewhere else.
    low, high = -MAX_POSITION, MAX_POSITION
    mimics = [each for each in robot.joints.values() if each.driver == name and each.multiplier]
    if all(not each.prismatic and float(each.multiplier).is_integer() for each in mimics):
        return -math.pi, math.pi
    for each in mimics:
        if each.lower < each.upper:
            ends = sorted((end - each.offset) / each.multiplier for end in (each.lower, each.upper))
            low, high = max(low, ends[0]), min(high, ends[1])
    return (low, high) if low <= high else (-MAX_POSITION, MAX_POSITION)
