"""The whole control loop with no ROS: limits, braking and watchdogs round a made-up arm."""

import numpy as np

from xsafe_ros import Box, Configuration

setup = Configuration.load("xarm7", margin=0.01)  # or the path of your parameter file
controller, robot = setup.controller(), setup.robot
period = 1 / setup.control.rate

arm = np.array(robot.ready_pose)
goal = arm.copy()
goal[0] += 1.2  # on the far side of the post
controller.set_obstacles(0.0, [Box("post", (0.06, 0.06, 0.6), position=(0.27, 0.27, 0.3))])

said = None
for count in range(600):
    now = count * period  # with a real arm: time.monotonic(), once a period
    controller.receive_joint_state(now, [*robot.joint_names, "drive_joint"], [*arm, 0.0])
    if count % 20 == 0 and now < 2.0:  # a 10 Hz policy, which then falls silent
        controller.set_target(now, goal)
    tick = controller.tick(now)
    if tick.command is not None:
        arm = tick.command  # with a real arm: send it, and tick.others to the gripper
    if tick.cause and tick.cause.key != said:
        said = tick.cause.key
        print(f"{now:.2f} s: {tick.state}, {tick.cause}")

print(f"clearance {controller.clearance().distance:.3f} m")
