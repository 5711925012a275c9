import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support.bins import bin_triangles, write_stl
from support.control_loop import READY, tool_position, turned, xarm7

from xsafe_ros import SafetyFilter, SceneError
from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.control.scene.markers import Action, Kind, Marker, marker_shape
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene_store import MAX_OBJECTS, SceneMessage, SceneStore
from xsafe_ros.model.geometry.poses import pose_matrix

CUBE = Marker("a", 1, scale=(0.1, 0.1, 0.1))
AT_READY = dict(zip(xarm7().joint_names, READY, strict=True))


@pytest.fixture
def store():
    camera = FixedFrame("link_base", pose_matrix((1, 0, 0), (0, 0, 0.5**0.5, 0.5**0.5)))
    return SceneStore(Frames(xarm7(), {"camera": camera}))


def send(store, *markers, time=0.0, positions=AT_READY):
    store.apply(SceneMessage(markers, time, positions))
    return [shape.name for shape in store.shapes]


def test_add_modify_and_delete(store):
    assert send(store, CUBE, CUBE._replace(id=2), CUBE._replace(ns="b")) == ["a/1", "a/2", "b/1"]
    send(store, CUBE._replace(position=(1.0, 0.0, 0.0)))
    assert store.shapes[0].position == (1, 0, 0)
    assert send(store, Marker("a", 1, Action.DELETE), Marker("z", 9, Action.DELETE)) == [
        "a/2",
        "b/1",
    ]
    assert send(store, Marker("a", action=Action.DELETEALL)) == ["b/1"]
    assert send(store, Marker(action=Action.DELETEALL), CUBE) == ["a/1"]


def test_an_unchanged_marker_keeps_its_shape(store):
    send(store, CUBE)
    (shape,) = store.shapes
    send(store, Marker(action=Action.DELETEALL), CUBE)
    assert store.shapes[0] is shape


def test_a_lifetime_runs_from_the_last_receipt_and_survives_a_clock_jump(store):
    send(store, CUBE._replace(lifetime=1.0), time=10.0)
    send(store, CUBE._replace(lifetime=1.0), time=10.5)
    assert not store.expire(11.2)
    assert not store.expire(2.0) and not store.expire(2.2)
    assert store.expire(2.4) and not store.shapes


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"kind": Kind.ARROW}, "unsupported marker type ARROW"),
        ({"kind": 77}, "unsupported marker type 77"),
        ({"action": 1}, "unknown action"),
        ({"frame": "camra"}, "unknown frame 'camra'; did you mean 'camera'"),
        ({"frame": ""}, "unknown frame"),
        ({"scale": (0.1, -0.1, 0.1)}, "must be positive"),
        ({"scale": (0.1, np.nan, 0.1), "kind": Kind.SPHERE}, "must be positive"),
        ({"position": (np.nan, 0, 0)}, "finite"),
        ({"orientation": (np.inf, 0, 0, 1)}, "finite"),
        ({"lifetime": -1.0}, "lifetime"),
        ({"kind": Kind.TRIANGLE_LIST}, "three points"),
        ({"frame": "left_finger"}, "'drive_joint' had no fresh state"),
    ],
)
def test_a_bad_marker_loses_no_obstacle(store, change, text):
    send(store, CUBE)
    assert send(store, CUBE._replace(**change), CUBE._replace(id=2)) == ["a/1", "a/2"]
    (problem,) = store.problems
    assert "a/1" in problem and text in problem
    send(store, CUBE)
    assert not store.problems


def test_an_unreadable_message_asks_for_the_whole_scene(store):
    store.apply(SceneMessage((), 0.0, problem="garbled"))
    send(store, CUBE)
    assert "garbled" in store.problems[0]
    send(store, Marker(action=Action.DELETEALL))
    assert not store.problems


def test_frames(store):
    send(
        store,
        CUBE._replace(id=0, frame="/camera", position=(0.5, 0.0, 0.0), frame_locked=True),
        CUBE._replace(id=1, frame="link_tcp"),
        CUBE._replace(id=2, frame="link_tcp", frame_locked=True),
    )
    seen, placed, attached = store.shapes
    assert seen.frame == "world" and seen.position == pytest.approx((1, 0.5, 0))
    assert placed.frame == "world" and placed.position == pytest.approx(tool_position(READY))
    assert attached.frame == "link_tcp" and attached.position == (0, 0, 0)
    send(store, CUBE._replace(id=1, frame="link_tcp"), positions={**AT_READY, "joint1": 1.0})
    assert store.shapes[1].position[1] > 0.2


@pytest.mark.parametrize("kind", [Kind.SPHERE, Kind.CYLINDER])
def test_an_elliptical_marker_is_enclosed_closely(kind):
    scale = np.array([0.4, 0.1, 0.2])
    shape = marker_shape(Marker(kind=kind, scale=tuple(scale)))
    surface = np.random.default_rng(0).normal(size=(2000, 3))
    if kind == Kind.SPHERE:
        surface /= np.linalg.norm(surface, axis=1, keepdims=True)
    else:
        surface[:, :2] /= np.linalg.norm(surface[:, :2], axis=1, keepdims=True)
        surface[:, 2] = np.sign(surface[:, 2])
    planes = ConvexHull(shape.pieces.vertices).equations
    heights = (surface * scale / 2 @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    assert heights.min() > -0.003 and heights.max() <= 1e-12


def test_a_triangle_list_is_scaled():
    corners = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 1.0, 1.0))
    shape = marker_shape(Marker(kind=Kind.TRIANGLE_LIST, scale=(1.0, 2.0, 3.0), points=corners))
    assert shape.pieces.vertices.max(axis=0).tolist() == [1, 2, 3]


def test_a_triangle_list_stays_concave():
    guard = SafetyFilter(xarm7())
    x, _, z = tool_position(READY)
    points = bin_triangles((0.3, 0.3, 0.2), 0.01).reshape(-1, 3)
    marker = Marker(kind=Kind.TRIANGLE_LIST, scale=(1, 1, 1), points=points)
    guard.set_scene([marker_shape(marker._replace(position=(x, 0, z - 0.1)))])
    assert guard.clearance(READY).distance > 0.02
    assert guard.free_fraction(READY, turned(1.0)) < 0.3


@pytest.mark.parametrize(
    ("kind", "scale", "reach"),
    [
        (Kind.CUBE_LIST, (0.2, 0.4, 0.6), (0.1, 0.2, 0.3)),
        (Kind.SPHERE_LIST, (0.2, 0.0, 0.0), (0.1, 0.1, 0.1)),
        (Kind.POINTS, (0.2, 0.4, 0.0), (0.2, 0.2, 0.2)),
    ],
)
def test_a_list_has_a_shape_at_each_unscaled_point(store, kind, scale, reach):
    points = np.array([(0.0, 0.0, 0.0), (1.03, 2.0, 3.0)])
    marker = Marker(kind=kind, scale=scale, points=points, position=(1.0, 0.0, 0.0))
    send(store, marker)
    highs = [vertices.max(axis=0) + radius for vertices, radius in store.shapes[0].pieces]
    assert highs == pytest.approx(points + reach + (1, 0, 0))
    send(store, marker._replace(points=points * (1, np.nan, 1)))
    assert "finite" in store.problems[0] and len(store.shapes[0].pieces) == 2
    send(store, marker._replace(points=(), scale=(0.0, 0.0, 0.0)))
    assert not store.problems and not len(store.shapes[0].pieces)


def test_a_mesh_file_is_read_once_and_then_only_moved(tmp_path):
    (folder := tmp_path / "my cell").mkdir()
    path = write_stl(folder / "Bac à pièces.STL", bin_triangles((300, 300, 200), 10))
    store = SceneStore(Frames(xarm7()), package_paths=[str(tmp_path)])
    uri = f"package://my cell/{path.name}"
    marker = Marker(kind=Kind.MESH_RESOURCE, scale=(1e-3, 1e-3, 1e-3), mesh_resource=uri)
    send(store, marker)
    path.unlink()
    send(store, marker._replace(position=(1.0, 0.0, 0.0)))
    assert not store.problems
    assert store.shapes[0].pieces.vertices.max(axis=0) == pytest.approx((1.15, 0.15, 0.2), abs=2e-3)
    send(store, marker._replace(id=1))
    assert path.name in store.problems[0]


def test_rules_add_up():
    rules = [ObjectRule(["a/*"], ["*_finger"], padding=0.01), ObjectRule(["*/1"], (), ["t"], 0.02)]
    store = SceneStore(Frames(xarm7()), rules)
    send(store, CUBE, CUBE._replace(id=2), CUBE._replace(ns="b", id=2))
    assert [(s.may_touch, s.rests_on, s.padding) for s in store.shapes] == [
        (("*_finger",), ("t",), 0.02),
        (("*_finger",), (), 0.01),
        ((), (), 0.0),
    ]


def test_attach_and_release_keep_the_pose_and_may_be_repeated(store):
    cube = CUBE._replace(position=tuple(tool_position(READY)), lifetime=1.0)
    grab, drop = Marker("a", 1, frame="link_tcp", text="attach"), Marker("a", 1, text="release")
    moved = {**AT_READY, "joint1": 1.0}
    send(store, cube, grab)
    send(store, grab, positions=moved)
    assert not store.expire(5.0)
    assert store.shapes[0].frame == "link_tcp"
    assert store.shapes[0].position == pytest.approx((0, 0, 0), abs=1e-12)
    send(store, drop, positions={})
    assert "cannot release 'a/1'" in store.problems[0] and store.shapes[0].frame == "link_tcp"
    send(store, drop, positions=moved)
    send(store, drop)
    assert store.shapes[0].position == pytest.approx(tool_position(turned(1.0)))
    send(store, cube)
    assert store.shapes[0].position == cube.position and not store.problems
    send(store, grab._replace(frame="world"), grab._replace(id=7))
    assert "not on a link that moves" in store.problems[0] and "no such" in store.problems[1]


def test_a_frame_that_is_looked_up_is_awaited_and_followed():
    frames, known = Frames(xarm7()), {}

    def lookup(frame, stamp):
        if frame not in known:
            raise SceneError("not yet")
        return FixedFrame("link_base", pose_matrix(known[frame]))

    frames.lookup = lookup
    store = SceneStore(frames)
    seen = CUBE._replace(frame="cart")
    assert not send(store, seen, seen._replace(id=2, frame_locked=True))
    assert "unknown frame 'cart' (not yet)" in store.problems[0] and not store.look_up_again()
    for x in (1, 2):
        known["cart"] = (x, 0, 0)
        assert store.look_up_again() and not store.problems
        assert [shape.position[0] for shape in store.shapes] == [1, x]
    known.clear()
    assert store.look_up_again() and len(store.shapes) == 2 and len(store.problems) == 1


def test_each_shape_that_may_move_has_the_time_of_its_last_good_report():
    frames = Frames(xarm7())
    frames.lookup, frames.lag = lambda *_: FixedFrame("link_base", np.eye(4)), lambda _: 0.25
    store = SceneStore(frames, [ObjectRule(["a/*"], max_speed=1.0)])
    locked = CUBE._replace(id=3, frame="cart", frame_locked=True)
    send(store, CUBE, CUBE._replace(id=2), locked, time=1.0)
    shapes = store.shapes
    send(store, CUBE, CUBE._replace(id=2, scale=(0, 0, 0)), time=2.0)
    assert store.reported == {"a/1": 2.0, "a/2": 1.0, "a/3": 0.75}
    assert not store.expire(3.0) and store.look_up_again()  # a new time is a change
    assert store.reported["a/3"] == 2.75 and store.shapes == shapes


def test_too_many_objects_hold_until_the_scene_is_sent_again(store):
    send(store, *(CUBE._replace(id=number) for number in range(MAX_OBJECTS + 1)))
    assert "limit of 10000 objects" in store.problems[0]
    assert send(store, Marker(action=Action.DELETEALL), CUBE) and not store.problems
