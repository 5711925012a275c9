"""What the filter tells its viewer, as bytes. Needs no ROS, and is private to the two.

A message is a run of records, each some JSON and a blob of geometry. They are small, so that
encoding one never keeps the interpreter from a tick.
"""

import json
import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.control.motion.step_probe import Step
from xsafe_ros.control.scene.markers import Kind
from xsafe_ros.errors import InputError
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.robot import Joint, Link, Robot
from xsafe_ros.model.shapes import Box, Cylinder, Shape, Sphere
from xsafe_ros.model.voxels import Voxels
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.result import Status

ROBOT_TOPIC, SCENE_TOPIC, POSE_TOPIC = (f"xsafe/view/{n}" for n in ("robot", "scene", "pose"))

_MAGIC = b"xv01"
_RECORD = struct.Struct("<4sII")  # magic, and the lengths of the JSON and the blob
_GEOMETRY = struct.Struct("<II")  # pieces, and whether they are boxes given by two corners


class Wiring(NamedTuple):
    """The filter's topics after remapping, its type of target, its tools and its node's name."""

    targets: str
    scene: str
    joint_states: str
    commands: str
    gripper_commands: str
    target_type: str
    tools: list[str]
    node: str


class Body(NamedTuple):
    """An obstacle, or a held object.

    Attributes:
        geometry: For `read_pieces`: the padded pieces that are guarded, in the body's own frame.
        primitive: The marker kind and scale that make the unpadded body, if there are any.
    """

    name: str
    frame: str
    position: list[float]
    orientation: list[float]
    primitive: tuple[int, list[float]] | None
    geometry: bytes


class Pose(NamedTuple):
    """What changes with every tick. `aim` and `step` are None while no target is followed."""

    q: np.ndarray | None
    other_joints: dict[str, float]
    margin: float
    aim: np.ndarray | None = None
    step: Step | None = None
    rooms: Mapping[str, float] = {}


def write_robot(robot: Robot, wiring: Wiring) -> bytes:
    records = [_record([robot.name, robot.joint_names, wiring])]
    for link in robot.links:
        joint = link.joint and vars(link.joint)
        fields = [link.name, link.parent, link.origin, joint]
        records.append(_record(fields, _write_pieces(link.pieces)))
    return b"".join(records)


def read_robot(data: bytes) -> tuple[Robot, Wiring]:
    ((name, joint_names, wiring), _), *records = _records(data)
    links = []
    for (link, parent, origin, fields), blob in records:
        joint = Joint(**{**fields, "axis": np.array(fields["axis"])}) if fields else None
        links.append(Link(link, parent, np.array(origin), joint, read_pieces(blob)))
    return Robot(name, tuple(links), joint_names), Wiring(*wiring)


def write_shape(shape: Shape) -> bytes:
    """One record of a scene message."""
    fields = [shape.name, shape.frame, shape.position, shape.orientation, _primitive(shape)]
    return _record(fields, _write_pieces(shape.unplaced_pieces, isinstance(shape, Voxels)))


def read_scene(data: bytes) -> list[Body]:
    return [Body._make([*fields, blob]) for fields, blob in _records(data)]


def write_pose(pose: Pose) -> bytes:
    step = pose.step and [vars(pose.step.polytope), *pose.step[1:]]
    return _record([*pose._replace(step=None), step])


def read_pose(data: bytes) -> Pose:
    (((q, others, margin, aim, _, rooms, step), _),) = _records(data)
    if step:
        fields, ray, asked, masked, status = step
        fields = {n: np.array(v) if isinstance(v, list) else v for n, v in fields.items()}
        fields["normals"] = fields["normals"].reshape(-1, len(ray))
        vectors = np.array(ray), np.array(asked), np.array(masked)
        step = Step(Polytope(**fields), *vectors, Status(status))
    return Pose(q and np.array(q), others, margin, aim and np.array(aim), step, rooms)


def read_pieces(blob: bytes) -> Pieces:
    count, boxes = _GEOMETRY.unpack_from(blob)
    numbers = np.frombuffer(blob, "<f4", offset=_GEOMETRY.size).astype(float)
    counts, radii, vertices = np.split(numbers, [count, 2 * count])
    vertices = vertices.reshape(-1, 3)
    if boxes:
        low, high = vertices[::2], vertices[1::2]
        vertices = pieces.boxes((low + high) / 2, high - low).vertices
    return Pieces(vertices, counts.astype(np.int64), radii)


def _write_pieces(parts: Pieces, boxes: bool = False) -> bytes:
    vertices = parts.vertices.reshape(-1, 8, 3)[:, ::7] if boxes else parts.vertices
    arrays = (array.astype("<f4").tobytes() for array in (parts.counts, parts.radii, vertices))
    return b"".join([_GEOMETRY.pack(len(parts), boxes), *arrays])


def _primitive(shape: Shape) -> tuple[Kind, list[float]] | None:
    if isinstance(shape, Box):
        return Kind.CUBE, list(shape.size)
    if isinstance(shape, Sphere):
        return Kind.SPHERE, [2 * shape.radius] * 3
    if isinstance(shape, Cylinder):
        return Kind.CYLINDER, [2 * shape.radius, 2 * shape.radius, shape.height]
    return None


def _record(fields: Any, blob: bytes = b"") -> bytes:
    text = json.dumps(fields, default=lambda array: array.tolist()).encode()
    return b"".join([_RECORD.pack(_MAGIC, len(text), len(blob)), text, blob])


def _records(data: bytes) -> Iterator[tuple[Any, bytes]]:
    end = 0
    while end < len(data):
        if not data.startswith(_MAGIC, end) or len(data) < end + _RECORD.size:
            raise InputError("it is not in this version's format")
        _, text, blob = _RECORD.unpack_from(data, end)
        start, end = end + _RECORD.size, end + _RECORD.size + text + blob
        if end > len(data):
            raise InputError("it is cut short")
        yield json.loads(data[start : start + text]), data[start + text : end]
