"""The tips of a robot's arms, and batched kinematics for them."""

import numpy as np

from xsafe_ros.model.robot import Joint, Link, Robot


class Chain:
    """The filtered joints between the world and a link.

    Each joint's transform is a sum of four constant matrices weighted by 1, sin, cos and its
    position, so that one matrix product gives them all.
    """

    def __init__(self, robot: Robot, tip: str) -> None:
        joints, origins = [], [np.eye(4)]
        for link in robot_path(robot, tip):
            origins[-1] = origins[-1] @ link.origin
            if link.joint and link.joint.driver in robot.joint_names:
                joints.append(link.joint)
                origins.append(np.eye(4))
            elif link.joint:
                origins[-1] = origins[-1] @ link.joint.motion(0.0)
        self.columns = [robot.joint_names.index(joint.driver) for joint in joints]
        self._select = np.zeros((len(joints), robot.dof))
        self._select[range(len(joints)), self.columns] = [joint.multiplier for joint in joints]
        self._offsets = np.array([[joint.offset] for joint in joints])
        terms = [at @ joint.motion_terms() for at, joint in zip(origins, joints, strict=False)]
        self._terms = np.reshape(terms, (-1, 4, 16))
        self._tip = origins[-1][:, 3:]
        self.levers = np.array(_levers(joints, origins[1:])) @ np.abs(self._select)

    def tips(self, configurations: np.ndarray) -> np.ndarray:
        """The (n, 3) positions of the link at (n, dof) configurations."""
        positions = self._select @ configurations.T + self._offsets
        weights = np.ones((*positions.shape, 4))
        weights[..., 1] = np.sin(positions)
        weights[..., 2] = np.cos(positions)
        weights[..., 3] = positions
        tips = self._tip
        for transforms in (weights @ self._terms).reshape(len(positions), -1, 4, 4)[::-1]:
            tips = transforms @ tips
        return tips[:, :3, 0]


def robot_path(robot: Robot, name: str) -> list[Link]:
    """The links from the root down to the named one."""
    path, index = [], robot.link_index[name]
    while index >= 0:
        path.append(robot.links[index])
        index = robot.links[index].parent
    return path[::-1]


def _levers(joints: list[Joint], after: list[np.ndarray]) -> list[float]:
    """The most that the tip moves for a unit move of each joint."""
    levers, reach = [], 0.0
    for joint, origin in zip(joints[::-1], after[::-1], strict=True):
        reach += float(np.linalg.norm(origin[:3, 3]))
        levers.append(1.0 if joint.prismatic else reach)
        if joint.prismatic:
            reach += min(max(abs(joint.lower), abs(joint.upper)), 1e3)
    return levers[::-1]


def arm_tips(robot: Robot) -> tuple[str, ...]:
    """For each filtered joint with none below it, the farthest link that is fixed to it."""
    origins = robot.link_poses(np.zeros(robot.dof))[:, :3, 3]
    tips: dict[str, tuple[float, str]] = {}
    inner: set[str] = set()
    for link, origin in zip(robot.links, origins, strict=True):
        moving = [above for above in robot_path(robot, link.name) if above.joint]
        joint = moving[-1].joint if moving else None
        if joint is None or joint.name not in robot.joint_names:
            continue
        inner.update(above.name for above in moving[:-1])
        last = moving[-1].name
        reach = float(np.linalg.norm(origin - origins[robot.link_index[last]]))
        tips[last] = max(tips.get(last, (-1.0, "")), (reach, link.name))
    return tuple(name for last, (_, name) in tips.items() if last not in inner)
