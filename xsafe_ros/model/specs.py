"""Describes a robot and its obstacles to MuJoCo."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.pairs import frame_link
from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Shape, Sphere
from xsafe_ros.model.tree import Joint, Link, LinkTree

_GEOM = mujoco.mjtGeom
_LEAST_MASS = 0.01  # kg; MuJoCo refuses a moving body without mass
_LEAST_THICKNESS = 2e-5  # m; MuJoCo refuses a flat mesh

PaddedGeom = tuple[mujoco.MjsGeom, float]
"""A geom, and the distance by which what it stands for reaches beyond it."""


def robot_spec(robot: LinkTree) -> mujoco.MjSpec:
    """A spec of the robot, to which obstacles and actuators can be added.

    Bodies and joints carry the robot's names, a link's pieces are the geoms `<link>/<index>`, and
    an equality ties each mimic to its driver. Contacts follow MuJoCo's default filters.
    """
    spec = mujoco.MjSpec()
    spec.modelname = robot.name
    spec.compiler.degree = False
    bodies: list[mujoco.MjsBody] = []
    for link in robot.links:
        body = bodies[link.parent] if link.parent >= 0 else spec.worldbody
        if link.name != WORLD:
            body = body.add_body(name=link.name, pos=link.origin[:3, 3], quat=_quat(link.origin))
            _set_inertia(body, link)
        bodies.append(body)
        if link.joint:
            _add_joint(spec, body, link.joint)
        for index, (vertices, radius) in enumerate(link.pieces):
            _add_piece(spec, body, f"{link.name}/{index}", vertices, radius)
    return spec


def link_geoms(spec: mujoco.MjSpec, link: Link) -> list[PaddedGeom]:
    geoms = [spec.geom(f"{link.name}/{index}") for index in range(len(link.pieces))]
    return [
        (geom, radius if geom.type == _GEOM.mjGEOM_MESH else 0.0)
        for geom, radius in zip(geoms, link.pieces.radii.tolist(), strict=True)
    ]


def object_body_name(name: str) -> str:
    return f"object:{name}"


def add_shape(spec: mujoco.MjSpec, robot: LinkTree, shape: Shape) -> list[PaddedGeom]:
    """Add a shape, without its padding, as a body: a mocap body, or a child of its link."""
    attached = frame_link(robot, shape) >= 0
    parent = spec.body(shape.frame) if attached else spec.worldbody
    name = object_body_name(shape.name)
    body = parent.add_body(
        name=name, pos=shape.position, quat=np.roll(shape.orientation, 1), mocap=not attached
    )
    primitive = _primitive(shape)
    if primitive:
        geom = body.add_geom(name=f"{name}/0", type=primitive[0], size=primitive[1], density=0)
        return [(geom, shape.padding)]
    geoms = []
    for index, (vertices, radius) in enumerate(shape._local_pieces()):
        geom = _add_piece(spec, body, f"{name}/{index}", vertices, radius)
        geoms.append((geom, shape.padding + (radius if geom.type == _GEOM.mjGEOM_MESH else 0.0)))
    return geoms


def _primitive(shape: Shape) -> tuple[mujoco.mjtGeom, Sequence[float]] | None:
    if isinstance(shape, Box):
        return _GEOM.mjGEOM_BOX, [side / 2 for side in shape.size]
    if isinstance(shape, Sphere) or (isinstance(shape, Capsule) and shape.height == 0):
        return _GEOM.mjGEOM_SPHERE, [shape.radius, 0, 0]
    if isinstance(shape, Cylinder | Capsule):
        kind = _GEOM.mjGEOM_CYLINDER if isinstance(shape, Cylinder) else _GEOM.mjGEOM_CAPSULE
        return kind, [shape.radius, shape.height / 2, 0]
    return None


def _add_piece(
    spec: mujoco.MjSpec, body: mujoco.MjsBody, name: str, vertices: np.ndarray, radius: float
) -> mujoco.MjsGeom:
    geom = body.add_geom(name=name, density=0)
    if radius > 0 and np.ptp(vertices, axis=0).max() < 1e-9:
        geom.type, geom.pos, geom.size = _GEOM.mjGEOM_SPHERE, vertices[0], [radius, 0, 0]
    elif radius > 0 and len(vertices) == 2:
        geom.type, geom.fromto, geom.size = _GEOM.mjGEOM_CAPSULE, vertices.ravel(), [radius, 0, 0]
    else:
        centre = vertices.mean(axis=0)  # MuJoCo keeps vertices in single precision
        mesh = spec.add_mesh(name=name, uservert=_solid(vertices - centre).ravel())
        mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL  # volume may be next to none
        geom.type, geom.meshname, geom.pos = _GEOM.mjGEOM_MESH, name, centre
    return geom


def _solid(centred: np.ndarray) -> np.ndarray:
    """The vertices, thickened along each direction in which they are flat."""
    for axis in np.linalg.eigh(centred.T @ centred)[1].T:
        if np.ptp(centred @ axis) < _LEAST_THICKNESS:
            shift = axis * _LEAST_THICKNESS / 2
            centred = np.vstack([centred + shift, centred - shift])
    return centred


def _add_joint(spec: mujoco.MjSpec, body: mujoco.MjsBody, joint: Joint) -> None:
    kind = mujoco.mjtJoint.mjJNT_SLIDE if joint.prismatic else mujoco.mjtJoint.mjJNT_HINGE
    added = body.add_joint(name=joint.name, type=kind, axis=joint.axis)
    if joint.driver != joint.name:
        tie = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=joint.name, name2=joint.driver)
        tie.objtype = mujoco.mjtObj.mjOBJ_JOINT
        tie.data[:5] = joint.offset, joint.multiplier, 0, 0, 0
    elif 0 < joint.upper - joint.lower < math.inf:
        added.range = joint.lower, joint.upper


def _set_inertia(body: mujoco.MjsBody, link: Link) -> None:
    """Spread the link's mass evenly over the box that bounds its pieces."""
    solid = link.pieces if len(link.pieces) else pieces.sphere(0.0)
    low, high = solid.vertices.min(axis=0), solid.vertices.max(axis=0)
    squares = np.maximum(high - low + 2 * solid.radii.max(), 0.01) ** 2
    body.explicitinertial = True
    body.mass = max(link.mass, _LEAST_MASS)
    body.ipos = (low + high) / 2
    body.inertia = body.mass * (squares.sum() - squares) / 12


def _quat(pose: np.ndarray) -> np.ndarray:
    quat = np.empty(4)
    mujoco.mju_mat2Quat(quat, pose[:3, :3].flatten())
    return quat
