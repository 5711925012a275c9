"""The script in the simulator alone, with no ROS and no filter."""

import itertools

import numpy as np

from xsafe_ros import Robot
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.control.configuration.fixed_scene import TableSettings, fixed_scene
from xsafe_ros.control.scene.markers import marker_shape
from xsafe_ros.nodes.demo.script import FREE_LEG, HOME, JOINT_NAMES, LEGS, RATE, SCENE, DemoScript

XARM = Robot.load("xarm7")
_, TABLE = fixed_scene(XARM, TableSettings(), {})


def test_each_leg_hits_what_it_is_named_for_and_the_ball_appears_clear_of_the_arm():
    arm, script = SimulatedArm(XARM, TABLE), DemoScript()
    hit = {leg: set() for leg in LEGS}
    scene, gaps = (), []
    for target in script.targets():
        assert arm.time < 20, "the arm is stuck"
        if script.scene != scene:
            if added := [marker_shape(marker) for marker in script.scene[len(scene) :]]:
                alone = SimulatedArm(XARM, added, dict(zip(JOINT_NAMES, target, strict=True)))
                alone.advance(0.01)
                gaps.append(alone.contacts.least_clearance)
            scene = script.scene
            arm.set_scene([*TABLE, *map(marker_shape, scene)])
        arm.command(dict(zip(JOINT_NAMES, target, strict=True)))
        arm.advance(1 / RATE)
        script.measured = arm.positions[:7]
        hit[script.leg] |= {name for _, name in arm.contacts.touching}
    assert list(hit.values()) == [set(), {"demo_hand/0"}, {"table"}, {"ball/0"}, {"post/0"}]
    assert len(gaps) == 3
    assert min(gaps) > 0.03


def test_it_goes_no_further_than_the_free_leg_while_the_arm_does_not_follow():
    script = DemoScript()
    script.measured = HOME
    *_, last = itertools.islice(script.targets(), 2000)
    assert np.array_equal(last, FREE_LEG.goal)
    assert script.scene == SCENE
