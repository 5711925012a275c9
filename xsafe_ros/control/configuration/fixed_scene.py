"""The obstacles, frames, workspace and rules for objects that parameters describe."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from xsafe_ros.collision.indexed_scene import checked_shapes
from xsafe_ros.control.scene.cloud import check_corners
from xsafe_ros.control.scene.feeds.moveit.files import read_scene_file
from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.errors import ParameterError, SceneError, suggestion
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.pairs import matches
from xsafe_ros.model.placing import keep_in
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Mesh, Shape, Sphere
from xsafe_ros.parameters import Settings, parameter

GROUPS = ("obstacles", "frames", "objects")  # parameters named <group>.<name>.<field>
MAX_DISTANCE = 50.0  # m from the robot; a fixed obstacle beyond is a mistake of units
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


@dataclasses.dataclass(frozen=True)
class SceneSettings(Settings):
    use_tf: bool = parameter(True, "Look unknown frames up in tf, if tf2_ros is installed.")
    max_transform_age: float = parameter(
        0.2,
        "Hold when tf's latest transform of a frame that is needed is older than this.",
        unit="s",
        limits=(0.01, 60.0),
    )
    scene_files: tuple[str, ...] = parameter(
        (), "MoveIt's .scene files, or its messages in YAML, with more fixed obstacles.", item=str
    )
    scene_files_frame: str = parameter(WORLD, "The frame of those objects that name none.")
    workspace_min: tuple[float, ...] = parameter(
        (),
        "Low corner of a box that the robot and what it holds must stay in. Empty: no such box.",
        unit="m",
        limits=(-100.0, 100.0),
    )
    workspace_max: tuple[float, ...] = parameter(
        (), "High corner of that box.", unit="m", limits=(-100.0, 100.0)
    )
    workspace_exempt: tuple[str, ...] = parameter(
        (), "Links and objects, by name or glob, that may leave that box.", item=str
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_corners(self, "workspace_min", "workspace_max")

    def walls(self) -> list[Shape]:
        if not self.workspace_min:
            return []
        return keep_in(self.workspace_min, self.workspace_max, self.workspace_exempt)

    def file_obstacles(
        self, frames: Frames, rules: Sequence[ObjectRule], package_paths: Sequence[str] = ()
    ) -> list[Shape]:
        """The objects of `scene_files`. Raises ParameterError."""
        shapes: list[Shape] = []
        try:
            for uri in filter(None, self.scene_files):
                shapes += read_scene_file(uri, frames, self.scene_files_frame, rules, package_paths)
            checked_shapes(frames.robot, shapes)  # two files may have one name
        except SceneError as error:
            raise ParameterError(f"parameter 'scene_files': {error}") from None
        for shape, distance in _out_of_reach(frames.robot, shapes):
            raise ParameterError(
                f"parameter 'scene_files': object '{shape.name}' is {distance:.0f} m from the "
                "robot; lengths are metres"
            )
        return shapes


def fixed_scene(
    robot: Robot, table: TableSettings, values: Mapping[str, Any], package_paths: Sequence[str] = ()
) -> tuple[Frames, list[Shape]]:
    """Read the parameters under `frames` and `obstacles`. Raises ParameterError."""
    groups = _grouped(values)
    try:
        frames = Frames(robot, {n: _frame(n, fields) for n, fields in groups["frames"].items()})
    except SceneError as error:
        raise ParameterError(f"parameter 'frames': {error}") from None
    obstacles = groups["obstacles"].items()
    shapes = [_obstacle(name, fields, frames, package_paths) for name, fields in obstacles]
    for shape, distance in _out_of_reach(robot, shapes):
        raise ParameterError(
            f"parameter 'obstacles.{shape.name}': it is {distance:.0f} m from the robot; "
            "lengths are metres, and a mesh in millimetres needs 'scale: 0.001'"
        )
    if table.use_table and "table" not in groups["obstacles"]:
        shapes.insert(0, Box("table", table.table_size, position=table.table_position))
    return frames, shapes


def object_rules(
    robot: Robot, fixed: Sequence[Shape], values: Mapping[str, Any]
) -> list[ObjectRule]:
    """Read the parameters under `objects`. Raises ParameterError."""
    known = [*robot.link_index, *(shape.name for shape in fixed)]
    return [_rule(name, fields, known) for name, fields in _grouped(values)["objects"].items()]


def _out_of_reach(robot: Robot, shapes: Sequence[Shape]) -> Iterator[tuple[Shape, float]]:
    """An obstacle in millimetres is far away, and the real one would go unguarded."""
    first_joint = next(at for at, link in enumerate(robot.links) if link.joint)
    base = robot.link_poses(np.zeros(robot.dof))[first_joint, :3, 3]
    for shape in filter(lambda each: len(each.pieces), shapes):
        offsets = shape.pieces.vertices - (base if shape.frame == WORLD else 0.0)
        distance = np.maximum(offsets.min(axis=0), -offsets.max(axis=0)).max()
        if distance > MAX_DISTANCE:
            yield shape, distance


def _rule(name: str, fields: dict[str, Any], known: list[str]) -> ObjectRule:
    prefix = f"objects.{name}"
    _check_fields(prefix, fields, list(ObjectRule._fields))
    names = fields.pop("names", f"{name}/*")
    names = names if isinstance(names, list | tuple) else [names]
    if not names or not all(isinstance(each, str) for each in names):
        raise ParameterError(f"parameter '{prefix}.names' must be names, not {names!r}")
    try:
        sample = Sphere(name, 1.0, **fields)  # a shape checks these fields
    except SceneError as error:
        raise ParameterError(f"parameter '{prefix}': {error}") from None
    # What comes over a topic has a slash in its name, so any other name can be checked now.
    for pattern in (*sample.may_touch, *sample.rests_on):
        if pattern and "/" not in pattern and not any(matches(n, [pattern]) for n in known):
            hint = suggestion(pattern, known) or f"; for a namespace of markers write '{pattern}/*'"
            raise ParameterError(f"parameter '{prefix}': no link or obstacle is '{pattern}'{hint}")
    # One with a slash may be an object's name, or a namespace that has a slash itself.
    patterns = [each for each in names if "/" in each]
    patterns += [f"{each}/*" for each in names if not each.endswith("/*")]
    return ObjectRule(patterns, *(getattr(sample, field) for field in ObjectRule._fields[1:]))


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


def _obstacle(
    name: str, fields: dict[str, Any], frames: Frames, package_paths: Sequence[str]
) -> Shape:
    prefix = f"obstacles.{name}"
    kind = _SHAPES.get(str(fields.pop("shape", "")).lower())
    if kind is None:
        raise ParameterError(f"parameter '{prefix}.shape' must be one of {', '.join(_SHAPES)}")
    try:
        if kind is Mesh and "file" in fields:
            _check_fields(prefix, fields, ["file", "scale", *_field_names(Shape)])
            uri = str(fields.pop("file"))
            return frames.attached(Mesh.from_file(name, uri, package_paths=package_paths, **fields))
        _check_dimensions(prefix, kind, fields)
        return frames.attached(kind(name, **fields))
    except SceneError as error:
        raise ParameterError(f"parameter '{prefix}': {error}") from None


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name != "name"]


def _check_dimensions(prefix: str, kind: type[Shape], fields: dict[str, Any]) -> None:
    _check_fields(prefix, fields, _field_names(kind) + (["file"] if kind is Mesh else []))
    for field in dataclasses.fields(kind):
        if field.default is dataclasses.MISSING and field.name not in ("name", *fields):
            raise ParameterError(f"parameter '{prefix}.{field.name}' is missing")
    for name in fields.keys() & {"vertices", "faces"}:  # a ROS parameter cannot hold nested lists
        if np.ndim(fields[name]) != 1 or len(fields[name]) % 3:
            raise ParameterError(f"parameter '{prefix}.{name}' must list three numbers for each")
        fields[name] = np.reshape(fields[name], (-1, 3))
