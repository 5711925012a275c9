import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support.control_loop import READY, tool_position, xarm7

from xsafe_ros.control.frames import FixedFrame, Frames
from xsafe_ros.control.markers import Action, Kind, Marker, marker_shape
from xsafe_ros.control.scene_store import SceneMessage, SceneStore
from xsafe_ros.model.poses import pose_matrix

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
