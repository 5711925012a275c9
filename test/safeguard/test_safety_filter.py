import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.geometry import gantry, pair_distances, random_robot, shapes_near_links

from xsafe_ros import Box, InputError, ParameterError, Robot, SafetyFilter, SceneError, Sphere
from xsafe_ros.cli.bench import cases
from xsafe_ros.cli.bench.contenders import count_entering
from xsafe_ros.collision.memory import MAX_NEAR
from xsafe_ros.model.geometry import pieces

XARM7 = Robot.load("xarm7")
READY = np.array(XARM7.ready_pose)
CORRECTIONS = ["ray_mask", "slide"]


@pytest.fixture(scope="module")
def guard():
    guard = SafetyFilter(XARM7)
    guard.set_scene([cases.TABLE])
    return guard


def by_a_wall(**parameters):
    """A ball that may move up to x = 0."""
    guard = SafetyFilter(gantry(pieces.sphere(0.01)), **parameters)
    guard.set_scene([Box("wall", size=(1, 1, 1), position=(0.515, 0, 0))])
    return guard


@settings(deadline=None, derandomize=True)
@given(st.lists(st.lists(st.floats(-0.015, 0.015), min_size=7, max_size=7), min_size=1, max_size=4))
def test_safe_commands_pass_bit_for_bit(guard, steps):
    targets = np.cumsum([READY, *steps], axis=0)[1:]
    result = guard.filter(READY, targets)
    assert result.actions.tobytes() == targets.tobytes()
    assert result.statuses == ["free"] * len(steps)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(CORRECTIONS), st.sampled_from([0.0, 0.02]))
def test_no_mode_takes_a_pair_below_its_floor(seed, correction, boundary_margin):
    random = np.random.default_rng(seed)
    robot, q = random_robot(random), random.uniform(-0.3, 0.3, 3)
    shapes = shapes_near_links(random, robot, q)
    guard = SafetyFilter(
        robot, max_step=0.2, correction=correction, boundary_margin=boundary_margin
    )
    guard.set_scene(shapes)
    actions = guard.filter(q, np.tile(q + random.normal(size=3), (2, 1))).actions
    for action in [*actions, guard.retreat(actions[-1])]:
        assert np.abs(action - q).max() <= 0.2 + 1e-12
        floors = np.minimum(pair_distances(robot, shapes, q), 0.005)
        for t in (0.01, 0.5, 1.0) if (action != q).any() else ():
            assert (pair_distances(robot, shapes, q + t * (action - q)) >= floors - 1e-8).all()
        q = action


def test_a_long_step_is_scaled_as_a_whole():
    guard = SafetyFilter(XARM7, max_step=[0.01, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02])
    direction = np.array([1, 1, 0.5, 0, 0, 0, -0.25])
    result = guard.filter(READY, READY + direction)
    assert result.actions[0] - READY == pytest.approx(0.01 * direction)
    assert result.statuses == ["free"]


def test_a_joint_stops_at_its_limit_and_comes_back_from_beyond_it():
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    result = guard.filter([0.995, 0, 0], [[2, 0, 0], [1.01, 0.01, 0]])
    assert result.actions.tolist() == [[1, 0, 0], [1, 0.01, 0]]
    assert (result.statuses, result.causes) == (["masked"] * 2, ["x is at its limit"] * 2)
    assert guard.filter([1.1, 0, 0], [[2, 0, 0], [0, 0, 0]]).actions[:, 0] == pytest.approx(
        [1.1, 1.085]
    )


def test_the_ray_mask_contracts_a_step_by_the_share_of_its_ray_that_is_safe():
    q, step = np.array([-0.0078, 0, 0]), np.array([0.004, 0.002, 0])
    result = by_a_wall().filter(q, q + step)
    assert result.actions[0] - q == pytest.approx(step / 2, abs=1e-6)
    assert (result.statuses, result.causes) == (["masked"], ["z_slide is near wall"])


def test_slide_keeps_the_part_of_a_step_that_runs_along_the_wall():
    q, target = [-0.001, 0, 0], [0.01, 0.01, -0.005]
    action = by_a_wall(correction="slide").filter(q, target).actions[0]
    assert action == pytest.approx([-0.0003, 0.01, -0.005], abs=1e-5)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_backing_away_is_never_slowed(correction):
    result = by_a_wall(correction=correction).filter([0, 0, 0], [-0.001, 0.015, 0])
    assert (result.actions.tolist(), result.statuses) == ([[-0.001, 0.015, 0]], ["free"])


def test_an_arm_in_the_table_can_leave_but_not_go_deeper(guard):
    q = np.zeros(7)
    assert guard.clearance(q).distance < -0.03
    deeper = guard.filter(q, q + np.eye(7)[1])
    assert deeper.statuses == ["held"]
    assert deeper.actions.tolist() == [q.tolist()]
    result = guard.filter(q, np.tile([0, -0.5, 0, 0, 0, 0, 0], (34, 1)))
    assert result.actions[-1, 1] == -0.5
    assert (result.statuses[0], result.statuses[-1]) == ("escaping", "free")


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_the_same_seed_gives_the_same_actions(correction):
    case = cases.three_obstacles(XARM7, 8, np.random.default_rng(0))

    def run():
        guard = case.new_filter()
        guard.configure(correction=correction)
        return [guard.filter(q, targets).actions.tobytes() for q, targets in case.states]

    assert run() == run()


def test_more_near_pairs_than_fit_hold_the_arm():
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    guard.set_scene([Sphere(f"s{i}", 0.001, position=(0.02, 0, 0)) for i in range(MAX_NEAR + 1)])
    result = guard.filter([0, 0, 0], [0.01, 0, 0])
    assert (result.actions.tolist(), result.statuses) == ([[0, 0, 0]], ["held"])
    assert str(MAX_NEAR) in result.causes[0]
    assert guard.free_fraction([0, 0, 0], [0.01, 0, 0]) == 0


def test_a_retreat_from_a_constraint_does_not_enter_what_a_crowd_hides():
    guard = SafetyFilter(gantry(pieces.sphere(0.01)))
    crowd = [Sphere(f"s{i}", 0.001, position=(0, 0.025, 0)) for i in range(2 * MAX_NEAR)]
    guard.set_scene([*crowd, Sphere("behind", 0.001, position=(-0.017, 0, 0))])
    guard.set_constraint(lambda q: q[:, 0] > 0.001)
    assert guard.retreat([0, 0, 0]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("q", "targets", "other_joints", "message"),
    [
        (READY[:6], READY, None, r"q must have shape \(7,\)"),
        (READY, READY[:6], None, "targets must have shape"),
        (READY, np.empty((0, 7)), None, "0 rows"),
        (READY, np.zeros((10_001, 7)), None, "10001 rows"),
        (READY, [READY, READY[:3]], None, "real numbers"),
        (READY, ["a"] * 7, None, "real numbers"),
        (READY, [READY, [0, 0, np.nan, 0, 0, 0, 0]], None, "nan for 'joint3'"),
        ([np.inf, 0, 0, 0, 0, 0, 0], READY, None, "inf for 'joint1'"),
        (READY, READY, {"drive_jiont": 0}, "did you mean 'drive_joint'"),
        (READY, READY, {"joint1": 0}, "is filtered"),
        (READY, READY, {"left_finger_joint": 0}, "mimics 'drive_joint'"),
        (READY, READY, {"drive_joint": np.nan}, "finite"),
        (READY, READY, {"drive_joint": (0.5, 0.1)}, r"\(low, high\)"),
        (READY, READY, [0.0], "must map"),
    ],
)
def test_bad_arguments_name_their_cause(guard, q, targets, other_joints, message):
    with pytest.raises(InputError, match=message):
        guard.filter(q, targets, other_joints)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"margn": 0.01}, "did you mean 'margin'"),
        ({"margin": -0.01}, "'margin' is -0.01, outside"),
        ({"margin": 0.01, "max_step": [0.01, 0.01]}, "2 values for 7 joints"),
        ({"correction": "project"}, "ray_mask, slide"),
        ({"samples": 10.5}, "whole number"),
        ({"epsilon": "small"}, "must be a number"),
    ],
)
def test_a_bad_parameter_changes_nothing(guard, changes, message):
    before = guard.settings
    with pytest.raises(ParameterError, match=message):
        guard.configure(**changes)
    assert guard.settings == before


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([Sphere("a", 0.1), Sphere("a", 0.2)], "two objects are named 'a'"),
        ([Sphere("a", 0.1, frame="camera")], "unknown frame 'camera'"),
        (["table"], "not a str"),
        (Sphere("a", 0.1), "a list of shapes"),
    ],
)
def test_a_bad_scene_loses_no_obstacle(guard, shapes, message):
    with pytest.raises(SceneError, match=message):
        guard.set_scene(shapes)
    assert guard.clearance(np.zeros(7)).pair[1] == "table"


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_step_that_is_over_its_budget_is_still_proved(correction):
    case = cases.three_obstacles(XARM7, 12, np.random.default_rng(0))
    guard = case.new_filter()
    guard.configure(correction=correction, step_budget=0.0)
    results = [guard.filter(q, targets, case.other_joints) for q, targets in case.states]
    assert all("used up its budget" in result.causes[0] for result in results)
    assert all((r.actions[0] != q).any() for r, (q, _) in zip(results, case.states, strict=True))
    assert count_entering(case, [result.actions for result in results], 0.005 - 1e-5) == 0
