from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.geometry import gantry, pair_distances, random_robot, shapes_near_links
from support.vendor import VendorArm

from xsafe_ros import Box, InputError, Robot, SafetyFilter, Sphere
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.robot import Link

GEARED = """<robot name="geared"><link name="base"/><link name="slide"/><link name="rotor"/>
  <link name="boom"><collision><origin xyz="0.3 0 0"/><geometry><sphere radius="0.02"/></geometry>
  </collision></link>
  <joint name="lift" type="prismatic"><parent link="base"/><child link="slide"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="1"/></joint>
  <joint name="motor" type="continuous"><parent link="slide"/><child link="rotor"/></joint>
  <joint name="gear" type="continuous"><parent link="slide"/><child link="boom"/><axis xyz="0 0 1"/>
    <mimic joint="motor" multiplier="0.25"/></joint></robot>"""


@pytest.fixture(scope="module")
def xarm7():
    return Robot.load("xarm7")


def tool_position(robot):
    return robot.link_poses(robot.ready_pose)[robot.link_index["link_tcp"], :3, 3]


def between_the_fingers(robot):
    return Sphere("ball", 0.015, position=tool_position(robot) + np.array([0, 0, 0.02]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_a_range_covers_every_position_in_it(seed):
    random = np.random.default_rng(seed)
    robot, q = random_robot(random, joints=["j1"]), random.uniform(-0.3, 0.3, 1)
    shapes = shapes_near_links(random, robot, q, spread=0.2)
    guard = SafetyFilter(robot)
    guard.set_scene(shapes)
    low, high = np.sort(random.uniform(-1, 1, (2, 2)), axis=0)
    swept = guard.clearance(q, {"j2": (low[0], high[0]), "j3": (low[1], high[1])}).distance
    for j2, j3 in random.uniform(low, high, (5, 2)):
        exact = pair_distances(robot, shapes, q, {"j2": j2, "j3": j3}).min(initial=np.inf)
        assert guard.clearance(q, {"j2": j2, "j3": j3}).distance == pytest.approx(exact, abs=1e-8)
        assert swept <= exact + 1e-8


def test_a_gripper_that_is_not_given_may_be_anywhere(xarm7):
    guard = SafetyFilter(xarm7)
    guard.set_scene([between_the_fingers(xarm7)])
    assert guard.clearance(xarm7.ready_pose, {"drive_joint": 0.0}).distance > 0.02
    assert guard.clearance(xarm7.ready_pose).distance < 0


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
@pytest.mark.parametrize("turn", [-0.2, 0.2])
def test_no_finger_is_swept_through_what_is_inside_its_range(xarm7, correction, turn):
    peg = Box("peg", (0.02, 0.02, 0.02), position=tool_position(xarm7) + np.array([0, 0.015, 0.01]))
    guard, vendor = SafetyFilter(xarm7, correction=correction), VendorArm(shapes=[peg])
    guard.set_scene([peg])
    start = np.array(xarm7.ready_pose)
    result = guard.filter(start, [start + turn * np.eye(7)[0]] * 20)
    for opening in (0.0, 0.1, 0.2):
        assert vendor.obstacle_clearance(start, opening) > 0.005
        assert min(vendor.obstacle_clearance(q, opening) for q in result.actions) > 0.003
    assert "peg" in result.causes[-1]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_every_position_in_a_range_keeps_its_floor(seed):
    """A ball on a gantry, which a third joint may have slid anywhere along x."""
    random = np.random.default_rng(seed)
    *links, last = gantry(pieces.sphere(0.02)).links
    last = replace(last, joint=replace(last.joint, axis=np.eye(3)[0]))
    guard = SafetyFilter(Robot("slider", (*links, last), ["x", "y"]))
    centre = random.uniform(-1, 1, 2) * (0.1, 0.03)
    guard.set_scene([Sphere("ball", 0.01, position=(*centre, 0))])
    step = random.uniform(-0.05, 0.05, 2)
    step *= guard.free_fraction([0, 0], step, {"z": (-0.1, 0.1)})
    starts = np.linspace((-0.1, 0), (0.1, 0), 77)
    gaps = np.linalg.norm(np.linspace(starts, starts + step, 9) - centre, axis=2) - 0.03
    assert (gaps >= np.minimum(gaps[0], guard.settings.margin) - 0.002).all()


@pytest.mark.parametrize("margin", [0.0, 0.005])
def test_a_gripper_that_may_be_anywhere_still_backs_out_of_a_table(xarm7, margin):
    guard, start = SafetyFilter(xarm7, margin=margin), np.array(xarm7.ready_pose)
    top = tool_position(xarm7)[2] + 0.01
    guard.set_scene([Box("table", (0.3, 1, 0.1), position=(0.45, 0, top - 0.05))])
    assert guard.clearance(start).distance < 0
    result = guard.filter(start, [start - 0.15 * np.eye(7)[1]] * 10)
    assert guard.clearance(result.actions[-1]).distance > 0.005


def test_the_whole_travel_of_the_gripper_is_checked(xarm7):
    guard = SafetyFilter(xarm7)
    q = xarm7.ready_pose
    assert guard.travel_is_free(q, "drive_joint", 0.0, 0.85)
    guard.set_scene([between_the_fingers(xarm7)])
    assert guard.travel_is_free(q, "drive_joint", 0.0, 0.3)
    assert not guard.travel_is_free(q, "drive_joint", 0.0, 0.85)
    assert guard.travel_is_free(q, "drive_joint", 0.56, 0.0)


def test_an_unfiltered_joint_that_carries_filtered_ones_must_be_given():
    guard = SafetyFilter(Robot.load("xarm7", joints=["joint2", "joint3"]))
    with pytest.raises(InputError, match="'joint1' carries the filtered joint 'joint2'"):
        guard.filter([0, 0], [0, 0.01])


@pytest.mark.parametrize(
    ("allowance", "gap"), [({}, 0.005), ({"rests_on": "sh*"}, 0.0), ({"may_touch": "shelf"}, None)]
)
def test_a_held_object_is_guarded_as_it_asks(xarm7, allowance, gap):
    guard = SafetyFilter(xarm7)
    top = tool_position(xarm7)[2] - 0.1
    ball = Sphere("ball", 0.02, position=(0, 0, 0.05), frame="link_tcp", **allowance)
    guard.set_scene([ball, Box("shelf", size=(0.6, 1, 0.02), position=(0.6, 0, top - 0.01))])
    q, goal = np.array(xarm7.ready_pose), np.array([0, 0.2, 0, 0.9, 0, 0.7, 0])
    for _ in range(80):
        q = guard.filter(q, goal, {"drive_joint": 0.0}).actions[0]
    centre = xarm7.link_poses(q)[xarm7.link_index["link_tcp"]] @ (0, 0, 0.05, 1)
    height = centre[2] - 0.02 - top
    assert height < -0.03 if gap is None else gap <= height < gap + 0.001


def test_no_link_rests_on_anything(xarm7):
    guard = SafetyFilter(xarm7)
    top = tool_position(xarm7)[2] - 0.03
    guard.set_scene([Box("shelf", (0.6, 1, 0.02), position=(0.6, 0, top - 0.01), rests_on="*")])
    goal = np.array([0, 0.2, 0, 0.9, 0, 0.7, 0])
    q = guard.filter(xarm7.ready_pose, [goal] * 60, {"drive_joint": 0.0}).actions[-1]
    guard.set_scene([replace(guard.scene[0], rests_on=())])
    assert 0.005 <= guard.clearance(q, {"drive_joint": 0.0}).distance < 0.006


def test_a_held_object_rests_on_a_link_that_never_moves():
    links = gantry(pieces.join([])).links
    bench = Link("bench", 0, np.eye(4), pieces=pieces.box((1, 1, 0.02)))
    guard = SafetyFilter(Robot("cell", (*links, bench), ["x", "y", "z"]))
    guard.set_scene([Sphere("ball", 0.02, frame="z_slide", rests_on="bench")])
    height = guard.filter([0, 0, 0.1], [[0, 0, 0]] * 20).actions[-1, 2]
    assert 0.03 <= height < 0.031


def test_a_pair_keeps_the_margin_that_its_object_states():
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    for margin, gap in ((None, 0.005), (0.001, 0.001), (0.0, 0.0), (0.05, 0.05)):
        far = [Sphere(f"far{n}", 0.01, position=(n, 3, 0)) for n in range(20)]
        guard.set_scene([*far, Box("wall", (1, 1, 1), position=(0.71, 0, 0), margin=margin)])
        assert 0.3 * guard.free_fraction([0, 0, 0], [0.3, 0, 0]) == pytest.approx(
            0.2 - gap, abs=3e-5
        )


@pytest.mark.parametrize(
    ("held", "beside", "lifts"),
    [(None, None, False), (0.002, None, True), (None, 0.002, True), (0.002, 0.005, False)],
)
def test_a_box_is_lifted_from_between_near_neighbours_with_a_smaller_margin(held, beside, lifts):
    guard = SafetyFilter(gantry(pieces.join([])))
    box = Box("box", (0.04, 0.04, 0.04), frame="z_slide", margin=held)
    places = [(side * 0.0445, 0, 0) for side in (-1, 1)]
    guard.set_scene([box, *(Box(f"n{at}", box.size, position=at, margin=beside) for at in places)])
    assert (guard.free_fraction([0, 0, 0], [0.001, 0, 0.04]) == 1) == lifts


def test_self_margin_is_for_the_links_and_margin_for_the_rest(xarm7):
    folded = np.array([0.0, -0.5, 0.0, 0.0, 0.0, 1.4, 0.0]) + np.eye(7)[5] * 1.5
    start, others = np.array(xarm7.ready_pose), {"drive_joint": 0.0}
    for parameters, gap in (({}, 0.005), ({"self_margin": 0.002, "margin": 0.02}, 0.002)):
        guard = SafetyFilter(xarm7, **parameters)
        share = guard.free_fraction(start, folded, others)
        assert guard.clearance(start + share * (folded - start), others).distance == pytest.approx(
            gap, abs=3e-5
        )


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_a_joint_that_carries_filtered_ones_is_guarded_over_its_range(seed):
    random = np.random.default_rng(seed)
    robot, q = random_robot(random, joints=["j2", "j3"]), random.uniform(-0.3, 0.3, 2)
    shapes = shapes_near_links(random, robot, q, spread=0.15)
    guard, span = SafetyFilter(robot), tuple(np.sort(random.uniform(-0.1, 0.1, 2)))
    guard.set_scene(shapes)
    step = random.uniform(-0.4, 0.4, 2)
    step *= guard.free_fraction(q, q + step, {"j1": span})
    for j1 in random.uniform(*span, 3):
        start, *later = (
            pair_distances(robot, shapes, q + t * step, {"j1": j1}) for t in (0, 0.5, 1)
        )
        assert (
            np.array(later) >= np.minimum(start, 0.005) - np.where(start < 0.007, 0.004, 0.002)
        ).all()


def test_a_continuous_joint_that_is_not_given_may_have_made_any_number_of_turns():
    robot = Robot.from_xml(GEARED, ["lift"])
    guard = SafetyFilter(robot)
    guard.set_scene([Sphere("ball", 0.02, position=(-0.3, 0, 0))])
    assert guard.clearance([0.0], {"motor": (-np.pi, np.pi)}).distance > 0.1
    assert guard.clearance([0.0]).distance < 0
