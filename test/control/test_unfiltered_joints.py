"""Joints that something else commands, in the control loop. All slide along x, so gaps are sums."""

import pytest
from support.bodies import ball

from xsafe_ros import Box, Configuration, Robot

WALL = Box("wall", (0.2, 1, 1), position=(1.1, 0, 0))
RADIUS, MARGIN = 0.05, 0.005


def slide(name, parent, start, length, shape="", speed=0.5):
    return (
        f'<link name="{name}_link">{shape}</link><joint name="{name}" type="prismatic">'
        f'<parent link="{parent}"/><child link="{name}_link"/><origin xyz="{start} 0 0"/>'
        f'<limit lower="0" upper="{length}" velocity="{speed}"/></joint>'
    )


def reach(joints, readings, every=1):
    """Where the arm's ball ends, pushed along x, with these other joints read every few ticks."""
    robot = Robot.from_xml(f'<robot name="r"><link name="base"/>{joints}</robot>', ["arm"])
    loop = Configuration.of(robot, {"use_table": False, "target_timeout": 0}).controller()
    loop.set_obstacles(0.0, [WALL])
    q = 0.0
    for count in range(700):
        now = count / 200
        loop.receive_joint_state(now, ["arm"], [q])
        if count % every == 0:
            loop.receive_joint_state(now, list(readings), list(readings.values()))
        if count == 40:
            loop.set_target(now, [1.0])
        if (command := loop.tick(now).command) is not None:
            q = command[0]
    return q


@pytest.mark.parametrize(
    ("readings", "every", "speed", "furthest"),
    [
        ({"rail": 0.2}, 1, 0.5, 0.2),
        ({"rail": 0.2}, 21, 0.5, 0.25),  # 0.1 s at its rated speed
        ({"rail": 0.2}, 21, 30, 0.3),  # and at 1 m/s
        ({}, 1, 0.5, 0.4),
    ],
)
def test_an_arm_on_a_rail_allows_for_where_the_rail_may_be(readings, every, speed, furthest):
    joints = slide("rail", "base", 0, 0.4, speed=speed)
    joints += slide("arm", "rail_link", 0, 1, ball(RADIUS))
    gap = 1 - furthest - reach(joints, readings, every) - RADIUS
    assert MARGIN <= gap < MARGIN + 0.002


@pytest.mark.parametrize(
    ("readings", "nearest"),
    [({"neck": 0.1, "head": 0.15}, 0.75), ({"neck": 0.1}, 0.6), ({}, 0.5)],
)
def test_joints_in_series_count_where_they_are_read_or_else_anywhere(readings, nearest):
    joints = slide("arm", "base", 0, 1, ball(RADIUS)) + slide("neck", "base", 0.5, 0.2)
    joints += slide("head", "neck_link", 0, 0.2, ball(RADIUS))
    assert MARGIN <= nearest - reach(joints, readings) - 2 * RADIUS < MARGIN + 0.002
