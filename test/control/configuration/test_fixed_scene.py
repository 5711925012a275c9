import pytest
from support.bins import bin_triangles, write_stl
from support.control_loop import xarm7

from xsafe_ros import ParameterError
from xsafe_ros.control.configuration.fixed_scene import (
    SceneSettings,
    TableSettings,
    fixed_scene,
    object_rules,
)

BALL = {"obstacles.ball.shape": "sphere", "obstacles.ball.radius": 1}


def shapes(values, **table):
    return {shape.name: shape for shape in fixed_scene(xarm7(), TableSettings(**table), values)[1]}


def test_the_table_can_be_left_out_or_replaced():
    assert list(shapes(BALL)) == ["table", "ball"]
    assert not shapes({}, use_table=False)
    assert (
        shapes({"obstacles.table.shape": "sphere", "obstacles.table.radius": 2})["table"].radius
        == 2
    )


def test_frames_chain_in_any_order_and_ride_on_links():
    frames = {
        "frames.lens.parent": "mount",
        "frames.lens.position": [0, 0, 1],
        "frames.mount.parent": "link7",
        "frames.mount.position": [1, 0, 0],
    }
    ball = shapes({**BALL, **frames, "obstacles.ball.frame": "lens"})["ball"]
    assert (ball.frame, ball.position) == ("link7", (1, 0, 1))


def test_a_mesh_is_a_flat_list():
    mesh = shapes({"obstacles.m.shape": "mesh", "obstacles.m.vertices": list(range(12))})["m"]
    assert mesh.vertices[1].tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ({**BALL, "obstacles.ball.postion": [0, 0, 0]}, "obstacles.ball.postion.*'position'"),
        ({**BALL, "obstacles.ball.radius": -1}, "obstacles.ball.*radius must be positive"),
        ({**BALL, "obstacles.ball.frame": "moon"}, "obstacles.ball.*unknown frame 'moon'"),
        ({"obstacles.ball.shape": "sphere"}, "obstacles.ball.radius' is missing"),
        ({"obstacles.ball.radius": 1}, "obstacles.ball.shape"),
        ({"obstacles.ball": 1}, "obstacles.NAME.FIELD"),
        ({"obstacles.m.shape": "mesh", "obstacles.m.vertices": [1, 2]}, "obstacles.m.vertices"),
        ({"frames.a.parent": "b", "frames.b.parent": "a"}, "unknown or in a loop"),
        ({"frames.link3.position": [0, 0, 0]}, "already a frame"),
        ({"frames.a.position": [0, 0]}, "position must be 3 numbers"),
    ],
)
def test_a_mistake_is_named(values, text):
    with pytest.raises(ParameterError, match=text):
        shapes(values)


def test_a_mesh_from_a_file_or_with_faces(tmp_path):
    path = write_stl(tmp_path / "bin.stl", bin_triangles((300, 300, 200), 10))
    fields = {"shape": "mesh", "file": str(path), "scale": 0.001, "padding": 0.01}
    mesh = shapes({f"obstacles.m.{name}": value for name, value in fields.items()})["m"]
    assert len(mesh.pieces) > 1 and mesh.vertices.max() == pytest.approx(0.2)
    fields = {"shape": "mesh", "vertices": list(range(9)), "faces": [0, 1, 2]}
    mesh = shapes({f"obstacles.m.{name}": value for name, value in fields.items()})["m"]
    assert mesh.faces.tolist() == [[0, 1, 2]]


def rules(**fields):
    values = {f"objects.can.{name}": value for name, value in fields.items()}
    return object_rules(xarm7(), list(shapes({}).values()), values)


def test_a_rule_is_for_its_namespace_unless_it_names_others():
    assert rules(may_touch="*_finger", rests_on=["table", "bin/*"], padding=1) == [
        (["can/*"], ("*_finger",), ("table", "bin/*"), 1.0, None, 0.0)
    ]
    (rule,) = rules(names=["cups", "seen/3", "*"])
    assert set(rule.names) == {"cups/*", "seen/3", "seen/3/*", "*/*"}


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"may_touch": ["left_figner"]}, "did you mean 'left_finger'"),
        ({"rests_on": ["crate"]}, r"write 'crate/\*'"),
        ({"pading": 0.1}, "did you mean 'padding'"),
        ({"padding": -0.1}, "objects.can.*must not be negative"),
        ({"names": [1]}, "objects.can.names"),
    ],
)
def test_a_mistake_in_a_rule_is_named(fields, text):
    with pytest.raises(ParameterError, match=text):
        rules(**fields)


def test_a_workspace_needs_both_corners():
    assert len(SceneSettings(workspace_min=(0, 0, 0), workspace_max=(1, 1, 1)).walls()) == 6
    with pytest.raises(ParameterError, match="workspace_max"):
        SceneSettings(workspace_min=(0, 0, 0))
