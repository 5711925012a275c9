"""Bases that move, tied joints, named poses, packages and sizes, as vendors' files have them."""

import mujoco
import numpy as np
import pytest
from support.bodies import ball, wrist

from xsafe_ros import ModelError, ModelWarning, Robot
from xsafe_ros.collision import memory
from xsafe_ros.model.mjscene import arm_from_mjmodel
from xsafe_ros.model.readers.limits import LIMITS

pytestmark = pytest.mark.filterwarnings("error::xsafe_ros.model.robot.ModelWarning")

ARM = wrist(ball(0.05), ball(0.05), 0.3)
BODY = """<mujoco><worldbody>{scenery}<body name="base" pos="1 2 3" euler="0 30 0">{joints}
  <geom size="0.1"/><body name="tip" pos="0 0 0.3"><joint name="yaw" range="-60 60"/>
  <geom size="0.05"/></body></body></worldbody>{more}</mujoco>"""
WHEELS = '<joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 1 0"/><joint name="turn"/>'


def body(joints="", scenery="", more=""):
    return BODY.format(joints=joints, scenery=scenery, more=more)


def on_a(kind):
    return ARM.replace(
        "</robot>",
        f'<link name="odom"/><joint name="free" type="{kind}"><parent link="odom"/>'
        '<child link="base"/><origin xyz="1 2 3"/></joint></robot>',
    )


@pytest.mark.parametrize(
    ("text", "joints"),
    [
        (on_a("floating"), None),
        (on_a("planar"), ["yaw", "pitch"]),
        (body("<freejoint/>"), None),
        (body("<freejoint/>"), ["yaw"]),
        (body(WHEELS), ["yaw"]),
    ],
)
def test_a_base_that_moves_is_the_origin(text, joints):
    robot = Robot.from_xml(text, joints)
    poses = robot.link_poses(np.zeros(robot.dof))
    np.testing.assert_allclose(poses[robot.link_index["base"]], np.eye(4), atol=1e-12)
    np.testing.assert_allclose(poses[robot.link_index["tip"], :3, 3], (0, 0, 0.3))
    assert robot.other_joint_names == [] and len(robot.links[robot.link_index["base"]].pieces)


def test_the_floor_under_a_floating_base_is_left_out_with_a_warning():
    text = body("<freejoint/>", '<geom type="plane" size="1 1 1"/>')
    with pytest.warns(ModelWarning, match="'base' moves and counts as the origin.*: world"):
        assert "world" in Robot.from_xml(text).unguarded_links


def test_a_rail_and_a_turntable_are_no_mobile_base():
    for joint in ('<joint name="j" type="slide" range="0 1"/>', '<joint name="j"/>'):
        assert Robot.from_xml(body(joint), ["yaw"]).other_joint_names == ["j"]


@pytest.mark.parametrize("joints", ["<freejoint/>", WHEELS])
def test_a_simulation_whose_scene_is_in_the_world_refuses_a_base_that_moves(joints):
    with pytest.raises(ModelError), pytest.warns() if "free" in joints else np.errstate():
        arm_from_mjmodel(mujoco.MjModel.from_xml_string(body(joints)), ["yaw"])


@pytest.mark.parametrize("name", ["Home", "READY", "Default"])
def test_a_pose_is_named_in_any_case(name):
    srdf = (
        f'<robot><group_state name="{name}"><joint name="yaw" value="0.5"/></group_state></robot>'
    )
    assert Robot.from_xml(ARM, ["yaw"], srdf).ready_pose == (0.5,)
    keys = f'<keyframe><key name="up" qpos="0.1"/><key name="{name}" qpos="0.5"/></keyframe>'
    assert Robot.from_xml(body(more=keys)).ready_pose == (0.5,)


@pytest.mark.parametrize(
    ("actuated", "joints", "leader"),
    [("a", None, "a"), ("b", None, "b"), ("yaw", None, "c"), ("a", ["yaw", "c"], "c")],
)
def test_the_filtered_or_else_the_actuated_joint_leads_its_equalities(actuated, joints, leader):
    fingers = "".join(
        f'<body pos="{x} 0 0"><joint name="{name}" ref="{x}"/><geom size="0.1"/></body>'
        for x, name in enumerate("abc", start=5)
    )
    ties = (
        '<equality><joint joint1="a" joint2="b" polycoef="0.1 2 0 0 0"/>'
        '<joint joint1="b" joint2="c" polycoef="0.2 -3 0 0 0"/></equality>'
        f'<actuator><position joint="{actuated}"/></actuator>'
    )
    text = body(scenery=fingers, more=ties)
    robot, model = Robot.from_xml(text, joints), mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)
    for name in "abc":
        joint = robot.joints[name]
        assert joint.driver == leader
        data.joint(name).qpos = joint.multiplier * 0.3 + joint.offset
    mujoco.mj_forward(model, data)
    np.testing.assert_allclose(data.efc_pos[:2], 0, atol=1e-12)


def package(folder, name="arm_description", encoding="utf-8"):
    folder.mkdir(parents=True, exist_ok=True)
    manifest = f"<package><!-- <name>former_name</name> -->\r\n<name> {name} </name></package>"
    (folder / "package.xml").write_text(manifest, encoding=encoding)
    (folder / "arm.urdf").write_text(ARM.replace('"wrist"', f'"{folder.name}"'))


@pytest.mark.parametrize("place", ["Repo/robots/right", "arm_description/right"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_package_is_found_by_its_manifest(tmp_path, monkeypatch, place, encoding):
    package(tmp_path / place, encoding=encoding)
    package(tmp_path / "A/build")
    (tmp_path / "A/COLCON_IGNORE").touch()
    (tmp_path / "loop").symlink_to(tmp_path)
    uri = "package://arm_description/arm.urdf"
    assert Robot.load(uri, package_paths=[tmp_path]).name == "right"
    with pytest.raises(ModelError, match="cannot find package 'former_name'"):
        Robot.load("package://former_name/arm.urdf", package_paths=[tmp_path])
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path))
    assert Robot.load(uri).name == "right"


def test_a_description_finds_a_package_elsewhere_in_its_workspace(tmp_path):
    package(tmp_path / "src/Vendor/robots/description")
    package(tmp_path / "src/mine/cell", "cell")
    top = tmp_path / "src/mine/cell/cell.xacro"
    top.write_text(
        '<robot name="cell" xmlns:xacro="http://www.ros.org/wiki/xacro">'
        '<xacro:include filename="$(find arm_description)/arm.urdf"/></robot>'
    )
    assert Robot.load(top).dof == 2


def snake(joints, shapes):
    return (
        f'<robot><link name="0">{shapes}</link>'
        + "".join(
            f'<link name="{at + 1}">{shapes}</link><joint name="j{at}" type="continuous">'
            f'<parent link="{at}"/><child link="{at + 1}"/><origin xyz="0 0 1"/></joint>'
            for at in range(joints)
        )
        + "</robot>"
    )


ABSENT = '<collision><geometry><mesh filename="never-read.stl"/></geometry></collision>'


@pytest.mark.parametrize(
    ("what", "joints", "shapes"),
    [
        ("1001 links", 1000, ABSENT),
        ("128 moving joints", 128, ABSENT),
        ("2100 collision shapes", 20, ABSENT * 100),
        ("65 filtered joints", 65, ball(0.1)),
        (r"\d+ pairs of collision shapes to check", 19, ball(0.1) * 100),
    ],
    ids=lambda value: value if len(str(value)) < 50 else "",
)
def test_a_robot_past_a_limit_is_refused_before_the_slow_work(what, joints, shapes):
    with pytest.raises(ModelError, match=f"{what}; the limit is"):
        Robot.from_xml(snake(joints, shapes))


def test_the_limits_are_what_the_kernels_hold():
    held = memory.MAX_BODIES - 1, memory.MAX_PIECES, memory.MAX_DOF, memory.MAX_SELF_PAIRS
    assert tuple(LIMITS.values())[1:] == held
