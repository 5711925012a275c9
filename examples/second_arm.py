"""A second arm that we do not command: each of its links is an obstacle with a `max_speed`."""

import numpy as np
from scipy.spatial.transform import Rotation

from xsafe_ros import Configuration, Mesh, Robot

setup = Configuration.load("xarm7")
controller, robot = setup.controller(), setup.robot
period = 1 / setup.control.rate

other = Robot.load("xarm7")  # any robot will do
base = np.diag([-1.0, -1.0, 1.0, 1.0])  # it faces ours from 0.8 m away
base[0, 3] = 0.8
hulls = {
    index: Mesh(f"other/{link.name}", link.pieces.vertices, padding=0.005, max_speed=0.6)
    for index, link in enumerate(other.links)
    if len(link.pieces)
}


def other_arm(now: float) -> list[Mesh]:
    """It swings through the space that both share, and away again."""
    q = np.array(other.ready_pose)
    q[0] = 1.2 * np.cos(0.8 * now)
    poses = base @ other.link_poses(q)
    turns = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    return [hull.at(poses[index, :3, 3], turns[index]) for index, hull in hulls.items()]


arm = np.array(robot.ready_pose)
arm[0] = 1.0
goal = arm.copy()
goal[0] = -1.0

said = None
for count in range(1400):
    now = count * period
    controller.receive_joint_state(now, [*robot.joint_names, "drive_joint"], [*arm, 0.0])
    if count % 4 == 0:
        controller.set_obstacles(now, other_arm(now))
    if count % 20 == 0 and now > 1.2:
        controller.set_target(now, goal)
    tick = controller.tick(now)
    if tick.command is not None:
        arm = tick.command
    if tick.cause and tick.cause.key == "yielding" and not said:
        print(said := f"{now:.2f} s: {tick.cause}")

print(f"{np.abs(arm - goal).max():.3f} rad from the goal")
