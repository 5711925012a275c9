"""Drive an xArm7 at a table and then tip its cup, with no ROS. The filter stops it both times."""

import numpy as np

from xsafe_ros import Box, Robot, SafetyFilter, tilt_limit

robot = Robot.load("xarm7")
guard = SafetyFilter(robot, margin=0.01)
guard.set_scene([Box("table", size=(2.0, 2.0, 0.1), position=(0.0, 0.0, -0.05))])
gripper = {"drive_joint": 0.0}


def drive(target):
    q = np.array(robot.ready_pose)
    for _ in range(80):
        result = guard.filter(q, target, gripper)
        q = result.actions[0]  # this is what you would send to the arm
    clearance = guard.clearance(q, gripper).distance
    print(f"{result.statuses[0]}: {result.causes[0]}; clearance {clearance:.3f} m")


drive([0.0, 0.7, 0.0, 0.9, 0.0, 0.6, 0.0])

guard.set_constraint(tilt_limit(robot, "link_tcp", axis=(0, 0, -1), max_tilt=0.2))
drive([0.0, -0.5, 0.0, 0.9, 0.0, 0.4, 0.0])
