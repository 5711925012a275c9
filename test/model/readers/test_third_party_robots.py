"""Descriptions as others publish them, against MuJoCo's own reading of the same files."""

from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support.robot_files import aloha, example

from xsafe_ros.model.robot import Robot

pytestmark = pytest.mark.filterwarnings("ignore::xsafe_ros.model.robot.ModelWarning")

EXAMPLES = {
    "xarm_description/urdf/xarm7.urdf": 7,
    "panda_description/urdf/panda.urdf": 8,
    "ur_description/urdf/ur5_robot.urdf": 6,
    "baxter_description/urdf/baxter.urdf": 17,
}


def mujoco_reading(path):
    """MuJoCo's model of a URDF, less the visuals and the meshes in formats that it lacks."""
    root = ElementTree.parse(path).getroot()
    for link in root.findall("link"):
        link[:] = [
            collision
            for collision in link.findall("collision")
            if b".dae" not in ElementTree.tostring(collision).lower()
        ]
    for mesh in root.iter("mesh"):
        mesh.set("filename", str(example(mesh.get("filename").split("/robots/")[-1])))
    options = {"fusestatic": "false", "strippath": "false", "boundmass": "1", "boundinertia": "1"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))


def assert_matches(robot, model):
    """Every body is where MuJoCo puts it, and its meshes lie in its pieces."""
    data = mujoco.MjData(model)
    q = np.random.default_rng(0).uniform(robot.lower.clip(-3), robot.upper.clip(None, 3))
    positions = dict(zip(robot.joint_names, q, strict=True))
    for name, joint in robot.joints.items():
        data.joint(name).qpos = joint.multiplier * positions.get(joint.driver, 0) + joint.offset
    mujoco.mj_kinematics(model, data)
    meshes = 0
    for link, pose in zip(robot.links, robot.link_poses(q), strict=True):
        body = data.body(link.name)
        np.testing.assert_allclose(pose[:3, 3], body.xpos, atol=1e-7)
        np.testing.assert_allclose(pose[:3, :3].flat, body.xmat, atol=1e-7)
        is_mesh = (model.geom_dataid >= 0) & (model.geom_contype != 0)
        for geom in np.flatnonzero(is_mesh & (model.geom_bodyid == body.id)):
            mesh = model.mesh(model.geom_dataid[geom])
            local = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]]
            points = local @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
            hulls = [ConvexHull(v).equations for v, _ in link.pieces.moved(pose) if len(v) > 3]
            heights = [(points @ h[:, :3].T + h[:, 3]).max(axis=1) for h in hulls]
            assert np.min(heights, axis=0).max() < 1e-6, link.name
            meshes += 1
    return meshes


@pytest.mark.parametrize("path", EXAMPLES)
def test_urdf(path):
    robot = Robot.load(example(path))
    assert robot.dof == EXAMPLES[path]
    meshes = assert_matches(robot, mujoco_reading(example(path)))
    assert meshes >= 7 or "baxter" in path  # its links are primitives and DAE files


def test_panda_with_its_srdf():
    robot = Robot.load(
        example("panda_description/urdf/panda.urdf"),
        joints=[f"panda_joint{index}" for index in range(1, 8)],
        srdf=example("panda_description/srdf/panda.srdf"),
    )
    assert robot.other_joint_names == ["panda_finger_joint1"]
    assert robot.ignored_pairs[frozenset(("panda_link0", "panda_link2"))] == "SRDF: Never"
    assert robot.ready_pose[1] == pytest.approx(-np.pi / 4, abs=1e-3)


def test_aloha():
    path = aloha()
    names = ("waist", "shoulder", "elbow", "forearm_roll", "wrist_angle", "wrist_rotate")
    robot = Robot.load(path, [f"vx300s_{side}/{n}" for side in ("left", "right") for n in names])
    assert len(robot.other_joint_names) == 4
    assert assert_matches(robot, mujoco.MjModel.from_xml_path(str(path))) >= 16
