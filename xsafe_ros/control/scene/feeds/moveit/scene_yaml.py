"""Reads MoveIt's messages from YAML, as `ros2 topic echo` prints them or as people write them."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import yaml

from xsafe_ros.control.scene.feeds.moveit import changes
from xsafe_ros.control.scene.feeds.moveit.changes import PRIMITIVES, Operation, Update, plain_update
from xsafe_ros.errors import SceneError, suggestion

_MOST_VALUES = 1_000_000  # aliases can make a small file stand for any number
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DEEPEST = 50

MeshReader = Callable[[str, list[float]], tuple[np.ndarray, np.ndarray]]
"""From a URI and a scale to vertices and faces."""

# A message is a dict of its fields, and a sequence a list with the form of its items. A scalar is
# its default, or the words for its values. None stands for a field that does not matter here.
_OPERATIONS = tuple((each.name.lower(), int(each)) for each in Operation)
_TYPES = (("", 0), *((name, number) for number, name in PRIMITIVES.items()))
_HEADER = {"frame_id": "", "stamp": None, "seq": None}
_POINT = {"x": 0.0, "y": 0.0, "z": 0.0}
_TURN = {**_POINT, "w": 1.0}
_POSE = {"position": _POINT, "orientation": _TURN}
_TRANSFORM = {"translation": _POINT, "rotation": _TURN}
_MESH = {
    "vertices": [_POINT],
    "triangles": [{"vertex_indices": [0]}],
    "resource": "",
    "dimensions": [0.0],
}
_OBJECT = {
    "header": _HEADER,
    "pose": _POSE,
    "id": "",
    "type": None,
    "primitives": [{"type": _TYPES, "dimensions": [0.0], "polygon": {"points": [_POINT]}}],
    "meshes": [_MESH],
    "planes": [{"coef": [0.0]}],
    **{f"{name}_poses": [_POSE] for name in ("primitive", "mesh", "plane", "subframe")},
    "subframe_names": [""],
    "operation": _OPERATIONS,
}
_ATTACHED = {
    "link_name": "",
    "object": _OBJECT,
    "touch_links": [""],
    **dict.fromkeys(["detach_posture", "weight"]),
}
_OCTREE = {"header": None, "binary": False, "id": "", "resolution": 0.0, "data": [0]}
_WORLD = {
    "collision_objects": [_OBJECT],
    "octomap": {"header": _HEADER, "origin": _POSE, "octomap": _OCTREE},
}
_SCENE = {
    "world": _WORLD,
    "robot_state": {
        "joint_state": {
            "name": [""],
            "position": [0.0],
            **dict.fromkeys(["header", "velocity", "effort"]),
        },
        "multi_dof_joint_state": {
            "joint_names": [""],
            "transforms": [_TRANSFORM],
            **dict.fromkeys(["header", "twist", "wrench"]),
        },
        "attached_collision_objects": [_ATTACHED],
        "is_diff": False,
    },
    "fixed_frame_transforms": [{"header": _HEADER, "child_frame_id": "", "transform": _TRANSFORM}],
    "allowed_collision_matrix": {
        "entry_names": [""],
        "entry_values": [{"enabled": [False]}],
        "default_entry_names": [""],
        "default_entry_values": [False],
    },
    "is_diff": False,
    **dict.fromkeys(["name", "robot_model_name", "link_padding", "link_scale", "object_colors"]),
}
_MESSAGES: dict[str, dict[str, Any]] = {
    changes.OBJECT: _OBJECT,
    changes.ATTACHED: _ATTACHED,
    changes.WORLD_ONLY: _WORLD,
    changes.SCENE: _SCENE,
}
_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


def read_scene_yaml(text: str, read_mesh: MeshReader) -> list[Update]:
    """An update for each document: a message, or a list of collision objects."""
    try:
        _check_depth(text)
        documents = [each for each in yaml.compose_all(text, _LOADER) if each.value]
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise SceneError(f"it is not valid YAML: {problem}") from None
    reader, updates = _Reader(read_mesh), []
    for document in documents:
        if isinstance(document, yaml.SequenceNode):
            objects = reader.read(document, [_OBJECT], "a collision object")
            world = [plain_update(changes.OBJECT, each).world[0] for each in objects]
            updates.append(Update(world=world))
            continue
        is_mapping = isinstance(document, yaml.MappingNode)
        keys = {str(key.value) for key, _ in document.value} if is_mapping else set()
        kind = max(_MESSAGES, key=lambda each: len(keys & _MESSAGES[each].keys()))
        updates.append(plain_update(kind, reader.read(document, _MESSAGES[kind], "a message")))
    return updates


def _check_depth(text: str) -> None:
    """libyaml would overflow its stack."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _DEEPEST:
            raise SceneError("it is nested too deeply")


class _Reader:
    def __init__(self, read_mesh: MeshReader) -> None:
        self._read_mesh = read_mesh
        self._count = 0

    def read(self, node: Any, form: Any, name: str) -> Any:
        """The value of a node, or for None the default."""
        self._count += 1
        if self._count > _MOST_VALUES:
            raise SceneError(f"it has more than the limit of {_MOST_VALUES} values")
        if form is None:
            return None
        if node and node.value == "...":
            raise _error(node, "a list is cut short; give `ros2 topic echo` --full-length")
        if isinstance(form, dict):
            return self._message(node, form, name)
        if isinstance(form, list):
            if node and node.value and not isinstance(node, yaml.SequenceNode):
                raise _error(node, f"{name} must be a list")
            return [self.read(item, form[0], name) for item in node.value] if node else []
        if node is None:
            return 0 if isinstance(form, tuple) else form
        return _scalar(node, form, name)

    def _message(self, node: Any, form: dict[str, Any], name: str) -> SimpleNamespace:
        given = _fields(node, form, name) if node and node.value else {}
        message = SimpleNamespace(**{n: self.read(given.get(n), f, n) for n, f in form.items()})
        if "vertex_indices" in form and len(message.vertex_indices) != 3:
            raise _error(node, "a triangle needs 3 indices")
        if form is _MESH and message.resource:
            vertices, faces = self._read_mesh(message.resource, message.dimensions or [1.0])
            message.vertices = np.rec.fromarrays(
                list(vertices.T), dtype=[(n, float) for n in "xyz"]
            )
            message.triangles = np.rec.fromarrays([faces], dtype=[("vertex_indices", int, 3)])
        return message


def _fields(node: Any, form: dict[str, Any], name: str) -> dict[str, Any]:
    """A message's nodes by their fields. A list may stand for a point, or for a lone field."""
    if isinstance(node, yaml.SequenceNode) and len(form) == 1:
        return dict.fromkeys(form, node)
    if isinstance(node, yaml.SequenceNode) and form in (_POINT, _TURN):
        if len(node.value) != len(form):
            raise _error(node, f"{name} needs the {len(form)} numbers {', '.join(form)}")
        return dict(zip(form, node.value, strict=True))
    if not isinstance(node, yaml.MappingNode):
        raise _error(node, f"{name} must have fields such as '{next(iter(form))}'")
    fields = {}
    for key, value in node.value:
        field = str(key.value)[:80]
        if field not in form:
            raise _error(key, f"unknown field '{field}'{suggestion(field, form)}")
        if field in fields:
            raise _error(key, f"'{field}' is given twice")
        fields[field] = value
    return fields


def _scalar(node: Any, form: Any, name: str) -> Any:
    if not isinstance(node, yaml.ScalarNode):
        raise _error(node, f"{name} must be a single value")
    text = node.value
    try:
        if isinstance(form, tuple):
            if len(text) == 1 and text < " ":  # how ROS prints a byte
                return ord(text)
            return int(text) if text.isdecimal() else dict(form)[text.lower()]
        if isinstance(form, bool):
            return _TRUTHS[text.lower()]
        value = type(form)(text)
        if isinstance(value, int) and not -128 <= value < 2**32:
            raise ValueError
        return value
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}.get(type(form))
        wanted = wanted or f"one of {', '.join(word for word, _ in form if word)}"
        raise _error(node, f"{name} must be {wanted}, not '{text[:40]}'") from None


def _error(node: Any, problem: str) -> SceneError:
    return SceneError(f"line {node.start_mark.line + 1}: {problem}")
