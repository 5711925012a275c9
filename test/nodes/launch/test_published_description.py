"""What robot_state_publisher and RViz are given."""

from xml.etree import ElementTree

import pytest
import yaml

from xsafe_ros.errors import ModelError
from xsafe_ros.model.resources import data_path
from xsafe_ros.nodes.launch.published_description import urdf_for

XACRO = """<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">
<xacro:arg name="side" default="left"/><link name="$(arg side)"/></robot>"""


def parameter_file(folder, **values):
    path = folder / "my cell.yaml"
    path.write_text(yaml.safe_dump({"/**/xsafe": {"ros__parameters": values}}))
    return path


def test_the_xarm_has_installed_meshes_and_fingers_that_follow_a_published_joint():
    root = ElementTree.fromstring(urdf_for(data_path("config", "xarm7.yaml"), "/"))
    files = {mesh.get("filename") for mesh in root.iter("mesh")}
    assert len(files) > 10
    for uri in files:
        assert data_path(*uri.removeprefix("package://xsafe_ros/").split("/")).is_file()
    assert [mimic.get("joint") for mimic in root.iter("mimic")] == ["drive_joint"] * 5


def test_a_xacro_is_expanded_with_its_arguments(tmp_path):
    (tmp_path / "r.xacro").write_text(XACRO)
    path = parameter_file(tmp_path, robot=str(tmp_path / "r.xacro"), xacro_args=["side:=right"])
    assert ElementTree.fromstring(urdf_for(path, "/cell")).find("link").get("name") == "right"


@pytest.mark.parametrize(
    ("values", "reason"),
    [({"robot_description": "<mujoco/>"}, "URDF"), ({"description_topic": "d"}, "another node")],
)
def test_a_robot_without_a_urdf_of_ours_says_so(tmp_path, values, reason):
    with pytest.raises(ModelError, match=reason):
        urdf_for(parameter_file(tmp_path, **values), "/")


def test_rviz_shows_the_filters_markers_and_not_its_input():
    manager = yaml.safe_load(data_path("config", "xsafe.rviz").read_text())["Visualization Manager"]
    assert [d["Topic"]["Value"] for d in manager["Displays"] if "Topic" in d] == ["xsafe/markers"]
    assert manager["Global Options"]["Fixed Frame"] == "world"
