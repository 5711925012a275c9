"""Offers the fields of Settings classes as ROS parameters."""

from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from xsafe_ros.control.configuration.parameter_file import check_group_sizes
from xsafe_ros.errors import ParameterError, XSafeError, suggestion
from xsafe_ros.nodes.runtime.rclpy_private import overrides
from xsafe_ros.parameters import Parameter, Settings, SettingsT

_ROS_OWN = ("qos_overrides.", "start_type_description_service")


class NodeParameters:
    """Declares, checks and reads a node's parameters.

    A bad value or an unknown name on the command line or in a file does not stop the node from
    starting: `check` reports it.

    Attributes:
        on_change: While it is set, only live parameters can change, and it is given each change
            first. It may refuse one by raising an XSafeError.
    """

    def __init__(
        self, node: Node, classes: Sequence[type[Settings]], groups: Sequence[str] = ()
    ) -> None:
        """`groups` are prefixes under which any name may be given; the node checks those."""
        self.on_change: Callable[[dict[str, Any]], None] | None = None
        self._node = node
        self._declared = {n: d for cls in classes for n, d in cls.declarations().items()}
        self._grouped: list[str] = []
        self._problems: dict[str, str] = {}
        self._given = overrides(node)
        try:
            check_group_sizes(self._given)
        except ParameterError as error:  # declaring them all would take minutes
            self._problems["."] = str(error)
            self._given = {n: v for n, v in self._given.items() if "." not in n}
        for name, value in self._given.items():
            if name.partition(".")[0] in groups:
                self._declare_grouped(name, value)
            elif not (name in self._declared or node.has_parameter(name)):
                self._note_unknown(name, groups)
        for name, declaration in self._declared.items():
            self._declare(name, declaration)
        node.add_on_set_parameters_callback(self._on_set)

    def check(self) -> None:
        """Raise ParameterError if any override was unknown or refused."""
        if self._problems:
            raise ParameterError("; ".join(self._problems.values()))

    def settings(self, cls: type[SettingsT]) -> SettingsT:
        return cls(**{name: self._node.get_parameter(name).value for name in cls.declarations()})

    def values(self) -> dict[str, Any]:
        return {n: self._node.get_parameter(n).value for n in (*self._declared, *self._grouped)}

    def grouped(self) -> dict[str, Any]:
        return {name: self._node.get_parameter(name).value for name in self._grouped}

    def _note_unknown(self, name: str, groups: Sequence[str]) -> None:
        if not name.startswith(_ROS_OWN):
            hint = suggestion(name.partition(".")[0], [*self._declared, *groups, "use_sim_time"])
            self._problems[name] = f"unknown parameter '{name}'{hint}"

    def _declare_grouped(self, name: str, value: Any) -> None:
        if value is None and "." not in name:
            return  # an empty group
        descriptor = ParameterDescriptor(dynamic_typing=True)
        value = [] if value is None else value
        self._node.declare_parameter(name, value, descriptor, ignore_override=True)
        self._grouped.append(name)

    def _declare(self, name: str, declaration: Parameter) -> None:
        value = declaration.default
        if name in self._given:
            given = self._given[name]
            if isinstance(value, tuple) and given in (None, ""):  # how ROS reads `[]` and nothing
                given = ()
            try:
                value = declaration.checked(name, given)
            except ParameterError as error:
                self._problems[name] = str(error)
        value = list(value) if isinstance(value, tuple) else value
        self._node.declare_parameter(name, value, _descriptor(declaration), ignore_override=True)

    def _on_set(self, parameters: list[RosParameter]) -> SetParametersResult:
        try:
            changes = {}
            for parameter in parameters:
                name, declaration = parameter.name, self._declared.get(parameter.name)
                fixed = not declaration.live if declaration else name in self._grouped
                if self.on_change and (fixed or name == "use_sim_time"):
                    raise ParameterError(f"parameter '{name}' can change only while unconfigured")
                if declaration:
                    changes[name] = declaration.checked(name, parameter.value)
            if changes and self.on_change:
                self.on_change(changes)
        except XSafeError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for name in changes:
            self._problems.pop(name, None)
        return SetParametersResult(successful=True)


def _descriptor(declaration: Parameter) -> ParameterDescriptor:
    unit = f" Unit: {declaration.unit}." if declaration.unit else ""
    notes = [
        f"One of {', '.join(declaration.choices)}." if declaration.choices else "",
        "One number, or a list with one for each joint." if declaration.per_joint else "",
        "" if declaration.live else "Read at configure.",
    ]
    descriptor = ParameterDescriptor(
        description=declaration.meaning + unit,
        additional_constraints=" ".join(filter(None, notes)),
        dynamic_typing=True,  # so that 1 is accepted for 1.0; the declaration checks the type
    )
    if declaration.limits:
        low, high = declaration.limits
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    return descriptor
