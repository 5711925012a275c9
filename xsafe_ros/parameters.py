"""How a parameter is declared, once, for Python, ROS, the sample YAML and the docs."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from xsafe_ros.errors import ParameterError, suggestion

SettingsT = TypeVar("SettingsT", bound="Settings")


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A parameter's declaration. Its type is that of its default.

    Attributes:
        limits: Inclusive range of a number, or of each number in a list.
        item: Type of the entries, when the default is a tuple.
        per_joint: The value is one number, or a list with one for each filtered joint.
        live: The value may change while the node runs.
    """

    default: Any
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    item: type = float
    per_joint: bool = False
    live: bool = False

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` as this parameter's type, or raise ParameterError."""
        is_list = isinstance(value, list | tuple) or np.ndim(value) > 0
        if isinstance(self.default, tuple):
            if not is_list:
                raise ParameterError(f"parameter '{name}' must be a list, not {value!r}")
            return tuple(self._scalar(name, entry, self.item) for entry in value)
        if self.per_joint and is_list:
            return tuple(self._scalar(name, entry, float) for entry in value)
        return self._scalar(name, value, type(self.default))

    def _scalar(self, name: str, value: Any, kind: type) -> Any:
        if kind in (int, float):
            return self._number(name, value, kind)
        if not isinstance(value, kind):
            wanted = "true or false" if kind is bool else "text"
            raise ParameterError(f"parameter '{name}' must be {wanted}, not {value!r}")
        if self.choices and value not in self.choices:
            raise ParameterError(
                f"parameter '{name}' must be one of {', '.join(self.choices)}, not {value!r}"
            )
        return value

    def _number(self, name: str, value: Any, kind: type) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ParameterError(f"parameter '{name}' must be a number, not {value!r}")
        number = float(value)
        if not math.isfinite(number):
            raise ParameterError(f"parameter '{name}' must be finite, not {value}")
        if kind is int and not number.is_integer():
            raise ParameterError(f"parameter '{name}' must be a whole number, not {value}")
        if self.limits and not self.limits[0] <= number <= self.limits[1]:
            span = f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".rstrip()
            raise ParameterError(f"parameter '{name}' is {value}, outside its range of {span}")
        return kind(value)


def parameter(default: Any, meaning: str, **details: Any) -> Any:
    """Declare a field of a Settings dataclass; `details` are the attributes of Parameter."""
    declaration = Parameter(default, meaning, **details)
    return dataclasses.field(default=default, metadata={"parameter": declaration})


@dataclasses.dataclass(frozen=True)
class Settings:
    """Base of a frozen dataclass whose fields are all made by `parameter`."""

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            object.__setattr__(self, name, declaration.checked(name, getattr(self, name)))

    @classmethod
    def declarations(cls) -> dict[str, Parameter]:
        return {field.name: field.metadata["parameter"] for field in dataclasses.fields(cls)}

    @classmethod
    def from_values(cls: type[SettingsT], values: Mapping[str, Any]) -> SettingsT:
        """Build from named values; a name that is not declared raises ParameterError."""
        known = cls.declarations()
        for name in values:
            if name not in known:
                raise ParameterError(f"unknown parameter '{name}'{suggestion(name, known)}")
        return cls(**values)

    def updated(self: SettingsT, **values: Any) -> SettingsT:
        return self.from_values({**dataclasses.asdict(self), **values})

    def for_each_joint(self, name: str, dof: int) -> np.ndarray:
        """A per-joint parameter, spread to `dof` numbers."""
        value = getattr(self, name)
        if isinstance(value, tuple) and len(value) != dof:
            raise ParameterError(f"parameter '{name}' has {len(value)} values for {dof} joints")
        return np.full(dof, value, dtype=float)
