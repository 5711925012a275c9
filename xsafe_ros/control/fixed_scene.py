"""The obstacles and frames that parameters describe."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from xsafe_ros.control.frames import FixedFrame, Frames
from xsafe_ros.errors import ParameterError, SceneError, suggestion
from xsafe_ros.model.poses import pose_matrix
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Mesh, Shape, Sphere
from xsafe_ros.parameters import Settings, parameter

GROUPS = ("obstacles", "frames")  # parameters named <group>.<name>.<field>
_SHAPES: dict[str, type[Shape]] = {
    "box": Box,
    "sphere": Sphere,
    "cylinder": Cylinder,
    "capsule": Capsule,
    "mesh": Mesh,
}


@dataclasses.dataclass(frozen=True)
class TableSettings(Settings):
    use_table: bool = parameter(True, "Guard against the table that the robot stands on.")
    table_size: tuple[float, ...] = parameter(
        (3.0, 3.0, 0.1),
        "Full extents of the table, a box along the axes of the world.",
        unit="m",
        limits=(0.001, 1000.0),
    )
    table_position: tuple[float, ...] = parameter(
        (0.0, 0.0, -0.05),
        "Centre of the table. With these defaults its top is at z = 0.",
        unit="m",
        limits=(-1000.0, 1000.0),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("table_size", "table_position"):
            if len(getattr(self, name)) != 3:
                raise ParameterError(f"parameter '{name}' must be 3 numbers")


def fixed_scene(
    robot: Robot, table: TableSettings, values: Mapping[str, Any]
) -> tuple[Frames, list[Shape]]:
    """Read the parameters under GROUPS. Raises ParameterError."""
    groups = _grouped(values)
    try:
        frames = Frames(robot, {n: _frame(n, fields) for n, fields in groups["frames"].items()})
    except SceneError as error:
        raise ParameterError(f"parameter 'frames': {error}") from None
    shapes = [_obstacle(name, fields, frames) for name, fields in groups["obstacles"].items()]
    if table.use_table and "table" not in groups["obstacles"]:
        shapes.insert(0, Box("table", table.table_size, position=table.table_position))
    return frames, shapes


def _grouped(values: Mapping[str, Any]) -> dict[str, dict[str, dict[str, Any]]]:
    groups: dict[str, dict[str, dict[str, Any]]] = {group: {} for group in GROUPS}
    for full_name, value in values.items():
        parts = full_name.split(".")
        if len(parts) != 3:
            raise ParameterError(f"parameter '{full_name}' must be named {parts[0]}.NAME.FIELD")
        groups[parts[0]].setdefault(parts[1], {})[parts[2]] = value
    return groups


def _check_fields(prefix: str, fields: Mapping[str, Any], known: list[str]) -> None:
    for field in fields:
        if field not in known:
            hint = suggestion(field, known) or f"; the fields are {', '.join(known)}"
            raise ParameterError(f"unknown parameter '{prefix}.{field}'{hint}")


def _frame(name: str, fields: dict[str, Any]) -> FixedFrame:
    _check_fields(f"frames.{name}", fields, ["parent", "position", "orientation"])
    parent = str(fields.pop("parent", WORLD))
    origin = Sphere(name, 1.0, **fields)  # a shape checks and normalises a pose
    return FixedFrame(parent, pose_matrix(origin.position, origin.orientation))


def _obstacle(name: str, fields: dict[str, Any], frames: Frames) -> Shape:
    prefix = f"obstacles.{name}"
    kind = _SHAPES.get(str(fields.pop("shape", "")))
    if kind is None:
        raise ParameterError(f"parameter '{prefix}.shape' must be one of {', '.join(_SHAPES)}")
    declared = [field for field in dataclasses.fields(kind) if field.name != "name"]
    _check_fields(prefix, fields, [field.name for field in declared])
    for field in declared:
        if field.default is dataclasses.MISSING and field.name not in fields:
            raise ParameterError(f"parameter '{prefix}.{field.name}' is missing")
    if kind is Mesh:  # a ROS parameter cannot hold nested lists
        if np.ndim(fields["vertices"]) != 1 or len(fields["vertices"]) % 3:
            raise ParameterError(f"parameter '{prefix}.vertices' must list x, y, z of each vertex")
        fields["vertices"] = np.reshape(fields["vertices"], (-1, 3))
    try:
        return frames.attached(kind(name, **fields))
    except SceneError as error:
        raise ParameterError(f"parameter '{prefix}': {error}") from None
