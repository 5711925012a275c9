import numpy as np
import pytest
from support.robot_files import aloha, example

from xsafe_ros import ParameterError
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.scene.object_rules import ruled_fields

pytestmark = pytest.mark.filterwarnings("ignore::xsafe_ros.model.robot.ModelWarning")

CELL = """\
/**:
  ros__parameters: {margin: 0.02, use_sim_time: false}
other:
  ros__parameters: {rate: 10}
xsafe:
  ros__parameters:
    margin: 5e-3  # marge réduite
    autostart: True
    use_table: no
    joints: ""
    obstacles:
      post: {shape: box, size: [0.1, 1, 2e-1], position: [1, 0, 0]}
"""


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "ma cellule é.YAML"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_ros_reads_it(tmp_path, encoding):
    setup = Configuration.load(written(tmp_path, CELL, encoding), max_velocity=1)
    assert (setup.safeguard.margin, setup.control.rate) == (0.005, 200)
    assert setup.control.max_velocity == 1
    assert [(s.name, s.size) for s in setup.safety_filter().scene] == [("post", (0.1, 1, 0.2))]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("obstacles", "obstacle", "did you mean 'obstacles'"),
        ("      post:", "      post: {}\n      post:", "repeats 'post' in line 13"),
        ("      post:", "      - post:", "list of plain values"),
        ("5e-3", "'5e-3'", "must be a number"),
        ("5e-3", "*margin", "aliases"),
        ('joints: ""', "xacro_args: [dof]", "name:=value"),
        ('joints: ""', "description_topic: robot_description", "only a node"),
        ('joints: ""', "robot: a.urdf\n    robot_description: <robot/>", "are both set"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, cause):
    with pytest.raises(ParameterError, match=f"cellule.*{cause}"):
        Configuration.load(written(tmp_path, CELL.replace(old, new)))


@pytest.mark.parametrize(("name", "dof"), [("xarm7", 7), ("panda", 7), ("aloha", 12)])
def test_a_packaged_configuration_is_clear_at_its_ready_pose(name, dof):
    if name != "xarm7":
        aloha() if name == "aloha" else example("")
    setup = Configuration.load(name)
    assert setup.robot.dof == dof
    clearance = setup.controller().guard.clearance(np.array(setup.robot.ready_pose))
    assert clearance.distance > setup.safeguard.margin, clearance


def test_a_name_in_an_unknown_code_page_is_refused(tmp_path):
    with pytest.raises(ValueError, match="line 12 is ambiguous; save the file as UTF-8"):
        Configuration.load(written(tmp_path, CELL.replace("post", "支柱"), "gbk"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("    obstacles:\n  ", "  obstacles:\n", "line 12 is not under 'ros__parameters:'"),
        ("  ros__parameters: {rate", "  ros_parameters: {rate", "line 4 is not under"),
        ('joints: ""', "joints:", "'joints' in line 10 has no value"),
        ("rate: 10", "rate: 010", "octal"),
        ("[0.1, 1,", '["0.1", 1,', "mixes numbers"),
        ("shape: box, size: [0.1, 1, 2e-1]", "shape: sphere, radius: yes", "must be a number"),
        ("position: [1, 0, 0]", "position: [400, 0, 0]", "400 m from the robot"),
    ],
)
def test_a_slip_that_would_lose_an_obstacle_is_named(tmp_path, old, new, words):
    assert old in CELL
    with pytest.raises(ParameterError, match=words):
        Configuration.load(written(tmp_path, CELL.replace(old, new)))


@pytest.mark.parametrize("name", ["perception/boxes", "perception/boxes/0", "perception"])
def test_a_rule_finds_a_namespace_with_a_slash(name):
    rules = Configuration.load(
        "xarm7", **{"objects.a.names": [name], "objects.a.padding": 0.03}
    ).rules
    assert ruled_fields(rules, "perception/boxes/0")["padding"] == 0.03
