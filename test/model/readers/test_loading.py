import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from xsafe_ros.errors import ModelError
from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.readers import files
from xsafe_ros.model.robot import ModelWarning, Robot

pytestmark = pytest.mark.filterwarnings("error::xsafe_ros.model.robot.ModelWarning")

BALL = '<sphere radius="0.05"/>'
LIMIT = '<limit lower="-1" upper="1" velocity="2" effort="0"/>'
ENTITY = '<!DOCTYPE robot [<!ENTITY name "arm">]>'
XACRO = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


def link(name, shape=BALL):
    body = f"<collision><geometry>{shape}</geometry></collision>" if shape else ""
    return f'<link name="{name}">{body}</link>'


def joint(name, parent, child, kind="revolute", extra=LIMIT, xyz="0 0 0.3"):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}<origin xyz="{xyz}"/>{extra}</joint>'


def arm(*more, shape=BALL):
    parts = [link("base"), link("épaule"), link("hand", shape)]
    parts += [joint("j1", "base", "épaule"), joint("j2", "épaule", "hand"), *more]
    return '<robot name="arm">\n' + "\n".join(parts) + "\n</robot>\n"


def with_tip(kind="revolute", extra=LIMIT, xyz="0 0 0.3"):
    return arm(link("tip"), joint("j3", "hand", "tip", kind, extra, xyz))


def hand_bounds(robot):
    vertices = robot.links[robot.link_index["hand"]].pieces.vertices
    return np.array([vertices.min(axis=0), vertices.max(axis=0)])


def checked(robot):
    return {(robot.links[a].name, robot.links[b].name) for a, b in self_pairs(robot)}


@pytest.fixture
def package(tmp_path):
    """A checkout with a mesh, in a folder that is not named after the package."""
    folder = tmp_path / "mes modèles" / "arm-main"
    (folder / "meshes").mkdir(parents=True)
    (folder / "package.xml").write_text("<package><name>arm_description</name></package>")
    trimesh.creation.box(bounds=[(0, 0, 0), (10, 20, 30)]).export(folder / "meshes" / "a b.stl")
    return folder


def test_joint_kinds_and_chained_mimics():
    robot = Robot.from_xml(
        arm(
            *map(link, "abc"),
            joint("spin", "hand", "a", "continuous", '<axis xyz="0 0 2"/>'),
            joint(
                "m1", "a", "b", "prismatic", LIMIT + '<mimic joint="j2" multiplier="2" offset="1"/>'
            ),
            joint("m2", "b", "c", extra=LIMIT + '<mimic joint="m1" multiplier="-3" offset="0.5"/>'),
            '<ros2_control><joint name="j1"/></ros2_control><gazebo reference="a"/>',
        )
    )
    assert robot.joint_names == ["j1", "j2", "spin"]
    assert robot.upper.tolist() == [1, 1, np.inf]
    assert (robot.joints["j1"].velocity, robot.joints["j1"].effort) == (2, np.inf)
    assert robot.joints["spin"].axis.tolist() == [0, 0, 1]
    assert robot.joints["m1"].prismatic
    last = robot.joints["m2"]
    assert (last.driver, last.multiplier, last.offset) == ("j2", -6, -2.5)


def test_roll_pitch_yaw_are_about_fixed_axes():
    robot = Robot.from_xml(with_tip(xyz='0 0 1" rpy="0.1 0.2 0.3'))
    expected = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_matrix()
    np.testing.assert_allclose(robot.links[-1].origin[:3, :3], expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "iso-8859-1"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\n{arm()}'
    path = tmp_path / "mon bras é.URDF"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert list(Robot.load(path).link_index) == ["base", "épaule", "hand"]


@pytest.mark.parametrize(
    "uri",
    [
        "package://arm_description/meshes/a b.stl",
        "package://arm_description/meshes/a%20b.stl",
        "file://{}/meshes/a b.stl",
        "file://$(find arm_description)/meshes/a b.stl",
        "meshes/a b.stl",
    ],
)
def test_scaled_and_mirrored_meshes_are_found(package, uri):
    mesh = f'<mesh filename="{uri.format(package)}" scale="1e-3 -1e-3 1e-3"/>'
    (package / "arm.urdf").write_text(arm(shape=mesh), encoding="utf-8")
    bounds = hand_bounds(Robot.load(package / "arm.urdf"))
    np.testing.assert_allclose(bounds, [(0, -0.02, 0), (0.01, 0, 0.03)])


def test_text_finds_packages_through_paths_or_ament(package, tmp_path, monkeypatch):
    text = arm(shape='<mesh filename="package://arm_description/meshes/a b.stl" scale="0.001"/>')
    with pytest.raises(ModelError, match="cannot find package 'arm_description'"):
        Robot.from_xml(text)
    assert Robot.from_xml(text, package_paths=[package]).dof == 2
    (tmp_path / "share").mkdir()
    package.rename(tmp_path / "share" / "arm_description")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert Robot.from_xml(text).dof == 2


def test_xacro_with_an_include_and_arguments(package):
    macro = arm(shape='<box size="${2 * side} 0.1 0.1"/>').split("\n", 1)[1].replace("</robot>", "")
    macro = f'<xacro:macro name="arm" params="side">{macro}</xacro:macro>'
    (package / "macro.xacro").write_text(XACRO.format(macro), encoding="utf-8-sig")
    top = '<xacro:include filename="$(find arm_description)/macro.xacro"/>'
    (package / "arm.xacro").write_text(XACRO.format(top + '<xacro:arm side="$(arg side)"/>'))
    robot = Robot.load(package / "arm.xacro", xacro_args={"side": 0.2})
    assert hand_bounds(robot)[1, 0] == pytest.approx(0.2)
    with pytest.raises(ModelError, match=r"arm\.xacro.*side"):
        Robot.load(package / "arm.xacro")


@pytest.mark.parametrize(
    "top",
    [
        XACRO.format('<xacro:include filename="part.xml"/>'),
        '<mujoco><include file="part.xml"/></mujoco>',
    ],
)
def test_an_entity_in_an_included_file_is_refused(tmp_path, top):
    (tmp_path / "part.xml").write_text(ENTITY + "<robot/>", encoding="utf-16")
    (tmp_path / "top.xml").write_text(top)
    with pytest.raises(ModelError, match=r"part\.xml' declares an XML entity"):
        Robot.load(tmp_path / "top.xml")


def test_without_an_srdf_only_adjacent_and_overlapping_pairs_are_ignored():
    assert checked(Robot.from_xml(arm())) == {("base", "hand")}  # though they can never meet
    robot = Robot.from_xml(
        arm(
            *(link("flange", None), link("tool"), link("wrist", None), link("tip")),
            joint("bolt", "hand", "flange", "fixed"),
            joint("j3", "flange", "tool"),
            joint("j4", "tool", "wrist", xyz="0 0 0"),
            joint("j5", "wrist", "tip", xyz="0 0 0.01"),
        )
    )
    assert robot.ignored_pairs[frozenset(("hand", "tool"))] == "adjacent"
    assert robot.ignored_pairs[frozenset(("tool", "tip"))] == "always overlapping"
    assert len(robot.ignored_pairs) == 4


def test_a_pair_that_is_always_near_is_checked_and_reported():
    text = arm(
        *(link("wrist", None), link("tip")),
        joint("j3", "hand", "wrist", xyz="0 0 0"),
        joint("j4", "wrist", "tip", xyz="0 0 0.102"),
    )
    with pytest.warns(ModelWarning, match="never 5 mm apart.*hand and tip"):
        assert ("hand", "tip") in checked(Robot.from_xml(text))


def test_srdf():
    srdf = """<robot>
      <disable_collisions link1="hand" link2="base" reason="Never"/>
      <disable_collisions link1="hand" link2="absent"/>
      <enable_collisions link1="hand" link2="épaule"/>
      <group_state name="home">
        <joint name="j1" value="0.5"/><joint name="j2" value="0"/>
      </group_state>
    </robot>"""
    robot = Robot.from_xml(arm(), joints=["j2", "j1"], srdf=srdf)
    assert checked(robot) == {("épaule", "hand")}
    assert robot.ignored_pairs[frozenset(("base", "hand"))] == "SRDF: Never"
    assert robot.ready_pose == (0, 0.5)
    with pytest.warns(ModelWarning, match="prefix"):
        Robot.from_xml(arm(), srdf='<robot><disable_collisions link1="a" link2="b"/></robot>')


def test_a_visible_link_without_collision_is_reported():
    visual = '<visual><geometry><mesh filename="package://absent/x.dae"/></geometry></visual>'
    text = arm(f'<link name="camera">{visual}</link>', joint("bolt", "hand", "camera", "fixed"))
    with pytest.warns(ModelWarning, match="unguarded: camera"):
        assert Robot.from_xml(text).unguarded_links == ["camera"]


BAD_DESCRIPTIONS = {
    "not well-formed": arm()[:-20],
    "XML entity": ENTITY + arm(),
    "the root is <sdf>": "<sdf/>",
    "no local file": arm(shape='<mesh filename="scheme://absent.stl"/>'),
    "link 'hand': cannot find 'absent.stl'": arm(shape='<mesh filename="absent.stl"/>'),
    "must be 0 to": arm(shape='<sphere radius="-1"/>'),
    'radius="0,05"> must be a finite number': arm(shape='<sphere radius="0,05"/>'),
    "<cone> is no box": arm(shape="<cone/>"),
    "two links are named 'hand'": arm(link("hand")),
    "exactly one link": arm(link("stray")),
    "form a loop": arm(link("a"), link("b"), joint("x", "a", "b"), joint("y", "b", "a")),
    "did you mean 'hand'": arm(link("tip"), joint("j3", "hnad", "tip")),
    "joint 'j3'.*3 finite numbers": with_tip(xyz="0 nan 0"),
    "not 'floating'": with_tip("floating"),
    "needs a <limit>": with_tip(extra=""),
    "cannot move": with_tip(extra='<limit effort="0" velocity="0"/>'),
    "must not be zero": with_tip(extra=LIMIT + '<axis xyz="0 0 0"/>'),
    "mimics 'absent'": with_tip(extra=LIMIT + '<mimic joint="absent"/>'),
    "has a collision shape": f"<robot>{link('a')}{link('b', None)}{joint('j', 'a', 'b')}</robot>",
}


@pytest.mark.parametrize("cause", BAD_DESCRIPTIONS)
def test_a_bad_description_is_refused_with_file_and_cause(tmp_path, cause):
    (tmp_path / "bad.urdf").write_text(BAD_DESCRIPTIONS[cause], encoding="utf-8")
    with pytest.raises(ModelError, match=rf"bad\.urdf.*{cause}"):
        Robot.load(tmp_path / "bad.urdf")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"source": "xarm"}, "did you mean 'xarm7'"),
        ({"source": "<robot/>"}, "Robot.from_xml"),
        ({"joints": ["joint_1"]}, "did you mean 'joint1'"),
        ({"joints": ["joint1", "joint1"]}, "listed twice"),
        ({"joints": ["left_finger_joint"]}, "mimics 'drive_joint'"),
        ({"joints": "joint1"}, "list of names"),
        ({"joints": []}, "no joint to filter"),
        ({"srdf": "package://xsafe_ros/urdf/xarm7.urdf"}, "is no SRDF"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        Robot.load(**{"source": "xarm7", **arguments})


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "huge.urdf").open("wb") as file:
        file.truncate(files.MAX_XML_BYTES + 1)
    with pytest.raises(ModelError, match="larger than the limit"):
        Robot.load(tmp_path / "huge.urdf")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</collision>", "</collision><collison/>", "<collison> in link 'base'"),
        ("<geometry>", '<orgin xyz="0 0 1"/><geometry>', "<orgin> in link 'base'"),
        ("<origin xyz", "<orgin xyz", "<orgin> in joint 'j1'"),
        ("<geometry>", '<origin pos="0 0 1"/><geometry>', "<origin pos> in link 'base'"),
        ("</robot>", '<include filename="hand.xacro"/></robot>', "<include hand.xacro>"),
    ],
)
def test_a_slip_that_hides_a_shape_earns_a_warning(old, new, words):
    with pytest.raises(ModelWarning, match=words):
        Robot.from_xml(arm().replace(old, new, 1))


def test_a_second_geometry_is_guarded_too():
    robot = Robot.from_xml(arm(shape=f"{BALL}</geometry><geometry>{BALL}"))
    assert len(robot.links[robot.link_index["hand"]].pieces) == 2


def test_a_moving_shape_in_millimetres_is_refused():
    with pytest.raises(ModelError, match="'hand' reaches 50 m"):
        Robot.from_xml(arm(shape='<sphere radius="50"/>'))


def test_a_misspelt_xacro_argument_earns_a_warning():
    body = arm().partition("\n")[2].replace("</robot>", "")
    text = XACRO.format(f'<xacro:arg name="add_gripper" default="false"/>{body}')
    assert Robot.from_xml(text, xacro_args={"add_gripper": True}).dof == 2
    with pytest.raises(ModelWarning, match=r"'add_griper'.*add_gripper"):
        Robot.from_xml(text, xacro_args={"add_griper": True})


def test_a_text_stl_that_ends_in_its_second_solid_is_refused(tmp_path):
    solid = trimesh.creation.box((0.1, 0.1, 0.1)).export(file_type="stl_ascii")
    (tmp_path / "hand.stl").write_text(f"{solid}\n{solid[:200]}")
    with pytest.raises(ModelError, match="cut short"):
        Robot.from_xml(arm(shape=f'<mesh filename="{tmp_path}/hand.stl"/>'))
