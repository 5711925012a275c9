"""Describes a robot and its obstacles to MuJoCo."""

import math
from typing import NamedTuple

import mujoco
import numpy as np

from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.pairs import frame_link
from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Shape, Sphere
from xsafe_ros.model.tree import Joint, Link, LinkTree
from xsafe_ros.model.voxels import Spheres, Voxels

_GEOM = mujoco.mjtGeom
_LEAST_MASS = 0.01  # kg; MuJoCo refuses a moving body without mass
_LEAST_THICKNESS = 2e-5  # m; MuJoCo refuses a flat mesh

PaddedGeom = tuple[mujoco.MjsGeom, float]
"""A geom, and the distance by which what it stands for reaches beyond it."""


class Primitives(NamedTuple):
    """Geoms of one kind along a shape's axes. The arrays are (n, 3).

    Attributes:
        sizes: As MuJoCo gives them for that kind.
        halves: Half the sides of their bounding boxes.
    """

    kind: mujoco.mjtGeom
    centres: np.ndarray
    sizes: np.ndarray
    halves: np.ndarray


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
            body = body.add_body(
                name=link.name, pos=link.origin[:3, 3], quat=quaternion(link.origin)
            )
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
    geoms = []
    if solids := primitives(shape):
        for index, (centre, size) in enumerate(zip(solids.centres, solids.sizes, strict=True)):
            geom = body.add_geom(name=f"{name}/{index}", type=solids.kind, pos=centre, size=size)
            geom.density = 0
            geoms.append((geom, shape.padding))
        return geoms
    for index, (vertices, radius) in enumerate(shape._local_pieces()):
        geom = _add_piece(spec, body, f"{name}/{index}", vertices, radius)
        geoms.append((geom, shape.padding + (radius if geom.type == _GEOM.mjGEOM_MESH else 0.0)))
    return geoms


def primitives(shape: Shape) -> Primitives | None:
    """The shape without its padding; None if it takes meshes."""
    if isinstance(shape, Voxels):
        corners = shape.unplaced_pieces.vertices  # eight a box, from the lowest to the highest
        halves = (corners[7::8] - corners[::8]) / 2
        return Primitives(_GEOM.mjGEOM_BOX, corners[::8] + halves, halves, halves)
    centres = shape.centres if isinstance(shape, Spheres) else np.zeros((1, 3))
    if isinstance(shape, Box):
        kind = _GEOM.mjGEOM_BOX
        size = half = [side / 2 for side in shape.size]
    elif isinstance(shape, Sphere | Spheres) or (isinstance(shape, Capsule) and shape.height == 0):
        kind, size, half = _GEOM.mjGEOM_SPHERE, [shape.radius, 0, 0], [shape.radius] * 3
    elif isinstance(shape, Cylinder | Capsule):
        cap = shape.radius if isinstance(shape, Capsule) else 0.0
        kind = _GEOM.mjGEOM_CAPSULE if cap else _GEOM.mjGEOM_CYLINDER
        size = [shape.radius, shape.height / 2, 0]
        half = [shape.radius, shape.radius, shape.height / 2 + cap]
    else:
        return None
    return Primitives(kind, centres, *np.tile([[size], [half]], (1, len(centres), 1)))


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


def quaternion(pose: np.ndarray) -> np.ndarray:
    """MuJoCo's (w, x, y, z) for a 4x4 pose."""
    quat = np.empty(4)
    mujoco.mju_mat2Quat(quat, pose[:3, :3].flatten())
    return quat
