"""The parts of the page, on a real viser server but without a browser."""

import re
import socket

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay
from support.browser import light_visit
from support.control_loop import READY, TABLE, tool_position, turned, xarm7
from support.ros import wait_for

pytest.importorskip("viser")

from xsafe_ros import Box, Sphere
from xsafe_ros.control.motion.step_probe import Step
from xsafe_ros.errors import ParameterError
from xsafe_ros.nodes.display.view_format import Pose, read_scene, write_shape
from xsafe_ros.nodes.viewer import polytope_slice
from xsafe_ros.nodes.viewer.handles import as_marker
from xsafe_ros.nodes.viewer.page import Page
from xsafe_ros.nodes.viewer.panels import History, note, status_card
from xsafe_ros.nodes.viewer.stage import HELD, NEAREST, Stage
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.result import Status

MARKUP = "<img src=x>"


def bodies(*shapes):
    return read_scene(b"".join(map(write_shape, shapes)))


def step_with(normals, offsets, ray, masked):
    side = np.ones(len(ray))
    return Step(Polytope(0 * side, -side, side, normals, offsets), ray, ray, masked, Status.MASKED)


@pytest.fixture(scope="module")
def page():
    page = Page("127.0.0.1", 0)
    yield page
    page.close()


@pytest.fixture
def world(page):
    world = Stage(page._server.scene, xarm7())
    yield world
    world.remove()


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10**6))
def test_the_slice_holds_just_the_points_of_the_polytope(seed):
    random = np.random.default_rng(seed)
    normals, masked = random.normal(size=(5, 4)), random.uniform(-0.3, 0.3, 4)
    offsets = np.maximum(normals @ masked, 0) + random.uniform(0.05, 1, 5)
    step = step_with(normals, offsets, np.ones(4), masked)
    points = np.tile(masked, (300, 1))
    points[:, [3, 1]] = random.uniform(-1.2, 1.2, (300, 2))
    drawn = Delaunay(polytope_slice.outline(step, (3, 1))).find_simplex(points[:, [3, 1]]) >= 0
    assert np.array_equal(drawn, step.polytope.contains(points))


def test_the_slice_takes_the_joints_that_run_into_the_cut():
    step = step_with(
        np.array([[0, 0.6, 0, 0.8]]), np.zeros(1), np.array([1, 0.2, 1, 0.2]), np.zeros(4)
    )
    assert polytope_slice.telling_joints(step, (0, 2)) == (1, 3)


def test_no_text_from_the_graph_becomes_markup():
    keys = ("state", "cause", "detail", "nearest_pair", "objects", "missed_ticks", "clearance")
    step = step_with(np.eye(2), np.ones(2), np.ones(2), np.zeros(2))
    for html in (
        status_card(dict.fromkeys(keys, MARKUP)),
        note(MARKUP),
        polytope_slice.picture(step, (0, 1), [MARKUP, MARKUP]),
    ):
        assert "&lt;img" in html and not re.search("<img", html)


def test_the_history_plots_the_share_of_each_period_and_forgets():
    history, step = History(), step_with(np.eye(2), np.ones(2), np.ones(2), np.full(2, 0.25))
    for now, steps, changed in ((0.0, 5, 0), (30.0, 10, 0), (31.0, 20, 4)):
        status = {"steps": str(steps), "interventions": str(changed), "clearance": "0.007"}
        history.add(now, status, 0.005, step)
    columns = history.columns(32.0)
    assert columns[0].tolist() == [-2, -1]
    assert columns[1:5, -1] == pytest.approx([7, 5, 75, 40])


def test_a_held_object_rides_on_its_link_and_the_nearest_pair_is_joined(world):
    held = Sphere("held", 0.01, frame="link_tcp")
    other = Sphere("a, b", 0.02, position=tool_position(turned(0.5)) + np.array([0, 0, -0.1]))
    world.set_bodies(bodies(TABLE, held, other))
    world.show(Pose(turned(0.5), {}, 0.005, READY), "held, a, b", 0.07)
    parts = world._objects
    assert parts["held"].mesh.position == pytest.approx(tool_position(turned(0.5)))
    assert (parts["held"].mesh.color, parts["a, b"].mesh.color) == (HELD, NEAREST)
    assert np.linalg.norm(np.diff(world._gap.points[0], axis=0)) == pytest.approx(0.07, abs=1e-5)
    ghost = xarm7().link_poses(READY)[xarm7().link_index["link7"], :3, 3]
    assert world._ghost.visible and world._ghosts["link7"].position == pytest.approx(ghost)


def test_the_room_round_a_moving_object_is_drawn_and_leaves_with_it(world):
    world.set_bodies(bodies(Sphere("hand", 0.05, position=(1.0, 0.0, 0.0), max_speed=1.0)))
    world.show(Pose(READY, {}, 0.005, rooms={"hand": 0.2}), "", 0.0)
    (room,) = world._rooms.values()
    assert room.vertices.max() == pytest.approx(0.25) and room.position[0] == 1.0
    world.show(Pose(READY, {}, 0.005), "", 0.0)
    assert world._scene.get_handle_by_name(room.name) is None


def test_a_crowd_is_drawn_whole_and_leaves_again(world):
    world.set_bodies(bodies(*(Box(f"b/{n}", (0.1,) * 3, position=(n, 0, 0)) for n in range(200))))
    alone = sum(part.mesh is not None for part in world._objects.values())
    assert alone + len(world._crowd.faces) / 12 == 200
    assert world._crowd.vertices[:, 0].max() == pytest.approx(199.05)
    name = world._objects["b/3"].mesh.name
    world.set_bodies(bodies(TABLE))
    assert world._crowd is None and world._scene.get_handle_by_name(name) is None


def test_only_a_marker_in_the_world_can_be_dragged():
    size = (0.1, 0.2, 0.3)
    marked, *others = bodies(
        Box("a/b/7", size, padding=0.1), TABLE, Box("c/1", size, frame="link7")
    )
    marker = as_marker(marked)
    assert (marker.name, marker.scale) == ("a/b/7", size)
    assert [as_marker(body) for body in others] == [None, None]


def test_a_robot_may_arrive_while_a_page_with_a_senseless_camera_is_open(page):
    with light_visit(page.url):
        wait_for(lambda: page.visitors)
        page._aim_camera(xarm7())
        assert page._server.initial_camera.position[0] > 1


def test_the_server_never_opens_a_tunnel(page, monkeypatch):
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: pytest.fail("a tunnel"))
    assert page._server.request_share_url() is None


def test_a_taken_port_gives_way_to_the_next_and_a_bad_host_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        second = Page("127.0.0.1", port)
        second.close()
    assert int(second.url.rpartition(":")[2]) > port
    for host in ("", "127.0.0.1\0"):
        with pytest.raises(ParameterError, match="'host'"):
            Page(host, 0)
