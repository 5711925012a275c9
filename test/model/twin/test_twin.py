from dataclasses import replace

import mujoco
import numpy as np
import pytest
from support.convex import geom_distance

from xsafe_ros.errors import SceneError
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Box, Capsule, Cylinder, Mesh, Sphere
from xsafe_ros.model.specs import robot_spec
from xsafe_ros.model.twin import Twin

ROBOT = Robot.load("xarm7")
TCP = ROBOT.link_poses(ROBOT.ready_pose)[ROBOT.link_index["link_tcp"], :3, 3]
SCENE = [
    Box("plate", (0.5, 0.5, 0.003), position=(0.3, 0, 0.5), orientation=(0.2, 0.3, 0.1, 0.9)),
    Sphere("ball", 0.1, position=(-0.3, 0.2, 0.5), padding=0.02),
    Cylinder("post", 0.03, 1.0, position=(0, -0.3, 0.5), padding=0.01),
    Mesh("sheet", [(0, 0, 0.8), (0.5, 0, 0.8), (0, 0.5, 0.8)]),
    Capsule("tool", 0.01, 0.1, frame="link_tcp"),
]


def partners(twin, name):
    pairs = [{twin.geom_names[a], twin.geom_names[b]} for a, b in twin.checked_geom_pairs]
    return {other for pair in pairs if name in pair for other in pair - {name}}


def test_bodies_follow_the_robot_and_its_mimics():
    twin, q = Twin(ROBOT), np.linspace(-1, 1, 7)
    twin.set_configuration(q, {"drive_joint": 0.4})
    for link, pose in zip(ROBOT.links, ROBOT.link_poses(q, {"drive_joint": 0.4}), strict=True):
        np.testing.assert_allclose(twin.data.body(link.name).xpos, pose[:3, 3], atol=1e-12)
        np.testing.assert_allclose(twin.data.body(link.name).xmat, pose[:3, :3].flat, atol=1e-12)


def test_contacts_are_the_checked_pairs_within_the_margin():
    twin, seen = Twin(ROBOT, SCENE, margin=0.02), set()
    for q in np.random.default_rng(0).uniform(ROBOT.lower, ROBOT.upper, (25, 7)):
        twin.set_configuration(q)
        close = twin.close_pairs()
        seen.update(*close)
        for a, b in twin.checked_geom_pairs:
            gap = geom_distance(twin.model, twin.data, a, b) - twin.geom_padding[[a, b]].sum()
            pair = frozenset((twin.geom_names[a], twin.geom_names[b]))
            assert (pair in close) == (gap < 0.02) or abs(gap - 0.02) < 1e-4, (pair, gap)
    assert seen >= {shape.name for shape in SCENE}


def test_a_parent_and_its_child_are_not_hidden():
    assert frozenset(("link1", "link2")) in Twin(replace(ROBOT, ignored_pairs={})).close_pairs()


def test_pairs_need_a_filtered_joint_between_them():
    twin = Twin(ROBOT, SCENE)
    arm = {"link_base", *(f"link{index}" for index in range(1, 7))}
    assert partners(twin, "tool") == arm | {"plate", "ball", "post", "sheet"}
    assert not partners(twin, "plate") & {"link_base", "ball"}
    assert "right_finger" not in partners(twin, "left_finger")


def test_may_touch_excuses_either_way_round():
    shapes = [
        Sphere("held", 0.01, frame="link_tcp", may_touch=["a*", "link[1-6]"]),
        Sphere("apple", 0.01),
        Sphere("bin", 0.01, may_touch=["held", "*_finger"]),
        Sphere("cup", 0.01),
    ]
    twin = Twin(ROBOT, shapes)
    assert partners(twin, "held") == {"cup", "link_base"}
    assert partners(twin, "cup") - partners(twin, "bin") == {"held", "left_finger", "right_finger"}


@pytest.mark.parametrize(("gap", "close"), [(0.001, False), (-0.001, True)])
def test_a_resting_object_has_no_margin(gap, close):
    held = Sphere("held", 0.01, frame="link_tcp", rests_on=["stand"])
    stand = Sphere("stand", 0.01, position=TCP - (0, 0, 0.02 + gap))
    assert bool(Twin(ROBOT, [held, stand], margin=0.005).close_pairs()) == close


def test_objects_move_in_the_same_model():
    shapes = [Sphere("held", 0.01, frame="link_tcp"), Sphere("ball", 0.01, position=(2, 0, 0))]
    twin = Twin(ROBOT, shapes)
    assert not twin.close_pairs()
    twin.move_object("ball", TCP)
    assert set(twin.close_pairs()) == {frozenset(("held", "ball"))}
    twin.move_object("held", (0, 0, 0.05))
    assert not twin.close_pairs()


def test_bad_scenes_are_refused():
    with pytest.raises(SceneError, match="did you mean 'link_tcp'"):
        Twin(ROBOT, [Sphere("ball", 0.1, frame="link_tpc")])
    with pytest.raises(SceneError, match="2 objects are named 'ball'"):
        Twin(ROBOT, [Sphere("ball", 0.1)] * 2)


def test_the_spec_ties_mimics_to_their_driver():
    model = robot_spec(ROBOT).compile()
    assert set(model.eq_obj2id) == {model.joint("drive_joint").id}
    assert model.neq == 5
    assert mujoco.mj_getTotalmass(model) == pytest.approx(sum(k.mass for k in ROBOT.links), abs=0.1)
