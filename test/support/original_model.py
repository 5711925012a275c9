"""MuJoCo's own reading of a robot's original files, as an oracle. It uses nothing of xsafe_ros."""

import collections
import functools
from xml.etree import ElementTree

import fcl
import mujoco
import numpy as np
import trimesh

from support.robot_files import example

HORIZON = 0.015  # m within which every distance is reported


def urdf_spec(path, folder):
    """A URDF less its visuals. DAE meshes, which MuJoCo lacks, are converted into `folder`."""
    root = ElementTree.parse(path).getroot()
    for link in root.findall("link"):
        link[:] = link.findall("collision")
    for mesh in root.iter("mesh"):
        file = example(mesh.get("filename").split("/robots/")[-1])
        if file.suffix.lower() == ".dae":
            scene, file = trimesh.load(file, force="scene"), folder / f"{file.stem}.stl"
            trimesh.util.concatenate(scene.dump()).export(file)
        mesh.set("filename", str(file))
    options = {"fusestatic": "false", "strippath": "false", "boundmass": "1", "boundinertia": "1"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return mujoco.MjSpec.from_string(ElementTree.tostring(root, encoding="unicode"))


def urdf_mimics(path):
    mimics = {}
    for joint in ElementTree.parse(path).getroot().findall("joint"):
        for tag in joint.findall("mimic"):
            multiplier, offset = float(tag.get("multiplier", 1)), float(tag.get("offset", 0))
            mimics[joint.get("name")] = tag.get("joint"), multiplier, offset
    return mimics


def declared_overlaps(srdf):
    """The pairs that an SRDF says do touch. Those that it claims never touch stay watched."""
    entries = ElementTree.parse(srdf).getroot().iter("disable_collisions")
    touching = (entry for entry in entries if entry.get("reason") != "Never")
    return {frozenset((entry.get("link1"), entry.get("link2"))) for entry in touching}


class OriginalModel:
    """Every geom collides, under MuJoCo's own rule for neighbours.

    Attributes:
        others: The positions at which the joints that are not driven stay: mid-range.
        lasting: The pairs of bodies that are near in almost every pose.
    """

    def __init__(self, spec, joints, mimics, obstacles, excused=frozenset()):
        for name, fields in obstacles.items():
            body = spec.worldbody.add_body(name=name, pos=fields["position"])
            if fields["shape"] == "box":
                body.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=np.divide(fields["size"], 2))
            elif fields["shape"] == "sphere":
                body.add_geom(type=mujoco.mjtGeom.mjGEOM_SPHERE, size=[fields["radius"], 0, 0])
            else:
                size = [fields["radius"], fields["height"] / 2, 0]
                body.add_geom(type=mujoco.mjtGeom.mjGEOM_CAPSULE, size=size)
        for geom in spec.geoms:
            loose = any(joint.type == mujoco.mjtJoint.mjJNT_FREE for joint in geom.parent.joints)
            geom.contype = geom.conaffinity = int(not loose)
            geom.margin = HORIZON
        self.model = model = spec.compile()
        self.data = mujoco.MjData(model)
        self._addresses = [model.joint(name).qposadr[0] for name in joints]
        self.lower, self.upper = np.array([model.joint(name).range for name in joints]).T
        self._solids = functools.cache(self._solid)
        self._bodies = [model.body(body).name for body in model.geom_bodyid]

        limited = [model.joint(at) for at in np.flatnonzero(model.jnt_limited)]
        self.others = {j.name: j.range.mean() for j in limited if j.name not in (*joints, *mimics)}
        for name, position in self.others.items():
            self.data.joint(name).qpos = position
        for name, (driver, multiplier, offset) in mimics.items():
            self.data.joint(name).qpos = multiplier * self.others[driver] + offset

        poses = np.random.default_rng(1).uniform(self.lower, self.upper, (100, len(joints)))
        self._housings = excused
        gaps = [gap for q in poses for gap in self.gaps(q).items()]
        self.lasting = _frequent(pair for pair, _ in gaps)
        self._housings = excused | _frequent(pair for pair, gap in gaps if gap < 1e-4)

    def gaps(self, q):
        """The distances of near bodies, except those built to touch, as a joint's housings are."""
        self.data.qpos[self._addresses] = q
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_collision(self.model, self.data)
        gaps, contact = {}, self.data.contact
        for (a, b), gap in zip(contact.geom.tolist(), contact.dist.tolist(), strict=True):
            pair = frozenset((self._bodies[a], self._bodies[b]))
            if gap < gaps.get(pair, HORIZON) and pair not in self._housings:
                gaps[pair] = gap
        return gaps

    def contacts(self, q, within=0.0):
        """The pairs whose very triangles come this near. `gaps` knows only the meshes' hulls."""
        near, found = self.gaps(q), set()
        for (a, b), gap in zip(self.data.contact.geom, self.data.contact.dist, strict=True):
            pair = frozenset((self._bodies[a], self._bodies[b]))
            if gap < within and pair in near.keys() - found:
                one, other = self._placed(a), self._placed(b)
                if fcl.collide(one, other) or (within and fcl.distance(one, other) < within):
                    found.add(pair)
        return found

    def _placed(self, geom):
        place = fcl.Transform(self.data.geom_xmat[geom].reshape(3, 3), self.data.geom_xpos[geom])
        self._solids(geom).setTransform(place)
        return self._solids(geom)

    def _solid(self, geom):
        model, (x, y, z) = self.model, self.model.geom_size[geom]
        kind = mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").title()
        if kind != "Mesh":
            sizes = {"Box": (2 * x, 2 * y, 2 * z), "Sphere": (x,)}.get(kind, (x, 2 * y))
            return fcl.CollisionObject(getattr(fcl, kind)(*sizes))
        mesh, solid = model.geom_dataid[geom], fcl.BVHModel()
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        faces = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
        solid.beginModel(len(vertices), len(faces))
        solid.addSubModel(vertices.astype(float), faces)
        solid.endModel()
        return fcl.CollisionObject(solid)


def _frequent(pairs):
    return {pair for pair, count in collections.Counter(pairs).items() if count >= 95}
