"""Reads a robot out of a compiled MuJoCo model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import mujoco
import numpy as np

from xsafe_ros.errors import ModelError
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.enclosing import spread_directions
from xsafe_ros.model.geometry.meshes import solid, solid_cylinder
from xsafe_ros.model.geometry.pieces import Solid
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.readers.assembly import assemble, warn
from xsafe_ros.model.readers.bases import standing_on
from xsafe_ros.model.readers.limits import check_count
from xsafe_ros.model.readers.srdf import READY_NAMES, Pair, Semantics
from xsafe_ros.model.readers.ties import Tie, joint_ties, reference
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.model.tree import Joint, Link, LinkTree

_GEOM = mujoco.mjtGeom
_HINGE, _SLIDE, _FREE = (
    int(getattr(mujoco.mjtJoint, f"mjJNT_{n}")) for n in ("HINGE", "SLIDE", "FREE")
)
_PLANE_SLAB = np.array([40.0, 40.0, 1.0])  # m; the box that stands for an endless plane
_ELLIPSOID_VERTICES = 300
_ELLIPSOID_GROWTH = 1.0125  # the hull of that many spread unit vectors holds a ball of 1 / this


def read_model(
    model: mujoco.MjModel,
    joints: Sequence[str] | None = None,
    semantics: Semantics | None = None,
    bodies: np.ndarray | None = None,
    hulls: bool = True,
) -> LinkTree:
    """See `robot_from_mjmodel`, and `geom_solid` for `hulls`."""
    names = [WORLD, *(model.body(body).name or f"body{body}" for body in range(1, model.nbody))]
    colliding = colliding_geoms(model)
    wanted = np.ones(model.nbody, dtype=bool) if bodies is None else np.asarray(bodies, dtype=bool)
    check_count("moving joints", (wanted[model.jnt_bodyid] & (model.jnt_type != _FREE)).sum())
    check_count("collision shapes", (wanted[model.geom_bodyid] & colliding).sum())
    asked = () if joints is None else joints
    filtered = [index for index in range(model.njnt) if _joint_name(model, index) in asked]
    ties = joint_ties(model, filtered)
    # With `bodies`, the rest of the model is a scene in the world's frame, and not in a base's.
    base = _floating_base(model, filtered) if bodies is None else None
    links: list[Link] = []
    link_of: dict[int, int] = {}
    loose = []
    for body, name in enumerate(names):
        if body and not wanted[body]:
            continue
        geoms = np.flatnonzero((model.geom_bodyid == body) & wanted[body])
        hard = geoms[colliding[geoms]]
        parent = link_of.get(model.body_parentid[body]) if body else -1
        if parent is None or (_is_loose(model, body) and body != base):
            loose += [name] if len(hard) else []
            continue
        links += _chain(model, body, name, parent, len(links), ties)
        shapes = [
            (
                geom_solid(model, geom, name, hulls),
                _pose(model.geom_pos[geom], model.geom_quat[geom]),
            )
            for geom in hard
        ]
        mass = float(model.body_mass[body])
        links[-1] = replace(links[-1].with_shapes(shapes), mass=mass, has_visual=bool(len(geoms)))
        link_of[body] = len(links) - 1
    if len({link.name for link in links}) < len(links):
        raise ModelError("a body has a name that is also made up for another link; rename it")
    if loose:
        warn(
            f"these bodies move freely and are left out; add them to the scene: {', '.join(loose)}"
        )
    if base is not None:
        links = standing_on(links, link_of[base])
    given = semantics or Semantics()
    merged = replace(
        given,
        disabled={**_excluded_pairs(model, names), **given.disabled},
        poses=(*given.poses, *_keyframes(model)),
    )
    return assemble(
        model.names.partition(b"\0")[0].decode(), links, joints, merged, may_drive=bodies is None
    )


def colliding_geoms(model: mujoco.MjModel) -> np.ndarray:
    """For each geom, whether it can collide."""
    colliding = (model.geom_contype | model.geom_conaffinity) != 0
    colliding[model.pair_geom1] = colliding[model.pair_geom2] = True
    return colliding


def _body_joints(model: mujoco.MjModel, body: int) -> range:
    return range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body])


def _is_loose(model: mujoco.MjModel, body: int) -> bool:
    free = any(model.jnt_type[joint] == _FREE for joint in _body_joints(model, body))
    return free or model.body_mocapid[body] >= 0


def _floating_base(model: mujoco.MjModel, filtered: Sequence[int]) -> int | None:
    """The free body that carries all the filtered joints, or with none named all the joints."""
    joints = filtered or np.flatnonzero(np.isin(model.jnt_type, (_HINGE, _SLIDE)))
    roots = set(model.body_rootid[model.jnt_bodyid[joints]].tolist())
    free = model.jnt_bodyid[model.jnt_type == _FREE].tolist()
    return roots.pop() if len(roots) == 1 and roots <= set(free) else None


def _chain(
    model: mujoco.MjModel, body: int, name: str, parent: int, first: int, ties: Mapping[int, Tie]
) -> list[Link]:
    """A link at the anchor of each of the body's joints. The last link has the body's own frame."""
    origin = _pose(model.body_pos[body], model.body_quat[body])
    chain: list[Link] = []
    for index in () if _is_loose(model, body) else _body_joints(model, body):
        joint, anchor = _joint(model, index, ties.get(index)), model.jnt_pos[index]
        unmoved = replace(joint, multiplier=1.0, offset=0.0).motion(-reference(model, index))
        origin = origin @ pose_matrix(anchor) @ unmoved
        chain.append(Link(f"{name}:{joint.name}", parent, origin, joint))
        origin, parent = pose_matrix(-anchor), first + len(chain) - 1
    if chain and not origin[:3, 3].any():
        return [*chain[:-1], replace(chain[-1], name=name)]
    return [*chain, Link(name, parent, origin)]


def _joint_name(model: mujoco.MjModel, index: int) -> str:
    return model.joint(index).name or f"joint#{index}"


def _joint(model: mujoco.MjModel, index: int, tie: Tie | None) -> Joint:
    name = _joint_name(model, index)
    if model.jnt_type[index] not in (_HINGE, _SLIDE):
        raise ModelError(f"joint '{name}' is a ball joint; only hinges and slides are supported")
    limits = model.jnt_range[index] if model.jnt_limited[index] else (-math.inf, math.inf)
    effort = model.jnt_actfrcrange[index, 1] if model.jnt_actfrclimited[index] else math.inf
    joint = Joint(
        name,
        model.jnt_axis[index].copy(),
        float(limits[0]),
        float(limits[1]),
        driver=name,
        prismatic=bool(model.jnt_type[index] == _SLIDE),
        effort=float(effort),
    )
    if tie is None:
        return joint
    driver = _joint_name(model, tie.leader)
    return replace(joint, driver=driver, multiplier=tie.multiplier, offset=tie.offset)


def geom_solid(model: mujoco.MjModel, geom: int, body: str, hulls: bool = True) -> Solid:
    """A geom in its own frame. With `hulls`, a mesh is its hull, as it is to MuJoCo's contacts."""
    kind, size = mujoco.mjtGeom(model.geom_type[geom]), model.geom_size[geom]
    if kind == _GEOM.mjGEOM_SPHERE:
        return Solid(pieces.sphere(size[0]))
    if kind == _GEOM.mjGEOM_CAPSULE:
        return Solid(pieces.capsule(size[0], 2 * size[1]))
    if kind == _GEOM.mjGEOM_CYLINDER:
        return solid_cylinder(size[0], 2 * size[1])
    if kind == _GEOM.mjGEOM_BOX:
        return Solid(pieces.box(2 * size))
    if kind == _GEOM.mjGEOM_ELLIPSOID:
        return solid(spread_directions(_ELLIPSOID_VERTICES) * _ELLIPSOID_GROWTH * size)
    if kind == _GEOM.mjGEOM_PLANE:
        return Solid(pieces.box(_PLANE_SLAB).moved(pose_matrix((0, 0, -_PLANE_SLAB[2] / 2))))
    if kind == _GEOM.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        faces = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
        return solid(vertices.astype(float), None if hulls else faces)
    warn(f"a height field or distance field of '{body}' counts as its bounding box")
    centre, half = model.geom_aabb[geom].reshape(2, 3)
    return Solid(pieces.box(2 * half).moved(pose_matrix(centre)))


def _excluded_pairs(model: mujoco.MjModel, names: list[str]) -> dict[Pair, str]:
    """The model's excluded pairs, and neighbours that have several joints between them."""
    pairs = {
        frozenset((names[parent], names[body])): "adjacent"
        for body, parent in enumerate(model.body_parentid)
        if parent > 0 and model.body_jntnum[body] > 1
    }
    for signature in model.exclude_signature.tolist():
        pairs[frozenset((names[signature >> 16], names[signature & 0xFFFF]))] = "MJCF: excluded"
    return pairs


def _keyframes(model: mujoco.MjModel) -> list[dict[str, float]]:
    keys = {model.key(index).name.lower(): model.key_qpos[index] for index in range(model.nkey)}
    addresses = {_joint_name(model, j): model.jnt_qposadr[j] for j in range(model.njnt)}
    return [
        {joint: float(keys[name][address]) for joint, address in addresses.items()}
        for name in (READY_NAMES if model.nkey > 1 else keys)
        if name in keys
    ]


def _pose(position: np.ndarray, mujoco_quat: np.ndarray) -> np.ndarray:
    return pose_matrix(position, np.roll(mujoco_quat, -1))
