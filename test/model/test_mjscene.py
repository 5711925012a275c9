import mujoco
import numpy as np
import pytest

from xsafe_ros import ModelError, SafetyFilter, SceneError
from xsafe_ros.model.mjscene import Handling, MjScene, arm_from_mjmodel

XML = """
<mujoco>
  <asset><mesh name="wedge" vertex="0 0 0  .1 0 0  0 .2 0  0 0 .1"/></asset>
  <worldbody>
    <geom name="floor" type="plane" size="1 1 1" pos="0 0 -1"/>
    <body name="arm"><joint name="turn" axis="0 0 1"/>
      <geom name="tip" size=".05" pos=".5 0 0"/></body>
    <body name="door" pos="0 1 0"><joint name="hinge" axis="0 0 1"/>
      <geom name="leaf" type="box" size=".2 .01 .1" pos=".2 0 0"/></body>
    <body name="loose" pos="1 0 0"><freejoint/>
      <geom name="wedge" type="mesh" mesh="wedge" euler="10 20 30"/>
      <geom type="sphere" size=".3" contype="0" conaffinity="0"/></body>
    <body name="ghost" mocap="true" pos="-1 0 0">
      <geom name="pill" type="capsule" size=".03 .1" euler="90 0 0"/></body>
  </worldbody>
  <contact><pair geom1="tip" geom2="floor"/></contact>
</mujoco>"""


@pytest.fixture
def world():
    model = mujoco.MjModel.from_xml_string(XML)
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    return model, data, MjScene(model, ["turn"])


def test_the_arm_has_no_scenery_and_the_scene_no_arm(world):
    model, data, scene = world
    robot = arm_from_mjmodel(model, ["turn"])
    assert [link.name for link in robot.links if len(link.pieces)] == ["arm"]
    assert robot.other_joint_names == []
    names = [shape.name for shape in scene.shapes(data)]
    assert names == ["world/floor", "door/leaf", "loose/wedge", "ghost/pill"]
    assert model.geom("floor").contype[0] == 1


def test_clearance_follows_every_kind_of_moving_body(world):
    model, data, scene = world
    guard, random = SafetyFilter(arm_from_mjmodel(model, ["turn"])), np.random.default_rng(0)
    nearest = set()
    for _ in range(60):
        data.qpos[:] = random.uniform(-1, 1, model.nq) * [3, 3, 1, 1, 0.3, 1, 1, 1, 1]
        data.mocap_pos[0] = random.uniform(-1, 1, 3)
        mujoco.mj_kinematics(model, data)
        guard.set_scene(scene.shapes(data))
        tip = model.geom("tip").id
        gaps = [mujoco.mj_geomDistance(model, data, tip, g, 9, None) for g in scene.names]
        found = guard.clearance(data.qpos[:1])
        assert found.distance == pytest.approx(min(gaps), abs=2e-4)
        nearest.update(found.pair)
    assert nearest >= {"door/leaf", "loose/wedge", "ghost/pill"}


def test_only_what_moved_is_made_anew(world):
    model, data, scene = world
    before = scene.shapes(data)
    data.joint("hinge").qpos = 0.01
    mujoco.mj_kinematics(model, data)
    same = [a is b for a, b in zip(before, scene.shapes(data), strict=True)]
    assert same == [True, False, True, True]


def test_a_held_body_is_placed_in_its_link(world):
    model, data, scene = world
    data.joint("turn").qpos = np.pi / 2
    mujoco.mj_kinematics(model, data)
    pill = scene.shapes(data, {"ghost": Handling("arm", rests_on=("door/*",))})[-1]
    assert (pill.frame, pill.rests_on) == ("arm", ("door/*",))
    assert pill.position == pytest.approx((0, 1, 0))


def test_unknown_names_are_refused(world):
    model, data, scene = world
    with pytest.raises(ModelError, match="did you mean 'turn'"):
        MjScene(model, ["trun"])
    with pytest.raises(SceneError, match="did you mean 'loose'"):
        scene.shapes(data, {"lose": Handling()})
    with pytest.raises(SceneError, match="unknown frame 'hand'"):
        scene.shapes(data, {"loose": Handling("hand")})


def test_data_with_no_poses_yet_is_refused(world):
    model, _, scene = world
    with pytest.raises(SceneError, match="mj_forward"):
        scene.shapes(mujoco.MjData(model))
