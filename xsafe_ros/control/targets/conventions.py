"""What a policy's numbers mean: their names, their units, and what they are relative to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.errors import ParameterError
from xsafe_ros.model.robot import Robot
from xsafe_ros.parameters import Settings, parameter

RELATIVE = (None, "measured", "command")


@dataclass(frozen=True)
class PolicySettings(Settings):
    action_type: str = parameter(
        "absolute",
        "What a target gives for the filtered joints: a position, a move from the measured pose "
        "or from the last target, or a velocity. Other joints always take positions.",
        choices=("absolute", "relative_to_measured", "relative_to_command", "velocity"),
    )
    action_scale: tuple[float, ...] = parameter(
        (),
        "Radians or metres for a unit of the policy's, for each filtered joint and then, if "
        "wanted, each other joint. One number serves all filtered joints. Empty: 1.",
    )
    action_offset: tuple[float, ...] = parameter(
        (), "Added after action_scale, and listed like it. Empty: 0.", unit="rad or m"
    )
    action_joint_names: tuple[str, ...] = parameter(
        (),
        "The policy's names for the joints, listed like action_scale. Empty: the robot's.",
        item=str,
    )
    velocity_timeout: float = parameter(
        0.25,
        "A velocity holds for this long, and the arm then stands, unless another has come.",
        unit="s",
        limits=(0.01, 10.0),
    )


class Units:
    """A position is `base + offset + scale * value`. The base is zero unless it is relative."""

    def __init__(
        self, count: int, scale: ArrayLike, offset: ArrayLike, relative: str | None = None
    ) -> None:
        if relative not in RELATIVE:
            raise ParameterError(f"relative must be one of {RELATIVE}, not {relative!r}")
        self.relative = relative
        self._scale, self._offset = (
            _per_joint("scale", scale, count),
            _per_joint("offset", offset, count),
        )
        if not self._scale.all():
            raise ParameterError("scale must not be zero")

    def base(self, measured: np.ndarray, command: np.ndarray) -> np.ndarray | float:
        if self.relative is None:
            return 0.0
        return measured if self.relative == "measured" else command

    def positions(
        self, values: np.ndarray, base: np.ndarray | float = 0.0, at: Any = slice(None)
    ) -> np.ndarray:
        """`at` says which joints the values are for."""
        return base + self._offset[at] + self._scale[at] * values

    def values(self, positions: np.ndarray, base: np.ndarray | float) -> np.ndarray:
        return (positions - base - self._offset) / self._scale


class Convention:
    """PolicySettings for one robot. Raises ParameterError."""

    def __init__(self, robot: Robot, settings: PolicySettings) -> None:
        self.settings = settings
        self._joints = joints = [*robot.joint_names, *robot.other_joint_names]
        self._dof = robot.dof
        relative = settings.action_type.partition("relative_to_")[2] or None
        scale, offset = self._listed("action_scale", 1.0), self._listed("action_offset", 0.0)
        if 0 in scale:
            raise ParameterError("parameter 'action_scale' must not have a zero")
        self.units = Units(len(joints), scale, offset, relative)
        self._is_scaled = bool(settings.action_scale or settings.action_offset)
        given = [name for name in settings.action_joint_names if name]
        if given and (len(given) not in (robot.dof, len(joints)) or len(set(given)) < len(given)):
            raise ParameterError(
                f"parameter 'action_joint_names' must be different names for {self._wanted}"
            )
        self._names = dict(zip(given, joints, strict=False))

    def robot_names(self, names: Sequence[str]) -> Sequence[str]:
        return [self._names.get(name, name) for name in names] if self._names else names

    def in_robot_units(self, names: Sequence[str], values: np.ndarray) -> np.ndarray:
        if not self._is_scaled:
            return values
        with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
            return self.units.positions(values, 0.0, [self._joints.index(name) for name in names])

    @property
    def _wanted(self) -> str:
        filtered, others = (
            ", ".join(n) for n in (self._joints[: self._dof], self._joints[self._dof :])
        )
        return filtered + (f", and optionally {others}" if others else "")

    def _listed(self, name: str, default: float) -> list[float]:
        values = list(getattr(self.settings, name))
        values = values * self._dof if len(values) == 1 else values
        if len(values) not in (0, self._dof, len(self._joints)):
            raise ParameterError(f"parameter '{name}' has {len(values)} values for {self._wanted}")
        return values + [default] * (len(self._joints) - len(values))


def _per_joint(name: str, value: ArrayLike, count: int) -> np.ndarray:
    array = np.asarray(value, dtype=float)
    if array.shape not in ((), (count,)) or not math.isfinite(array.sum()):
        raise ParameterError(f"{name} must be one finite number, or {count} of them, not {value!r}")
    return np.full(count, array)
