"""MoveIt's messages, from their fields to the obstacles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import planning as m
from support.bins import bin_triangles
from support.control_loop import READY, tool_position, turned, xarm7
from support.planning import APPEND, MOVE, REMOVE, attached, bounds, cube, scene, thing

from xsafe_ros import SafetyFilter, SceneError
from xsafe_ros.control.scene.feeds.moveit.changes import plain_update
from xsafe_ros.control.scene.feeds.moveit.objects import Receipt
from xsafe_ros.control.scene.feeds.moveit.store import PlanningScene
from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.twin import Twin


@pytest.fixture
def store():
    return PlanningScene(Frames(xarm7()))


def send(store, *messages, q=READY, time=0.0):
    """The shapes afterwards, by their ids."""
    positions = {} if q is None else dict(zip(xarm7().joint_names, q, strict=True))
    for message in messages:
        store.apply(plain_update(message.__msgtype__, message), Receipt(time, positions))
    store.refresh()
    return {shape.name.removeprefix("moveit/"): shape for shape in store.shapes}


def near(value, within=1e-4):
    return pytest.approx(np.array(value, float), abs=within)


@pytest.mark.parametrize(
    ("primitive", "half"),
    [
        (m.primitive(m.BOX, 0.2, 0.4, 0.6), (0.2, 0.1, 0.3)),
        (m.primitive(m.SPHERE, 0.2), (0.2, 0.2, 0.2)),
        (m.primitive(m.CYLINDER, 0.6, 0.1), (0.1, 0.1, 0.3)),
        (m.primitive(m.CONE, 0.6, 0.1), (0.1, 0.1, 0.3)),
    ],
)
def test_a_shape_is_posed_in_its_object(store, primitive, half):
    fields = {"primitives": [primitive], "primitive_poses": [m.pose((0.5, 0, 0))]}
    shape = send(store, thing("a", at=(1, 0, 0), turn=m.QUARTER_TURN, **fields))["a"]
    assert bounds(shape) == near([np.subtract((1, 0.5, 0), half), np.add((1, 0.5, 0), half)])


def test_a_cone_points_up_and_a_prism_has_its_outline(store):
    prism = m.primitive(m.PRISM, 0.4)
    prism.polygon.points = [m.xyz("Point32", p) for p in ((0, 0, 9), (1, 0, 9), (0, 2, 9))]
    cone = m.primitive(m.CONE, 0.6, 0.1)
    shapes = send(store, thing("p", primitives=[prism]), thing("c", primitives=[cone]))
    assert bounds(shapes["p"]) == near([(0, 0, -0.2), (1, 2, 0.2)])
    vertices = shapes["c"].pieces.vertices
    assert vertices[vertices[:, 2] > 0] == near([(0, 0, 0.3)])


@pytest.mark.parametrize("plane", [(2, 0, 0, 1), (-1, 0, 0, -0.5), (0, 0, -1, 1.2), (1, 1, -1, 2)])
def test_a_plane_is_as_far_as_its_equation_says(store, plane):
    message = thing("p", planes=[m.make("shape_msgs/Plane", coef=np.array(plane, float))])
    guard = SafetyFilter(xarm7())
    poses, links = xarm7().link_poses(READY, {"drive_joint": 0.0}), xarm7().links
    normal, offset = np.array(plane[:3]) / np.linalg.norm(plane[:3]), plane[3]
    (shape,) = send(store, message).values()
    assert np.abs(shape.pieces.vertices @ normal + offset / np.linalg.norm(plane[:3])).max() < 1e-4
    moving = [link.pieces.moved(pose) for link, pose in zip(links, poses, strict=True)][2:]
    heights = np.vstack([each.vertices for each in moving]) @ normal
    touching = heights.min() - 0.002
    message.planes[0].coef = np.array([*normal, -touching])
    message.pose = m.pose(np.cross(normal, (0.3, 5, 1)))  # along the plane, which changes nothing
    guard.set_scene(send(store, message).values())
    assert guard.clearance(READY, {"drive_joint": 0.0}).distance == pytest.approx(0.002, abs=2e-4)


def test_a_mesh_stays_concave_in_an_object_of_several_shapes(store):
    fields = {
        "meshes": [m.mesh(bin_triangles((0.3, 0.2, 0.1), 0.01))],
        "mesh_poses": [m.pose((0, 2, 0))],
    }
    shape = send(store, cube("a", (1, 0, 0), **fields))["a"]
    corners = np.reshape(bin_triangles((0.3, 0.2, 0.1), 0.01), (-1, 3))
    assert bounds(shape)[1, 1] == near(corners[:, 1].max() + 2, 0.003)
    assert bounds(shape)[0, 1] == near(-0.05) and len(shape.pieces) > 5
    Twin(xarm7(), [shape])


def test_add_replaces_append_extends_and_remove_removes(store):
    assert list(send(store, cube("a"), cube("b"), cube("7"))) == ["a", "b", "#7"]
    assert send(store, cube("a", (2, 0, 0)))["a"].position == (2, 0, 0)
    more = cube("a", (9, 9, 9), operation=APPEND, primitive_poses=[m.pose((0, 1, 0))])
    assert bounds(send(store, more)["a"]) == near([(1.95, -0.05, -0.05), (2.05, 1.05, 0.05)])
    assert "c" in send(store, cube("c", operation=APPEND))
    assert list(send(store, thing("a", REMOVE), thing("none", REMOVE))) == ["b", "#7", "c"]
    assert not send(store, thing("", REMOVE)) and not store.problems


def test_a_lone_shapes_pose_becomes_that_of_an_object_that_has_none(store):
    offset = {"primitive_poses": [m.pose((0, 1, 0))]}
    send(store, cube("lone", (0, 0, 0), **offset), cube("posed", (1, 0, 0), **offset))
    shapes = send(store, thing("lone", MOVE, (2, 0, 0)), thing("posed", MOVE, (2, 0, 0)))
    assert (shapes["lone"].position, shapes["posed"].position) == ((2, 0, 0), (2, 1, 0))
    moved = thing("posed", MOVE, (2, 0, 0), primitive_poses=[m.pose((0, 0, 1))])
    assert send(store, moved)["posed"].position == (2, 0, 1)


def test_what_is_unchanged_is_kept_and_every_report_has_its_time(store):
    first = send(store, cube("a"), cube("b"), cube("c"), time=1.0)
    second = send(store, cube("a"), cube("b", (2, 0, 0)), time=2.0)
    assert second["a"] is first["a"] and second["c"] is first["c"]
    assert second["b"].unplaced_pieces is first["b"].unplaced_pieces
    assert store.reported == {"moveit/a": 2.0, "moveit/b": 2.0, "moveit/c": 1.0}
    assert send(store, scene(cube("a"), diff=False))["a"] is first["a"]


def test_an_object_is_carried_and_set_down(store):
    send(store, cube("can", tool_position(READY)))
    grip = attached(thing("can"), touch=["left_finger"])
    held = send(store, grip, grip)["can"]
    assert (held.frame, held.may_touch) == ("link_tcp", ("left_finger",))
    assert held.position == near((0, 0, 0))
    more = attached(cube("can", (0, 0, 0), 0.3, operation=APPEND, frame="link_tcp"), touch=["x"])
    held = send(store, more, thing("can", REMOVE), q=None)["can"]
    assert held.may_touch == ("left_finger", "x") and len(held.pieces) == 2
    left = send(store, attached(thing("", REMOVE), link=""), q=turned(1.0))["can"]
    assert (left.frame, left.may_touch) == ("world", ()) and not store.problems
    assert left.position == near(tool_position(turned(1.0)))


def test_attaching_with_shapes_replaces_the_object_in_the_world(store):
    send(store, cube("can"))
    held = attached(cube("can", tool_position(turned(1.0)) + np.array((0, 0, -0.1))))
    (shape,) = send(store, scene(held=[held], q=turned(1.0))).values()
    assert shape.frame == "link_tcp" and np.linalg.norm(shape.position) == near(0.1)
    assert set(send(store, cube("can"))) == {"can", "can (in the world)"}


def test_detaching_all_spares_other_links(store):
    send(store, *(attached(cube(link, frame=link), link) for link in ("link_tcp", "link3")))
    shapes = send(store, attached(thing("", REMOVE), "link3"))
    assert (shapes["link3"].frame, shapes["link_tcp"].frame) == ("world", "link_tcp")


def test_a_whole_scene_replaces_and_a_diff_does_not(store):
    send(store, cube("old"), attached(cube("tool", frame="link_tcp")))
    assert set(send(store, scene(cube("new")))) == {"old", "new", "tool"}
    whole = scene(cube("new", operation=APPEND), diff=False)
    shapes = send(store, whole)
    assert set(shapes) == {"new", "tool"} and len(shapes["new"].pieces) == 1
    assert set(send(store, scene(cube("other"), diff=False).world)) == {"other", "tool"}
    assert set(send(store, scene(q=READY))) == {"other"}


def test_move_groups_diffs_for_a_pick_and_a_place(store):
    send(store, scene(cube("can"), diff=False, q=READY))
    picked = scene(held=[attached(cube("can", (0, 0, 0), frame="link_tcp"))])
    assert [shape.frame for shape in send(store, picked).values()] == ["link_tcp"]
    for q in (None, READY):  # the robot state is a diff, or is whole
        placed = scene(cube("can", (0, 1, 0)), held=[attached(thing("can", REMOVE), "")], q=q)
        (shape,) = send(store, picked, placed).values()
        assert (shape.frame, shape.position, store.problems) == ("world", (0, 1, 0), [])


def test_objects_subframes_and_the_scenes_own_transforms_are_frames(store):
    shelf = cube("shelf", (1, 0, 0), turn=m.QUARTER_TURN)
    shelf.subframe_names, shelf.subframe_poses = ["top"], [m.pose((0, 0, 1))]
    mount = m.make("geometry_msgs/TransformStamped", header=m.header("map"), child_frame_id="world")
    mount.transform.translation.z = 3.0
    others = [cube(n, (1, 0, 0), frame=f) for n, f in zip("abc", ("shelf", "/shelf/top", "map"))]  # noqa: B905
    shapes = send(store, scene(shelf, *others, fixed_frame_transforms=[mount]))
    assert [shapes[id].position for id in "abc"] == near([(1, 1, 0), (1, 1, 1), (1, 0, 3)])


def test_allowed_collisions_and_rules_say_what_may_touch():
    store = PlanningScene(Frames(xarm7()), [ObjectRule(["moveit/can"], ["link7"], ["table"], 0.01)])
    names = ["can", "left_finger", "right_finger", "tray[1]", "tray1", "tool"]
    allowed = m.matrix(
        names, [("can", "left_finger"), ("tool", "tray[1]")], cloth=True, link1=False
    )
    tool = attached(cube("tool", tool_position(READY), 0.01), touch=["*"])
    trays = [cube(name, tool_position(READY), 0.001) for name in ("tray[1]", "tray1")]
    message = scene(cube("can"), cube("cloth"), *trays, held=[tool])
    message.allowed_collision_matrix = allowed
    shapes = send(store, message)
    can = shapes["can"]
    assert (can.may_touch, can.rests_on, can.padding) == (
        ("link7", "left_finger"),
        ("table",),
        0.01,
    )
    assert set(shapes["cloth"].may_touch) == set(xarm7().link_index) - {"link1"}
    assert shapes["tool"].may_touch == ("[*]", "moveit/cloth", "moveit/tray[[]1]")  # no globs
    assert send(store, scene(cube("can", (2, 0, 0))))["can"].may_touch == can.may_touch
    assert send(store, thing("can", REMOVE), cube("can"))["can"].may_touch == ("link7",)
    assert send(store, scene(cube("cloth"), diff=False))["cloth"].may_touch == ()


BAD = {
    "must be positive": cube("a", size=-1),
    "must be finite": cube("a", (np.nan, 0, 0)),
    "has 0 shapes": thing("a"),
    "needs 3 dimensions": thing("a", primitives=[m.primitive(m.BOX, 1)]),
    "type 9 is not supported": thing("a", primitives=[m.primitive(9, 1)]),
    "2 primitive_poses for 1": cube("a", primitive_poses=[m.pose()] * 2),
    "differ in length": cube("a", subframe_names=["tip"]),
    "no normal": thing("a", planes=[m.make("shape_msgs/Plane", coef=np.zeros(4))]),
    "no frame_id": cube("a", frame=""),
    "did you mean 'link_base'": cube("a", frame="link_bse"),
    "unknown operation 7": cube("a", operation=7),
    "2 poses for 1 shapes": thing("a", MOVE, primitive_poses=[m.pose()] * 2),
    "had no fresh state": cube("a", frame="link3"),
}


@pytest.mark.parametrize("cause", BAD)
@pytest.mark.parametrize("diff", [True, False])
def test_a_bad_object_is_a_problem_and_keeps_its_last_shape(store, cause, diff):
    before = send(store, cube("a"))["a"]
    shapes = send(store, scene(BAD[cause], cube("b"), diff=diff), q=None)
    assert shapes["a"] is before and "b" in shapes
    (problem,) = store.problems
    assert cause in problem and "moveit/a" in problem
    assert send(store, cube("b")) and store.problems
    assert send(store, cube("a")) and not store.problems


@pytest.mark.parametrize(
    ("cause", "message"),
    [
        ("unknown link 'hand'", attached(cube("a"), "hand")),
        ("not in the world to attach", attached(thing("b"))),
        ("cannot MOVE", attached(thing("a", MOVE))),
        ("attached to 'link_tcp', not to 'link3'", attached(thing("a", REMOVE), "link3")),
        ("not in the world", thing("a", MOVE)),
    ],
)
def test_a_bad_change_to_an_attached_object_is_a_problem(store, cause, message):
    before = send(store, attached(cube("a")))
    assert send(store, message) == before and cause in store.problems[0]
    assert not send(store, scene(diff=False, q=READY)) and not store.problems


def test_an_object_that_could_not_be_attached_does_not_vanish(store):
    send(store, cube("a"), scene(thing("a", REMOVE), held=[attached(cube("a"), "hand")]))
    assert "unknown link" in store.problems[0]
    send(store, attached(thing("a", REMOVE), ""))
    assert "could not be attached" in store.problems[0]


def test_changes_wait_in_order_for_a_frame_or_an_object():
    frames, known = Frames(xarm7()), {}

    def lookup(frame, _):
        if frame not in known:
            raise SceneError("not yet")
        return FixedFrame("link_base", pose_matrix(known[frame]))

    frames.lookup, store = lookup, PlanningScene(frames)
    moves = [thing("a", MOVE, (x, 0, 0), frame="cart") for x in range(300)]
    assert not send(store, attached(thing("b")), cube("a", frame="cart"), *moves)
    assert len(store.problems) == 2 and not store.refresh()
    known["cart"] = (0, 1, 0)
    shapes = send(store, cube("b"))
    assert (shapes["a"].position, shapes["b"].frame) == ((299, 1, 0), "link_tcp")
    assert not store.problems


def test_a_scene_that_is_malformed_as_a_whole_is_refused():
    ragged, driven = scene(allowed_collision_matrix=m.matrix("ab")), scene()
    ragged.allowed_collision_matrix.entry_values.pop()
    base = driven.robot_state.multi_dof_joint_state
    base.joint_names, base.transforms = ["base"], [m.make("geometry_msgs/Transform")]
    plain_update(driven.__msgtype__, driven)
    base.transforms[0].translation.x = 1.0
    for message, cause in ((ragged, "a row and column"), (driven, "virtual joint 'base'")):
        with pytest.raises(SceneError, match=cause):
            plain_update(message.__msgtype__, message)


def test_one_object_too_many_is_a_problem(store, monkeypatch):
    monkeypatch.setattr("xsafe_ros.control.scene.feeds.moveit.objects.MAX_OBJECTS", 2)
    assert list(send(store, *map(cube, "abca"))) == ["a", "b"] and "limit" in store.problems[0]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 4), st.sampled_from("ab"), st.floats(-1, 1)), max_size=12))
def test_any_run_of_operations_leaves_each_object_where_it_was_taken(steps):
    """The oracle turns points about the base, which is all that the first joint does."""
    store, lying, held = PlanningScene(Frames(xarm7())), {}, {}

    def turn(point, angle):
        x, y = complex(*point[:2]) * np.exp(1j * angle), point[2]
        return (x.real, x.imag, y)

    for step, id, angle in steps:
        place = (1, angle, 0.5)
        if step == 0 and id not in held:
            message, lying[id] = cube(id, place), place
        elif step == 1 and id in lying:
            message, lying[id] = thing(id, MOVE, place), place
        elif step == 2 and id in lying:
            message, held[id] = attached(thing(id)), turn(lying.pop(id), -angle)
        elif step == 3 and id in held:
            message, lying[id] = attached(thing(id, REMOVE)), turn(held.pop(id), angle)
        else:
            message, _ = thing(id, REMOVE), lying.pop(id, None)
        shapes = send(store, message, q=turned(angle))
        assert shapes.keys() == {*lying, *held} and not store.problems
        assert all(shapes[id].position == near(at) for id, at in lying.items())
        assert all(shapes[id].frame == "link_tcp" for id in held)


CELLS = st.dictionaries(st.tuples(*[st.integers(-3, 2)] * 3), st.booleans(), min_size=1)
BLOCK = {(x, y, z): True for x in (4, 5) for y in (-2, -1) for z in (0, 1)}  # one larger leaf


@settings(max_examples=20, deadline=None, derandomize=True)
@given(CELLS, st.booleans())
def test_an_octomap_fills_exactly_its_occupied_cells(cells, binary):
    cells = {**cells, **BLOCK}
    message = m.with_octomap(scene(), m.octree(cells, binary), binary, at=(1, 0, 0))
    shape = send(PlanningScene(Frames(xarm7())), message)["<octomap>"]
    filled = set()
    for corners, _ in shape.pieces:
        grid = np.rint((corners - (1, 0, 0)) / 0.05).astype(int)
        filled |= {tuple(grid.min(axis=0) + c) for c in np.ndindex(*np.ptp(grid, axis=0))}
    assert filled == {cell for cell, occupied in cells.items() if occupied}


def test_an_octomap_stays_until_it_is_replaced_or_cleared(store):
    data = m.octree(BLOCK, binary=False)
    before = send(store, m.with_octomap(scene(), data), scene(), thing("", REMOVE))
    for cause, message in {
        "'ColorOcTree'": m.with_octomap(scene(), data, id="ColorOcTree"),
        "does not end": m.with_octomap(scene(), data[:-1]),
        "more than 16 levels": m.with_octomap(scene(), b"\xff" * 999),
        "resolution": m.with_octomap(scene(), data, resolution=0.0),
    }.items():
        assert send(store, message) == before and len(before) == 1
        assert cause in store.problems[0] and "<octomap>" in store.problems[0]
    assert not send(store, m.with_octomap(scene(), b"", id="cleared")) and not store.problems


def test_an_octomap_past_the_limit_is_refused(store):
    full = b"\xaa\xaa"  # eight occupied leaves
    for _ in range(5):
        full = b"\xff\xff" + full * 8
    for data in (b"\x03\x00" * 10 + full, b"\x02\x00"):  # many leaves, or one vast one
        send(store, m.with_octomap(scene(), data, binary=True))
        assert "limit of 250000" in store.problems[0]
