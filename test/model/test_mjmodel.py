import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

from xsafe_ros import SafetyFilter
from xsafe_ros.errors import ModelError
from xsafe_ros.model.mjmodel import robot_from_mjmodel
from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.robot import ModelWarning, Robot

ARM = """<mujoco><compiler angle="radian"/><worldbody>
  <geom type="plane" size="1 1 1"/>
  <body name="upper" pos="0 0 0.5" euler="0.1 0.2 0.3">
    <joint name="yaw" pos="0.1 0 0" ref="0.3"/>
    <joint name="pitch" axis="0 1 0" pos="0 0 0.1" range="-1 1"/>
    <geom type="capsule" size="0.02" fromto="0 0 0 0.3 0 0"/>
    <geom size="0.4" contype="0" conaffinity="0"/>
    <body name="lower" pos="0.4 0 0">
      <joint name="slide" type="slide" axis="1 0 0" range="0 0.2" ref="0.05"/>
      <geom type="ellipsoid" size="0.01 0.02 0.03"/>
      <body name="tip" pos="0.2 0 0">
        <joint name="follower" ref="0.2"/><geom type="cylinder" size="0.02 0.03"/>
      </body>
    </body>
  </body></worldbody>
  <equality><joint joint1="follower" joint2="yaw" polycoef="0.1 2 0 0 0"/></equality>
  <contact><exclude body1="upper" body2="tip"/></contact>
  <keyframe><key name="home" qpos="0.1 -0.2 0.1 0"/></keyframe>
</mujoco>"""
MODEL = mujoco.MjModel.from_xml_string(ARM)


def test_anchors_references_and_ties_move_as_in_mujoco():
    robot, data = robot_from_mjmodel(MODEL), mujoco.MjData(MODEL)
    assert robot.joint_names == ["yaw", "pitch", "slide"]
    for q in np.random.default_rng(0).uniform(-1, 1, (5, 3)):
        data.qpos = [*q, 0.2 + 0.1 + 2 * (q[0] - 0.3)]
        mujoco.mj_forward(MODEL, data)
        assert data.efc_pos[0] == pytest.approx(0, abs=1e-12)  # the tie holds
        for name in ("upper", "lower", "tip"):
            pose = robot.link_poses(q)[robot.link_index[name]]
            np.testing.assert_allclose(pose[:3, 3], data.body(name).xpos, atol=1e-12)
            np.testing.assert_allclose(pose[:3, :3].flat, data.body(name).xmat, atol=1e-12)


def test_geoms_pairs_and_keyframe():
    robot = Robot.from_xml(ARM)
    shapes = {link.name: link.pieces for link in robot.links}
    assert shapes["upper"].radii.tolist() == [0.02]
    assert shapes["world"].vertices[:, 2].max() == 0
    unit_ball_faces = ConvexHull(shapes["lower"].vertices / (0.01, 0.02, 0.03)).equations
    assert unit_ball_faces[:, 3].max() <= -1
    pairs = {(robot.links[a].name, robot.links[b].name) for a, b in self_pairs(robot)}
    assert pairs == {("world", "upper"), ("world", "lower"), ("world", "tip")}
    assert robot.ready_pose == (0.1, -0.2, 0.1)


def test_a_free_body_is_left_out_with_a_warning():
    can = '<body name="can"><freejoint/><geom size="0.1"/></body></worldbody>'
    text = ARM.replace("</worldbody>", can).replace('qpos="0.1 -0.2 0.1 0"', "")
    with pytest.warns(ModelWarning, match="left out.*can"):
        assert "can" not in Robot.from_xml(text).link_index


def test_a_ball_joint_and_bad_mjcf_are_refused():
    ball = (
        '<mujoco><worldbody><body><joint type="ball"/><geom size="1"/></body></worldbody></mujoco>'
    )
    with pytest.raises(ModelError, match="ball joint"):
        Robot.from_xml(ball)
    with pytest.raises(ModelError, match="MuJoCo refuses"):
        Robot.from_xml(ARM.replace("capsule", "cone"))


@pytest.mark.parametrize("mesh_folder", ["assets", "parts"])
def test_includes_find_their_meshes_and_need_no_textures(tmp_path, mesh_folder):
    folder = tmp_path / "mes modèles"
    for name in ("assets", "parts"):
        (folder / name).mkdir(parents=True)
    trimesh.creation.box((0.1, 0.2, 0.3)).export(folder / mesh_folder / "box.stl")
    (folder / "parts" / "arm.xml").write_text(
        '<mujoco><asset><mesh file="box.stl"/><texture name="t" file="absent.png"/>'
        '<material name="m" texture="t"/></asset><worldbody><body><joint name="j"/>'
        '<geom type="mesh" mesh="box" material="m"/></body></worldbody></mujoco>',
        encoding="utf-16",
    )
    top = '<mujoco><compiler meshdir="assets"/><include file="parts/arm.xml"/></mujoco>'
    (folder / "scene.XML").write_text(top, encoding="utf-8-sig")
    vertices = Robot.load(folder / "scene.XML").links[1].pieces.vertices
    np.testing.assert_allclose(np.ptp(vertices, axis=0), (0.1, 0.2, 0.3), atol=1e-6)


def test_a_link_that_stands_on_the_floor_is_still_checked_against_a_post():
    robot = robot_from_mjmodel(
        mujoco.MjModel.from_xml_string("""<mujoco><worldbody>
          <geom type="plane" size="1 1 1"/>
          <geom type="cylinder" pos="0 0.25 0.3" size="0.02 0.3"/>
          <body name="turret"><joint name="pan"/>
            <geom type="cylinder" pos="0 0 0.1" size="0.05 0.1"/>
            <geom type="capsule" fromto="0 0 0.2 0.4 0 0.2" size="0.03"/>
          </body></worldbody></mujoco>""")
    )
    assert robot.ignored_pairs == {frozenset({"turret", "world"}): "always overlapping"}
    assert SafetyFilter(robot).clearance([np.pi / 2]) == (
        pytest.approx(-0.05, abs=2e-3),
        ("turret", "world:2"),
    )
