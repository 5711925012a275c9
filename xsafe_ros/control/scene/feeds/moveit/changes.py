"""What MoveIt's messages ask for, as plain data. Any object with their fields will do as one."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.control.scene.feeds.moveit.allowed import AllowedCollisions
from xsafe_ros.errors import SceneError

SCENE, WORLD_ONLY, OBJECT, ATTACHED = (
    f"moveit_msgs/msg/{name}"
    for name in (
        "PlanningScene",
        "PlanningSceneWorld",
        "CollisionObject",
        "AttachedCollisionObject",
    )
)
OCTOMAP = "<octomap>"  # its id in MoveIt, as in the allowed collision matrix
PRIMITIVES = {1: "box", 2: "sphere", 3: "cylinder", 4: "cone", 5: "prism"}

Pose = tuple[float, ...]  # a position, and then a quaternion
IDENTITY: Pose = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


class Operation(IntEnum):
    ADD = 0
    REMOVE = 1
    APPEND = 2
    MOVE = 3


class Part(NamedTuple):
    """One shape of an object. Its arrays are bytes, so that equal parts compare and hash alike.

    Attributes:
        numbers: A primitive's dimensions, a plane's coefficients, or an octree's resolution.
        data: float64 vertices, or an octree.
        faces: int64 indices of the vertices.
    """

    kind: str
    numbers: tuple[float, ...] = ()
    data: bytes = b""
    faces: bytes = b""


class Change(NamedTuple):
    """One operation on one object.

    Attributes:
        pose: The object's, in `frame`. Those of its parts and subframes are relative to it.
        link: None for an object in the world. Otherwise ADD attaches, and REMOVE detaches.
        problem: What is wrong with the message, if that is plain from its form.
    """

    id: str
    operation: int = Operation.ADD
    frame: str = ""
    pose: Pose = IDENTITY
    parts: tuple[Part, ...] = ()
    part_poses: tuple[Pose, ...] = ()
    subframes: Mapping[str, Pose] = {}
    link: str | None = None
    touch_links: tuple[str, ...] = ()
    problem: str = ""


class Update(NamedTuple):
    """One message.

    Attributes:
        held: The changes to attached objects, which come before those to the world.
        lists_held, lists_world: Whether an object of that kind is gone unless it is listed.
        joints: The positions by which to place the objects, where the message has them.
        frames: For each fixed frame, its parent and its pose there.
    """

    held: Sequence[Change] = ()
    world: Sequence[Change] = ()
    lists_held: bool = False
    lists_world: bool = False
    joints: Mapping[str, float] = {}
    frames: Mapping[str, tuple[str, Pose]] = {}
    allowed: AllowedCollisions | None = None


def plain_update(kind: str, message: Any) -> Update:
    """Raises SceneError for a fault of the whole; that of one object is its `problem`."""
    if kind == OBJECT:
        return Update(world=[_change(message)])
    if kind == ATTACHED:
        return Update(held=[_held_change(message)])
    if kind == WORLD_ONLY:
        return Update(world=_world(message), lists_world=True)
    state, matrix = message.robot_state, message.allowed_collision_matrix
    _check_base(state.multi_dof_joint_state)
    held = [_held_change(each) for each in state.attached_collision_objects]
    has_joints = bool(state.joint_state.name or state.multi_dof_joint_state.joint_names)
    if not state.is_diff and has_joints:
        held = [each for each in held if each.operation == Operation.ADD]
    elif not state.is_diff:
        unheeded = "MoveIt ignores this operation unless robot_state.is_diff is set"
        held = [c if c.operation == Operation.ADD else c._replace(problem=unheeded) for c in held]
    joints = zip(state.joint_state.name, _floats(state.joint_state.position), strict=False)
    return Update(
        held,
        _world(message.world),
        lists_held=has_joints and not state.is_diff,
        lists_world=not message.is_diff,
        joints={name: position for name, position in joints if np.isfinite(position)},
        # MoveIt has the two names of a transform the other way round from tf.
        frames={
            each.header.frame_id.removeprefix("/"): (each.child_frame_id, _shift(each.transform))
            for each in message.fixed_frame_transforms
        },
        allowed=AllowedCollisions.of(matrix) if matrix.entry_names or not message.is_diff else None,
    )


def plain_pose(pose: Any) -> Pose:
    return _pose(pose.position, pose.orientation)


def _shift(transform: Any) -> Pose:
    return _pose(transform.translation, transform.rotation)


def _pose(at: Any, turn: Any) -> Pose:
    return _floats((at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w))


def _floats(numbers: Any) -> tuple[float, ...]:
    return tuple(map(float, numbers))


def _check_base(joints: Any) -> None:
    """The filter's world is the root of the robot's description, and MoveIt's would not be."""
    for name, transform in zip(joints.joint_names, joints.transforms, strict=False):
        if not np.allclose(_shift(transform)[:6], 0.0, atol=1e-6):
            raise SceneError(
                f"its virtual joint '{name}' moves the robot off the planning frame's origin"
            )


def _world(world: Any) -> list[Change]:
    changes = [_change(each) for each in world.collision_objects]
    placed, tree = world.octomap, world.octomap.octomap
    if len(tree.data):
        kind = "binary octree" if tree.binary else "full octree"
        part = Part(kind, (tree.resolution,), np.asarray(tree.data).astype(np.int8).tobytes())
        problem = "" if tree.id == "OcTree" else f"its type is '{tree.id[:80]}', and not 'OcTree'"
        place = placed.header.frame_id, plain_pose(placed.origin)
        changes.append(
            Change(OCTOMAP, Operation.ADD, *place, (part,), (IDENTITY,), problem=problem)
        )
    elif tree.id:
        changes.append(Change(OCTOMAP, Operation.REMOVE))
    return changes


def _held_change(message: Any) -> Change:
    change = _change(message.object)
    return change._replace(link=message.link_name, touch_links=tuple(message.touch_links))


def _change(message: Any) -> Change:
    operation = message.operation  # a byte, which each decoder represents in its own way
    operation = operation[0] if isinstance(operation, bytes) else int(operation)
    parts: list[Part] = []
    poses: list[Pose] = []
    problem = ""
    for name, shapes, given, convert in (
        ("primitive_poses", message.primitives, message.primitive_poses, _primitive),
        ("mesh_poses", message.meshes, message.mesh_poses, _mesh),
        ("plane_poses", message.planes, message.plane_poses, _plane),
    ):
        poses += map(plain_pose, given)
        if operation in (Operation.ADD, Operation.APPEND):
            parts += map(convert, shapes)
            poses += [IDENTITY] * (len(shapes) - len(given))
            if len(given) > len(shapes):
                problem = f"it has {len(given)} {name} for {len(shapes)} shapes"
    if len(message.subframe_names) != len(message.subframe_poses):
        problem = "its subframe_names and subframe_poses differ in length"
    subframes = zip(message.subframe_names, map(plain_pose, message.subframe_poses), strict=False)
    place = message.header.frame_id, plain_pose(message.pose)
    return Change(
        message.id, operation, *place, tuple(parts), tuple(poses), dict(subframes), problem=problem
    )


def _primitive(message: Any) -> Part:
    kind = PRIMITIVES.get(message.type, f"primitive of type {message.type}")
    outline = _points(message.polygon.points) if kind == "prism" else b""
    return Part(kind, _floats(message.dimensions), outline)


def _plane(message: Any) -> Part:
    return Part("plane", _floats(message.coef))


def _mesh(message: Any) -> Part:
    faces = message.triangles
    faces = faces.vertex_indices if _is_table(faces) else [each.vertex_indices for each in faces]
    return Part("mesh", (), _points(message.vertices), np.asarray(faces, np.int64).tobytes())


def _points(points: Any) -> bytes:
    if _is_table(points):
        return np.column_stack([points.x, points.y, points.z]).astype(float).tobytes()
    return np.array([(each.x, each.y, each.z) for each in points], float).tobytes()


def _is_table(items: Any) -> bool:
    """Whether a decoder has kept a long sequence as columns."""
    return isinstance(items, np.recarray)
