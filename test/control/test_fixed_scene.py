import pytest
from support.control_loop import xarm7

from xsafe_ros import ParameterError
from xsafe_ros.control.fixed_scene import TableSettings, fixed_scene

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
