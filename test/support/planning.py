"""MoveIt's messages and detections, made by rosbags, since no wheel has their packages."""

import itertools
import struct

import numpy as np

from support import bags

_FIELDS = {
    "object_recognition_msgs/ObjectType": "string key, string db",
    "octomap_msgs/Octomap": "std_msgs/Header header, bool binary, string id, float64 resolution,"
    "int8[] data",
    "octomap_msgs/OctomapWithPose": "std_msgs/Header header, geometry_msgs/Pose origin,"
    "Octomap octomap",
    "moveit_msgs/CollisionObject": "std_msgs/Header header, geometry_msgs/Pose pose, string id,"
    "object_recognition_msgs/ObjectType type, shape_msgs/SolidPrimitive[] primitives,"
    "geometry_msgs/Pose[] primitive_poses, shape_msgs/Mesh[] meshes,"
    "geometry_msgs/Pose[] mesh_poses, shape_msgs/Plane[] planes, geometry_msgs/Pose[] plane_poses,"
    "string[] subframe_names, geometry_msgs/Pose[] subframe_poses, byte operation",
    "moveit_msgs/AttachedCollisionObject": "string link_name, CollisionObject object,"
    "string[] touch_links, trajectory_msgs/JointTrajectory detach_posture, float64 weight",
    "moveit_msgs/RobotState": "sensor_msgs/JointState joint_state,"
    "sensor_msgs/MultiDOFJointState multi_dof_joint_state,"
    "AttachedCollisionObject[] attached_collision_objects, bool is_diff",
    "moveit_msgs/AllowedCollisionEntry": "bool[] enabled",
    "moveit_msgs/AllowedCollisionMatrix": "string[] entry_names,"
    "AllowedCollisionEntry[] entry_values, string[] default_entry_names,"
    "bool[] default_entry_values",
    "moveit_msgs/LinkPadding": "string link_name, float64 padding",
    "moveit_msgs/LinkScale": "string link_name, float64 scale",
    "moveit_msgs/ObjectColor": "string id, std_msgs/ColorRGBA color",
    "moveit_msgs/PlanningSceneWorld": "CollisionObject[] collision_objects,"
    "octomap_msgs/OctomapWithPose octomap",
    "moveit_msgs/PlanningScene": "string name, RobotState robot_state, string robot_model_name,"
    "geometry_msgs/TransformStamped[] fixed_frame_transforms,"
    "AllowedCollisionMatrix allowed_collision_matrix, LinkPadding[] link_padding,"
    "LinkScale[] link_scale, ObjectColor[] object_colors, PlanningSceneWorld world, bool is_diff",
    "vision_msgs/ObjectHypothesis": "string class_id, float64 score",
    "vision_msgs/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis,"
    "geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size",
    "vision_msgs/Detection3D": "std_msgs/Header header, ObjectHypothesisWithPose[] results,"
    "BoundingBox3D bbox, string id",
    "vision_msgs/Detection3DArray": "std_msgs/Header header, Detection3D[] detections",
}
TYPES = bags.typesys.get_typestore(bags.typesys.Stores.ROS2_JAZZY)
TYPES.register(
    {
        name: definition
        for kind, fields in _FIELDS.items()
        for name, definition in bags.typesys.get_types_from_msg(
            "\n".join(map(str.strip, fields.split(","))), kind.replace("/", "/msg/")
        ).items()
    }
)
ADD, REMOVE, APPEND, MOVE = range(4)
BOX, SPHERE, CYLINDER, CONE, PRISM = range(1, 6)
QUARTER_TURN = (0.0, 0.0, 0.5**0.5, 0.5**0.5)  # about z


def make(kind, **given):
    return bags.message(kind, TYPES, **given)


def serialised(message):
    return bytes(TYPES.serialize_cdr(message, message.__msgtype__))


def xyz(kind, values):
    return make(f"geometry_msgs/{kind}", **dict(zip("xyzw", map(float, values), strict=False)))


def pose(position=(0, 0, 0), turn=(0, 0, 0, 1)):
    at, turn = xyz("Point", position), xyz("Quaternion", turn)
    return make("geometry_msgs/Pose", position=at, orientation=turn)


def header(frame, stamp=0):
    time = make("builtin_interfaces/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    return make("std_msgs/Header", frame_id=frame, stamp=time)


def primitive(kind, *dimensions):
    return make("shape_msgs/SolidPrimitive", type=kind, dimensions=np.array(dimensions, float))


def mesh(triangles):
    corners = np.arange(3 * len(triangles), dtype=np.uint32).reshape(-1, 3)
    return make(
        "shape_msgs/Mesh",
        vertices=[xyz("Point", each) for each in np.reshape(triangles, (-1, 3))],
        triangles=[make("shape_msgs/MeshTriangle", vertex_indices=each) for each in corners],
    )


def thing(id, operation=ADD, at=(0, 0, 0), turn=(0, 0, 0, 1), frame="world", **fields):
    fields.update(id=id, operation=operation, pose=pose(at, turn), header=header(frame))
    return make("moveit_msgs/CollisionObject", **fields)


def cube(id, at=(1, 0, 0.5), size=0.1, **fields):
    return thing(id, at=at, **{"primitives": [primitive(BOX, size, size, size)], **fields})


def attached(what, link="link_tcp", touch=()):
    kind = "moveit_msgs/AttachedCollisionObject"
    return make(kind, link_name=link, object=what, touch_links=list(touch))


def scene(*objects, held=(), diff=True, q=None, **fields):
    """With joint positions `q`, its robot state lists all that is attached."""
    message = make("moveit_msgs/PlanningScene", is_diff=diff, **fields)
    message.world.collision_objects = list(objects)
    message.robot_state.attached_collision_objects = list(held)
    message.robot_state.is_diff = q is None
    if q is not None:
        message.robot_state.joint_state = bags.state(q)
    return message


def matrix(names, pairs=(), **defaults):
    rows = [[(a, b) in pairs or (b, a) in pairs for b in names] for a in names]
    return make(
        "moveit_msgs/AllowedCollisionMatrix",
        entry_names=list(names),
        entry_values=[make("moveit_msgs/AllowedCollisionEntry", enabled=np.array(r)) for r in rows],
        default_entry_names=list(defaults),
        default_entry_values=np.array(list(defaults.values()), bool),
    )


def octree(cells, binary):
    """The data of a tree, from {(x, y, z): is it occupied}. Cell (0, 0, 0) starts at the origin."""

    def leaf(inside, edge):
        values = set(inside.values())
        return values.pop() if len(inside) == edge**3 and len(values) == 1 else None

    def node(inside, edge):
        half = edge // 2
        children = [{} for _ in range(8)]
        for key, value in inside.items() if leaf(inside, edge) is None else ():
            children[sum(bool(key[axis] & half) << axis for axis in range(3))][key] = value
        if not binary:
            mask = sum(bool(child) << at for at, child in enumerate(children))
            head = struct.pack("<fB", 2.0 if any(inside.values()) else -2.0, mask)
            return head + b"".join(node(child, half) for child in children if child)
        codes = [{None: 3, True: 2, False: 1}[leaf(c, half)] if c else 0 for c in children]
        head = struct.pack("<H", sum(code << 2 * at for at, code in enumerate(codes)))
        inner = itertools.compress(children, (code == 3 for code in codes))
        return head + b"".join(node(child, half) for child in inner)

    return node({tuple(c + 2**15 for c in cell): v for cell, v in cells.items()}, 2**16)


def with_octomap(message, data, binary=False, id="OcTree", resolution=0.05, at=(0, 0, 0)):
    tree = make("octomap_msgs/Octomap", binary=binary, id=id, resolution=resolution)
    tree.data = np.frombuffer(data, np.int8)
    placed = {"header": header("world"), "origin": pose(at), "octomap": tree}
    message.world.octomap = make("octomap_msgs/OctomapWithPose", **placed)
    return message


def detection(at, id="", size=(0.1, 0.1, 0.1), frame="", **scores):
    box = make("vision_msgs/BoundingBox3D", center=pose(at), size=xyz("Vector3", size))
    results = [make("vision_msgs/ObjectHypothesisWithPose") for _ in scores]
    for result, (label, score) in zip(results, scores.items(), strict=True):
        result.hypothesis.class_id, result.hypothesis.score = label, score
        result.pose.covariance = np.zeros(36)
    return make("vision_msgs/Detection3D", header=header(frame), results=results, bbox=box, id=id)


def detections(*boxes, frame="world", stamp=0):
    kind = "vision_msgs/Detection3DArray"
    return make(kind, header=header(frame, stamp), detections=list(boxes))


def bounds(shape):
    """The low and high corners of the box round a shape, in its frame."""
    radii = np.repeat(shape.pieces.radii, shape.pieces.counts)[:, None]
    vertices = shape.pieces.vertices
    return np.array([(vertices - radii).min(axis=0), (vertices + radii).max(axis=0)])
