import pytest
import rclpy
from support.ros import Graph

from xsafe_ros import ParameterError
from xsafe_ros.model.resources import data_path
from xsafe_ros.nodes.launch.shared_parameters import sim_arm_files

FILE = """\
/**/sim_arm:
  ros__parameters: {use_table: true}
/**/xsafe:
  ros__parameters:
    use_table: false
    robot: "/robots/bras articulé.urdf"
    srdf: "1"
    obstacles:
      rod: {radius: 2e-3, position: [0.4, 0, 1]}
left:
  xsafe:
    ros__parameters: {margin: 0.01}
/right/xsafe:
  ros__parameters: {margin: 0.02}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ros_gives_the_arm_the_filters_values_and_then_its_own(tmp_path, encoding):
    path = tmp_path / "my cell.yaml"
    path.write_text(FILE, encoding=encoding, newline="\r\n")
    args = ["--ros-args"]
    for index, text in enumerate(sim_arm_files(path, "/left")):
        (tmp_path / f"{index}.yaml").write_text(text, encoding="utf-8")
        args += ["--params-file", str(tmp_path / f"{index}.yaml")]
    with Graph(tmp_path) as graph:
        node = rclpy.create_node(
            "sim_arm",
            context=graph.context,
            cli_args=args,
            automatically_declare_parameters_from_overrides=True,
        )
        values = {name: p.value for name, p in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    assert (values["use_table"], values["margin"], values["srdf"]) == (True, 0.01, "1")
    assert values["robot"] == "/robots/bras articulé.urdf"
    assert values["obstacles.rod.radius"] == 0.002
    assert list(values["obstacles.rod.position"]) == [0.4, 0.0, 1.0]


@pytest.mark.parametrize("namespace", ["/", "/cell/left"])
def test_the_packaged_file_suits_any_namespace(namespace):
    assert len(sim_arm_files(data_path("config", "xarm7.yaml"), namespace)) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("xsafe:\n  ros__parameters: {margin: 0.01}", "is for /xsafe, not for /left/xsafe"),
        ("margin: 0.01", "is not under 'ros__parameters:'"),
        ("# nothing", "is for no node"),
        ("a: [", "not valid YAML"),
        ("a: *missing", "not valid YAML"),
    ],
)
def test_a_file_that_the_filter_would_not_read_is_refused(tmp_path, text, cause):
    (tmp_path / "cell.yaml").write_text(text)
    with pytest.raises(ParameterError, match=cause):
        sim_arm_files(tmp_path / "cell.yaml", "/left")
