"""An oracle that shares no code with the package: the xArm7 in MuJoCo.

It stands on UFACTORY's meshes where XARM_DESCRIPTION names them, and else on the packaged hulls.
"""

import functools
import itertools
import os
from fnmatch import fnmatchcase
from pathlib import Path

import mujoco
import numpy as np
import pytest
from scipy.spatial import ConvexHull

from support.convex import geom_distance

_FOLDER = os.environ.get("XARM_DESCRIPTION")
PACKAGED = "packaged"  # the hulls in urdf/, which enclose both of UFACTORY's generations
GENERATIONS = ("xarm7", "xarm7_1305")
AT_HAND = (PACKAGED, *GENERATIONS) if _FOLDER else (PACKAGED,)
ARM_LINKS = ["link_base", *(f"link{index}" for index in range(1, 8))]
GRIPPER_BASE = "xarm_gripper_base_link"
FINGER_LINKS = [
    f"{side}_{part}"
    for side in ("left", "right")
    for part in ("outer_knuckle", "finger", "inner_knuckle")
]
LINKS = [*ARM_LINKS, GRIPPER_BASE, *FINGER_LINKS]

_ARM_JOINTS = [  # position and roll
    ((0, 0, 0.267), 0),
    ((0, 0, 0), -1.5708),
    ((0, -0.293, 0), 1.5708),
    ((0.0525, 0, 0), 1.5708),
    ((0.0775, -0.3425, 0), 1.5708),
    ((0, 0, 0), 1.5708),
    ((0.076, 0.097, 0), -1.5708),
]
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def description_folder():
    """UFACTORY's xarm_description. Without it a test is skipped."""
    if not _FOLDER:
        pytest.skip("needs UFACTORY's meshes: set XARM_DESCRIPTION to an xarm_description folder")
    if not (Path(_FOLDER) / "meshes" / "xarm7_1305").is_dir():
        pytest.fail(f"XARM_DESCRIPTION is {_FOLDER}, which has no meshes/xarm7_1305")
    return Path(_FOLDER)


@functools.cache
def stl_hull(path):
    """The corners of the convex hull of a binary STL."""
    triangles = np.frombuffer(path.read_bytes(), _STL_TRIANGLE, offset=84)
    points = triangles["corners"].reshape(-1, 3).astype(float)
    return points[ConvexHull(points).vertices]


def link_vertices(generation, link):
    if generation == PACKAGED:
        lines = (
            (Path(__file__).parents[2] / "urdf" / "xarm7" / f"{link}.obj").read_text().splitlines()
        )
        return np.array([line.split()[1:] for line in lines if line.startswith("v ")], dtype=float)
    meshes = description_folder() / "meshes"
    if link in ARM_LINKS:
        return stl_hull(meshes / generation / "visual" / f"{link}.stl")
    return stl_hull(meshes / "gripper" / "xarm" / f"{link.removeprefix('xarm_gripper_')}.stl")


def self_pairs():
    """Every pair of links with two or more arm joints between them; the gripper is on link7."""
    depth = {link: min(index, 7) for index, link in enumerate(LINKS)}
    return [(a, b) for a, b in itertools.combinations(LINKS, 2) if depth[b] - depth[a] > 1]


class VendorArm:
    """One generation of the arm among shapes, which count without their padding.

    Distances are in metres, and negative in contact. Any beyond `horizon` reads as `horizon`.
    """

    def __init__(self, generation=AT_HAND[-1], shapes=(), horizon=0.1):
        spec = mujoco.MjSpec()
        spec.compiler.degree = False
        spec.compiler.boundmass, spec.compiler.boundinertia = 0.01, 1e-5
        _add_arm(spec, generation)
        for shape in shapes:
            _add_shape(spec, shape)
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)
        self.horizon = horizon
        self._self_pairs = self._ids(self_pairs())
        self._obstacle_pairs = self._ids(_obstacle_pairs(shapes))
        self._all_pairs = np.vstack([self._self_pairs, self._obstacle_pairs])

    def place(self, q, gripper=0.0):
        self.data.qpos[:7], self.data.qpos[7:] = q, gripper
        mujoco.mj_kinematics(self.model, self.data)

    def clearance(self, q, gripper=0.0):
        """The least distance to an obstacle or between two links."""
        return self._least(self._all_pairs, q, gripper)

    def obstacle_clearance(self, q, gripper=0.0):
        return self._least(self._obstacle_pairs, q, gripper)

    def self_clearance(self, q, gripper=0.0):
        return self._least(self._self_pairs, q, gripper)

    def distance(self, link_a, link_b):
        """Between two links, as last placed."""
        return geom_distance(self.model, self.data, *self._ids([(link_a, link_b)])[0])

    def _ids(self, pairs):
        ids = [[self.model.geom(name).id for name in pair] for pair in pairs]
        return np.array(ids, dtype=int).reshape(-1, 2)

    def _least(self, pairs, q, gripper):
        self.place(q, gripper)
        bounds = np.maximum(self._box_gaps(*pairs.T), self._box_gaps(*pairs.T[::-1]))
        least = self.horizon
        for index in np.argsort(bounds):
            if bounds[index] > max(least, 0.0):
                break
            least = min(least, geom_distance(self.model, self.data, *pairs[index]))
        return least

    def _box_gaps(self, one, other):
        """Lower bounds on distances: between bounding boxes, aligned with the other geom."""
        rotations, aabb = self.data.geom_xmat.reshape(-1, 3, 3), self.model.geom_aabb
        centres = self.data.geom_xpos + np.einsum("nij,nj->ni", rotations, aabb[:, :3])
        offsets = np.einsum("ni,nij->nj", centres[one] - centres[other], rotations[other])
        relative = rotations[other].transpose(0, 2, 1) @ rotations[one]
        reach = np.einsum("nij,nj->ni", np.abs(relative), aabb[one, 3:]) + aabb[other, 3:]
        return np.linalg.norm(np.maximum(np.abs(offsets) - reach, 0), axis=1)


def _add_mesh(spec, body, name, vertices):
    spec.add_mesh(name=name, uservert=np.ravel(vertices))
    body.add_geom(name=name, type=mujoco.mjtGeom.mjGEOM_MESH, meshname=name)


def _add_arm(spec, generation):
    def add_link(parent, name, position=(0, 0, 0), roll=0, axis=None):
        quat = (np.cos(roll / 2), np.sin(roll / 2), 0, 0)
        body = parent.add_body(name=name, pos=position, quat=quat)
        if axis:
            body.add_joint(axis=axis)
        _add_mesh(spec, body, name, link_vertices(generation, name))
        return body

    body = add_link(spec.worldbody, "link_base")
    for name, (position, roll) in zip(ARM_LINKS[1:], _ARM_JOINTS, strict=True):
        body = add_link(body, name, position, roll, (0, 0, 1))
    base = add_link(body.add_body(name="link_eef"), GRIPPER_BASE)
    base.add_body(name="link_tcp", pos=(0, 0, 0.172))
    for side, y in (("left", 1), ("right", -1)):
        outer = add_link(base, f"{side}_outer_knuckle", (0, y * 0.035, 0.059098), 0, (y, 0, 0))
        add_link(outer, f"{side}_finger", (0, y * 0.035465, 0.042039), 0, (-y, 0, 0))
        add_link(base, f"{side}_inner_knuckle", (0, y * 0.02, 0.074098), 0, (y, 0, 0))


def _add_shape(spec, shape):
    name, kind = f"object:{shape.name}", type(shape).__name__
    body = spec.body(shape.frame).add_body(pos=shape.position, quat=np.roll(shape.orientation, 1))
    if kind == "Mesh":
        _add_mesh(spec, body, name, shape.vertices)
        return
    if kind == "Box":
        size = np.array(shape.size) / 2
    else:
        size = (shape.radius, getattr(shape, "height", 0) / 2, 0)
    body.add_geom(name=name, type=getattr(mujoco.mjtGeom, f"mjGEOM_{kind.upper()}"), size=size)


def _obstacle_pairs(shapes):
    """Fixed shapes against whatever moves, and shapes in the hand against the arm."""

    def allowed(shape, name):
        return any(fnmatchcase(name, pattern) for pattern in shape.may_touch)

    fixed = [shape for shape in shapes if shape.frame in ("world", "link_base")]
    pairs = []
    for shape in shapes:
        name = f"object:{shape.name}"
        if shape in fixed:
            links = LINKS[1:]
        else:
            carrier = shape.frame if shape.frame in ARM_LINKS[:7] else None
            links = [link for link in LINKS if link != carrier] if carrier else ARM_LINKS[:7]
            pairs += [
                (name, f"object:{other.name}")
                for other in fixed
                if not allowed(shape, other.name) and not allowed(other, shape.name)
            ]
        pairs += [(name, link) for link in links if not allowed(shape, link)]
    return pairs
