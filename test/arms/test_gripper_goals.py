import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.control_loop import xarm7

from xsafe_ros import ParameterError
from xsafe_ros.arms.gripper_goals import GoalPacer, actions_by_joint, command_fields

DT = 0.005


def goals(commands, measured=0.0, accepts=True):
    """The times and goals for one command a tick."""
    pacer, sent = GoalPacer(xarm7().joints["drive_joint"]), []
    for tick, command in enumerate(commands):
        if pacer.is_due(tick * DT, command, measured):
            sent.append((round(tick * DT, 3), command))
            if accepts:
                pacer.note_accepted(command)
    return sent


def test_a_steady_command_is_one_goal():
    assert goals([0.5, 0.5001] * 500) == [(0.0, 0.5)]


@pytest.mark.parametrize("measured", [0.0, None])
def test_a_ramp_is_a_few_goals_that_end_at_its_end(measured):
    sent = goals([*np.linspace(0.1, 0.8, 190), *[0.8] * 100], measured)
    assert len(sent) == 6 and sent[-1][1] == 0.8


def test_a_travel_that_is_cut_short_does_not_wait():
    assert goals([0.8] * 10 + [0.5] * 10 + [0.3] * 10, 0.1) == [(0, 0.8), (0.05, 0.5), (0.1, 0.3)]


def test_a_goal_that_is_not_accepted_is_sent_again():
    assert [time for time, _ in goals([0.5] * 250, accepts=False)] == [0.0, 0.5, 1.0]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 0.85), min_size=1, max_size=20), st.floats(0, 0.85))
def test_the_goal_in_force_stays_on_the_guarded_way(commands, measured):
    sent = goals(np.repeat(commands, 10).tolist(), measured)
    for index, command in enumerate(commands):
        goal = [goal for time, goal in sent if time <= (10 * index + 5) * DT][-1]
        assert min(measured, command) - 0.002 <= goal <= max(measured, command) + 0.002


def test_the_fields_of_both_actions():
    assert command_fields("gripper_command", "j", 0.4, 20.0) == {"position": 0.4, "max_effort": 20}
    parallel = command_fields("parallel_gripper_command", "j", 0.4, 0.0)
    assert parallel == {"name": ["j"], "position": [0.4], "effort": []}


def test_each_joint_gets_its_action():
    assert actions_by_joint("", []) == {}
    assert actions_by_joint(" /hand/cmd ", ["j"]) == {"j": "/hand/cmd"}
    assert actions_by_joint("l = a, r=b,", ["l", "r"]) == {"l": "a", "r": "b"}


@pytest.mark.parametrize(
    ("text", "joints", "words"),
    [
        ("a", [], "joints are none"),
        ("a", ["left", "right"], "write JOINT=ACTION"),
        ("lefft=a", ["left"], "did you mean 'left'"),
        ("left=", ["left"], "one action of its own"),
        ("a,b", ["left"], "one action of its own"),
        ("left=a,right=a", ["left", "right"], "one action of its own"),
    ],
)
def test_a_bad_parameter_is_explained(text, joints, words):
    with pytest.raises(ParameterError, match=words):
        actions_by_joint(text, joints)
