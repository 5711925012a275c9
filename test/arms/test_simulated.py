import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xsafe_ros import Box, InputError, Robot, SceneError, Sphere
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.robot import Joint, Link

XARM = Robot.load("xarm7")
TABLE = Box("table", size=(2, 2, 0.1), position=(0, 0, -0.05))
INTO_TABLE = {"joint2": 0.5, "joint4": 0.8, "joint6": 0.3}
# A ball of radius 0.05 that slides along x: every clearance is known by heart.
SLIDE = Joint("x", np.array([1.0, 0, 0]), -1, 1, "x", prismatic=True, velocity=1.0)
BALL = Robot("ball", (Link("ball", -1, np.eye(4), SLIDE, pieces.sphere(0.05)),), ["x"])


def wall(face, name="wall", **options):
    return Box(name, size=(0.1, 1, 1), position=(face + 0.05, 0, 0), **options)


def trace(arm, steps):
    positions = []
    for _ in range(steps):
        arm.advance(0.001)
        positions.append(arm.positions)
    return np.array(positions)


def test_it_rests_at_the_ready_pose():
    arm = SimulatedArm(XARM, [TABLE])
    arm.advance(0.5)
    assert arm.joint_names == [*XARM.joint_names, "drive_joint"]
    assert arm.positions == pytest.approx([*XARM.ready_pose, 0], abs=1e-9)
    assert arm.contacts.count == 0


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.4, 0.4), min_size=7, max_size=7))
def test_a_jump_is_chased_in_a_straight_line_within_the_speed_limit(jump):
    arm = SimulatedArm(XARM)
    start, jump = np.array(XARM.ready_pose), np.array(jump)
    arm.command(dict(zip(XARM.joint_names, start + jump, strict=True)))
    moved = trace(arm, 200)[:, :7] - start
    lead = np.abs(jump).argmax()
    progress = moved[:, lead] / (jump[lead] or 1)
    assert np.abs(moved - np.outer(progress, jump)).max() < 1e-4
    assert np.abs(moved[:, lead]).max() < abs(jump[lead]) + 1e-6
    assert np.abs(np.diff(moved, axis=0)).max() / 0.001 < 3.15
    assert moved[-1] == pytest.approx(jump, abs=1e-6)


def test_it_trails_a_moving_target_by_a_few_milliseconds():
    arm = SimulatedArm(XARM)
    for step in range(100):
        arm.command({"joint1": step * 0.001})
        arm.advance(0.001)
    assert 0.002 < 0.1 - arm.positions[0] < 0.005
    assert arm.velocities[0] == pytest.approx(1.0, rel=0.01)


def test_both_fingers_close_on_an_object_and_stop_there():
    tip = XARM.link_poses(XARM.ready_pose)[XARM.link_index["link_tcp"], :3, 3]
    arm = SimulatedArm(XARM, [Sphere("egg", 0.02, position=tip + np.array([0, 0, 0.025]))])
    arm.command({"drive_joint": 0.85})
    arm.advance(0.6)
    assert arm.contacts.touching == {("left_finger", "egg"), ("right_finger", "egg")}
    assert 0.3 < arm.positions[-1] < 0.6


def test_the_table_stops_the_arm():
    arm = SimulatedArm(XARM, [TABLE])
    arm.command(INTO_TABLE)
    arm.advance(1.0)
    poses = XARM.link_poses(arm.positions[:7], {"drive_joint": arm.positions[7]})
    lowest = min(
        link.pieces.moved(pose).vertices[:, 2].min()
        for link, pose in zip(XARM.links, poses, strict=True)
        if "finger" in link.name
    )
    assert lowest == pytest.approx(0, abs=5e-4)
    assert {name for _, name in arm.contacts.touching} == {"table"}


def test_the_arm_hits_itself():
    arm = SimulatedArm(XARM)
    arm.command({"joint2": 0.3, "joint4": 0.0, "joint6": 1.2})
    arm.advance(1.0)
    assert arm.contacts.touching
    assert {name for pair in arm.contacts.touching for name in pair} <= set(XARM.link_index)


def test_each_touch_counts_once():
    arm = SimulatedArm(BALL, [wall(0.15)])
    for touches in (1, 2):
        arm.command({"x": 0.5})
        arm.advance(0.3)
        assert arm.positions[0] == pytest.approx(0.1, abs=2e-4)
        arm.command({"x": 0.0})
        arm.advance(0.2)
        assert (arm.contacts.count, arm.contacts.touching) == (touches, set())
    assert arm.contacts.duration == pytest.approx(0.4, abs=0.03)
    assert -0.002 < arm.contacts.least_clearance < 0


def test_a_near_miss_is_measured_to_the_object_and_not_to_its_padding():
    arm = SimulatedArm(BALL, [wall(0.15, padding=0.02), wall(0.3, "far")])
    for target in (0.097, 0.0):
        arm.command({"x": target})
        arm.advance(0.2)
    assert arm.contacts.count == 0
    assert arm.contacts.least_clearance == pytest.approx(0.003, abs=1e-6)
    assert arm.contacts.nearest_pair == ("ball", "wall")


def test_a_changing_scene_leaves_the_motion_as_it_is():
    calm, busy = SimulatedArm(XARM), SimulatedArm(XARM)
    for arm in (calm, busy):
        arm.command({"joint1": 1.0, "drive_joint": 0.5})
    for scene in ([TABLE], [TABLE, wall(1.0)], [TABLE, wall(1.1)], []):
        busy.set_scene(scene)
        assert trace(busy, 20) == pytest.approx(trace(calm, 20), abs=1e-8)


def test_an_obstacle_blocks_where_it_now_is():
    arm = SimulatedArm(BALL)
    arm.command({"x": 0.5})
    thicker = Box("wall", size=(0.2, 1, 1), position=(0.45, 0, 0))
    for scene, stop in ([wall(0.15)], 0.1), ([wall(0.25)], 0.2), ([thicker], 0.3), ([], 0.5):
        arm.set_scene(scene)
        arm.advance(0.3)
        assert arm.positions[0] == pytest.approx(stop, abs=2e-4)


def test_an_obstacle_inside_the_arm_counts_but_turns_solid_only_once_it_is_clear():
    arm = SimulatedArm(BALL)
    arm.set_scene([wall(0.02)])
    assert np.abs(trace(arm, 100)).max() < 1e-4
    assert arm.contacts.count == 1
    for target in (-0.1, 0.0):
        arm.command({"x": target})
        arm.advance(0.2)
    assert arm.positions[0] == pytest.approx(-0.03, abs=2e-4)


def test_a_carried_object_collides():
    arm = SimulatedArm(BALL, [wall(0.3), Sphere("load", 0.02, position=(0.1, 0, 0), frame="ball")])
    arm.command({"x": 0.5})
    arm.advance(0.4)
    assert arm.positions[0] == pytest.approx(0.18, abs=2e-4)
    assert [set(pair) for pair in arm.contacts.touching] == [{"load", "wall"}]


@pytest.mark.parametrize("scene", [[wall(0.2, frame="nowhere")], [wall(0.2), wall(0.3)]])
def test_a_bad_scene_leaves_the_old_one(scene):
    arm = SimulatedArm(BALL, [wall(0.15)])
    with pytest.raises(SceneError):
        arm.set_scene(scene)
    arm.command({"x": 0.5})
    arm.advance(0.3)
    assert arm.positions[0] == pytest.approx(0.1, abs=2e-4)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ({"joint2": np.nan}, "finite"),
        ({"joint2": 2.5}, "outside its range"),
        ({"joint_2": 0.0}, "unknown joint 'joint_2'; did you mean 'joint2'"),
        ({"left_finger_joint": 0.1}, "mimics 'drive_joint'"),
    ],
)
def test_a_bad_command_moves_no_joint(command, cause):
    arm = SimulatedArm(XARM)
    with pytest.raises(InputError, match=cause):
        arm.command({"joint1": 0.5, **command})
    arm.advance(0.05)
    assert arm.positions[:7] == pytest.approx(XARM.ready_pose)


def test_time_shorter_than_a_step_adds_up():
    arm = SimulatedArm(BALL)
    for _ in range(100):
        arm.advance(0.0004)
    assert arm.time == pytest.approx(0.04)
