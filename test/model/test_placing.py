import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.control_loop import READY, TABLE, tool_position, turned, xarm7
from support.vendor import AT_HAND, LINKS, VendorArm, link_vertices

from xsafe_ros import (
    Box,
    Capsule,
    InputError,
    SafetyFilter,
    SceneError,
    Voxels,
    attach,
    keep_in,
    release,
)
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.placing import place_together, transformed

OPEN = {"drive_joint": 0.0}
BRICK = Box("brick", (0.1, 0.2, 0.3), position=(0.4, 0.1, 0.2), orientation=(1, 2, 3, 4))


def push(guard, q, target, steps=150):
    return guard.filter(q, [target] * steps, OPEN).actions[-1]


def test_a_shape_at_another_pose_is_as_if_made_there():
    padded = Box("brick", (0.1, 0.2, 0.3), padding=0.01)
    before = padded.pieces
    moved = padded.at(BRICK.position, (1, 2, 3, 4))
    assert moved.pieces.vertices == pytest.approx(BRICK.pieces.vertices)
    assert moved.pieces.radii.tolist() == [0.01] and padded.pieces is before
    with pytest.raises(SceneError, match="position must be finite"):
        padded.at((0, np.nan, 0))


def test_any_turn_is_carried_over():
    half_turns = [*np.eye(4), (1, 1, 0, 0)]
    for turn in [*half_turns, *Rotation.random(200, 0).as_quat()]:
        pose = pose_matrix((1, 2, 3), turn / np.linalg.norm(turn))
        for shape in (BRICK, BRICK.at((0, 0, 0))):
            expected = shape.pieces.moved(pose).vertices
            assert transformed(shape, pose, "world").pieces.vertices == pytest.approx(expected)


def test_shapes_placed_together_are_as_if_placed_alone():
    kinds = [BRICK, Capsule("rod", 0.1, 0.5, padding=0.1), Voxels("none", [], 0.1)] * 3
    poses = np.random.default_rng(0).normal(size=(len(kinds), 7))
    together, alone = (
        [s.at(p[:3], p[3:]) for s, p in zip(kinds, poses, strict=True)] for _ in "ab"
    )
    place_together(together)
    for one, other in zip(together, alone, strict=True):
        assert vars(one)["pieces"].vertices == pytest.approx(other.pieces.vertices, abs=1e-14)
        assert one.pieces.radii.tolist() == other.pieces.radii.tolist()


def test_attaching_and_releasing_keep_the_world_pose():
    held = attach(xarm7(), BRICK, "link_tcp", turned(0.3), may_touch=["*_finger"])
    oracle = VendorArm(shapes=[held])
    for q, expected in ((turned(0.3), BRICK), (turned(1, 5), release(xarm7(), held, turned(1, 5)))):
        oracle.place(q)
        geom, pose = oracle.data.geom("object:brick"), (expected.position, expected.orientation)
        assert geom.xpos == pytest.approx(pose_matrix(*pose)[:3, 3], abs=1e-5)
        assert geom.xmat == pytest.approx(pose_matrix(*pose)[:3, :3].ravel(), abs=1e-5)
        assert expected.frame == "world"
    assert held.may_touch == ("*_finger",)


def test_a_bad_grasp_is_named():
    with pytest.raises(SceneError, match="did you mean 'link_tcp'"):
        attach(xarm7(), BRICK, "link_tpc", READY)
    with pytest.raises(SceneError, match="drive_joint"):
        attach(xarm7(), BRICK, "left_finger", READY)
    with pytest.raises(InputError, match="7 finite positions"):
        attach(xarm7(), BRICK, "link_tcp", READY[1:])


def test_a_held_object_is_lifted_off_and_set_down_with_no_margin():
    x, _, z = tool_position(READY)
    post = Box("post", (0.03, 0.03, z), position=(x, 0, z / 2), may_touch="*_finger")
    held = attach(xarm7(), post, "link_tcp", READY, rests_on="table")
    guard, oracle = SafetyFilter(xarm7()), VendorArm(shapes=[TABLE, held])
    guard.set_scene([TABLE, held])
    lifted = push(guard, READY, turned(-0.2, 1))
    assert np.array_equal(lifted, turned(-0.2, 1))
    down = push(guard, lifted, turned(0.3, 1))
    assert -1e-4 < oracle.obstacle_clearance(down) < 1e-3


def test_the_arm_stays_in_its_workspace():
    low, high = np.array([-0.3, -0.3, -0.01]), np.array([0.55, 0.35, 0.8])
    guard, oracle = SafetyFilter(xarm7()), VendorArm()
    guard.set_scene(keep_in(low, high))
    rooms = []
    for target in READY + np.random.default_rng(0).uniform(-1.5, 1.5, (12, 7)):
        oracle.place(push(guard, READY, target))
        for body in map(oracle.data.body, LINKS[1:]):
            points = link_vertices(AT_HAND[-1], body.name) @ body.xmat.reshape(3, 3).T + body.xpos
            rooms.append(min((points - low).min(), (high - points).min()))
    assert 0.0049 < min(rooms) < 0.008
    guard.set_scene(keep_in(low, high, exempt=["*"]))
    assert guard.free_fraction(READY, turned(1.5), OPEN) == 1.0
    with pytest.raises(SceneError, match="must lie below"):
        keep_in(high, low)
