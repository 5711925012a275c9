import numpy as np
import pytest
from support.bodies import ball, box, hand, shape, wrist
from support.control_loop import READY, xarm7
from support.robot_files import example

from xsafe_ros import Robot, SafetyFilter
from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.proximity import margins
from xsafe_ros.model.proximity.margins import link_margins, reduced_margins
from xsafe_ros.model.proximity.nearness import link_gaps, sample_frames
from xsafe_ros.model.twin import Twin

pytestmark = pytest.mark.filterwarnings("ignore::xsafe_ros.model.robot.ModelWarning")

PAIR = frozenset(("base", "tip"))
PLATE = box((0.5, 0.5, 0.1), (0, 0, -0.05))


def over_a_plate(gap, base=PLATE):
    """A ball that circles `gap` above the plate."""
    return Robot.from_xml(wrist(base, ball(0.02, (0.1, 0, 0)), 0.02 + gap, pitch=1e-4))


def driven(guard, q, goal):
    return guard.filter(q, np.tile(goal, (600, 1))).actions[-1]


@pytest.mark.parametrize("gap", [0.0005, 0.004, 0.02])
def test_a_pair_that_is_built_near_keeps_most_of_its_gap_and_moves(gap):
    robot = over_a_plate(gap)
    assert 0.8 * gap < reduced_margins(robot, 0.025)[PAIR] < gap
    assert reduced_margins(robot, 0.8 * gap) == {}
    assert driven(SafetyFilter(robot, margin=0.025), [-3, 0], [3, 0]) == pytest.approx([3, 0])


def test_a_near_pair_that_can_collide_is_still_kept_apart():
    robot = over_a_plate(0.004, PLATE + ball(0.01, (0, 0.1, 0.024)))
    kept = reduced_margins(robot, 0.005)[PAIR]
    yaw = driven(SafetyFilter(robot), [0, 0], [3, 0])[0]
    gap = np.hypot(0.1 * np.cos(yaw), 0.1 * np.sin(yaw) - 0.1) - 0.03
    assert kept > 0.003 and yaw < np.pi / 2 and kept <= gap < kept + 5e-4


def test_fingers_that_stand_side_by_side_at_rest_bend_and_are_still_kept_apart():
    robot = Robot.from_xml(hand(0.004, fingers=2))
    assert reduced_margins(robot, 0.005) == {
        frozenset(("finger0", "finger1")): pytest.approx(0.0034, abs=1e-5)
    }
    guard = SafetyFilter(robot)
    assert driven(guard, [0, 0, 0, 0], [0, 1, 0, 0]) == pytest.approx([0, 1, 0, 0])
    spread = driven(guard, [0, 0, 0, 0], [0, 0, 0.3, 0])[2]
    assert 0 < 0.1 * np.sin(spread) <= 0.0006  # what the fingertip has closed in by


def test_links_that_lie_on_each_other_at_rest_keep_the_whole_margin():
    assert reduced_margins(Robot.from_xml(hand(0.001, fingers=2)), 0.005) == {}


def test_a_pair_that_is_seldom_near_keeps_the_whole_margin():
    assert reduced_margins(over_a_plate(0.004, ball(0.01, (0, 0.1, -0.008))), 0.02) == {}


def test_simplifying_a_hull_does_not_close_a_narrow_gap():
    drum = shape('<cylinder radius="0.1" length="0.1"/>')
    text = wrist(drum, drum.replace('"0 0 0"', '"0 0 0.1004"'), 0, pitch=1e-5)
    robot = Robot.from_xml(text)
    assert PAIR not in robot.ignored_pairs
    assert driven(SafetyFilter(robot), [0, 0], [1, 0]) == pytest.approx([1, 0])


def test_scenery_keeps_the_margin_and_links_the_self_margin():
    text = wrist(ball(0.01), ball(0.01, (0.5, 0, 0)), 0.5).replace(
        "</robot>",
        f'<link name="wall">{ball(0.01, (2, 0, 0))}</link><joint name="bolt" type="fixed">'
        '<parent link="base"/><child link="wall"/></joint></robot>',
    )
    robot = Robot.from_xml(text)
    row = link_margins(robot, 0.02, 0.003)[robot.link_index["tip"]]
    assert (row[robot.link_index["base"]], row[robot.link_index["wall"]]) == (0.003, 0.02)


def test_the_xarm7_keeps_whole_margins_of_up_to_two_centimetres():
    assert reduced_margins(xarm7(), 0.02) == {}


def test_a_live_change_of_margin_samples_nothing_and_freezes_nothing(monkeypatch):
    guard = SafetyFilter(xarm7())
    monkeypatch.delattr(margins, "sample_frames")
    guard.configure(margin=0.04)
    goal = READY + np.array([0, 0, 0, 0, 0, -0.8, 1])
    assert driven(guard, READY, goal) == pytest.approx(goal)


def test_a_panda_moves_its_wrist_at_a_wide_margin():
    names = [f"panda_joint{index}" for index in range(1, 8)]
    robot = Robot.load(example("panda_description/urdf/panda.urdf"), names)
    assert set(reduced_margins(robot, 0.025)) == {frozenset(("panda_link5", "panda_link7"))}
    q = np.array([0, -0.785, 0, -2.356, 0, 2.5, 0])
    goal = q + np.array([0, 0, 0, 0, 1, -0.9, 1])
    assert driven(SafetyFilter(robot, margin=0.025), q, goal) == pytest.approx(goal)


def test_the_gaps_are_those_that_mujoco_finds():
    robot, random = xarm7(), np.random.default_rng(0)
    poses, pairs = random.uniform(robot.lower, robot.upper, (60, 7)), self_pairs(robot)
    gaps = link_gaps(robot, np.array([robot.link_poses(q) for q in poses]), pairs, 0.03)
    twin = Twin(robot, margin=0.03)
    for q, found in zip(poses, gaps.T, strict=True):
        twin.set_configuration(q)
        close = twin.close_pairs()
        expected = [close.get(frozenset(robot.links[at].name for at in p), 0.03) for p in pairs]
        np.testing.assert_allclose(found, np.maximum(expected, 0), atol=1e-4)
    assert (gaps == 0).any() and ((gaps > 0) & (gaps < 0.03)).any()


def test_sampled_poses_reach_the_limits_and_no_further():
    robot = over_a_plate(0.1)
    frames = sample_frames(robot, 200)[:, robot.link_index["middle"]]
    yaws = np.arctan2(frames[:, 1, 0], frames[:, 0, 0])
    assert (yaws.min(), yaws.max()) == pytest.approx((-3, 3)) and len(np.unique(yaws)) > 150
