"""From a pose of one link to joint positions, through mink (the extra `teleop`)."""

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.errors import InputError, ModelError, XSafeError, suggestion
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.tips import robot_path
from xsafe_ros.model.twin import Twin
from xsafe_ros.safeguard.arguments import configuration

_RADIAN = 0.3  # m of position error that weigh as much as one radian
_DAMPING = 1e-4  # keeps steps finite at a singularity
_LONGEST_STEP = 0.2  # rad or m of one iteration, over which the Jacobian is trusted
_CONVERGED = 1e-6  # rad or m


class InverseKinematics:
    """Differential IK within the joint limits. It knows no obstacles: filter what it returns.

    A pose is a 4x4 matrix in the world.

    Args:
        link: The link to steer; by default the tool of a robot with one arm.

    Attributes:
        joints: The filtered joints that move the link. The others keep their positions.
    """

    def __init__(self, robot: Robot, link: str = "") -> None:
        try:
            import mink
        except ImportError as error:
            raise XSafeError(f"inverse kinematics needs `pip install mink`: {error}") from None
        self.robot, self.link = robot, link or _only_tool(robot)
        self.joints = _steering_joints(robot, self.link)
        self._mink, self._twin = mink, Twin(robot)
        model = self._twin.model
        self._columns = [robot.joint_names.index(name) for name in self.joints]
        self._dofs = [model.joint(name).dofadr[0] for name in self.joints]
        self._state = mink.Configuration(model)
        self._task = mink.FrameTask(self.link, "body", 1.0, _RADIAN, lm_damping=1.0)
        model.jnt_limited[~np.isin(model.jnt_dofadr, self._dofs)] = False  # they do not move
        self._limits = [mink.ConfigurationLimit(model)]

    def pose(self, q: ArrayLike) -> np.ndarray:
        self._state.update(self._twin.qpos(configuration(self.robot, "q", q)))
        return self._state.get_transform_frame_to_world(self.link, "body").as_matrix()

    def solve(self, q: ArrayLike, pose: ArrayLike, iterations: int = 50) -> np.ndarray:
        """The configuration near q that gives the link this pose, or comes nearest to it."""
        mink, robot = self._mink, self.robot
        q = np.clip(configuration(robot, "q", q), robot.lower, robot.upper)
        self._task.set_target(mink.SE3.from_matrix(_checked_pose(pose)))
        for _ in range(iterations):
            self._state.update(self._twin.qpos(q))
            try:
                step = mink.solve_ik(
                    self._state, [self._task], 1.0, "daqp", _DAMPING, limits=self._limits
                )[self._dofs]
            except mink.NoSolutionFound:
                break
            length = np.abs(step).max()
            q[self._columns] += step / max(length / _LONGEST_STEP, 1.0)
            if length < _CONVERGED:
                break
        return np.clip(q, robot.lower, robot.upper)


def _only_tool(robot: Robot) -> str:
    tools = Tools(robot).links
    if len(tools) != 1:
        raise ModelError(f"name the link to steer, such as one of {', '.join(tools)}")
    return tools[0]


def _steering_joints(robot: Robot, link: str) -> list[str]:
    if link not in robot.link_index:
        raise ModelError(f"there is no link '{link}'{suggestion(link, robot.link_index)}")
    names = [up.joint.name for up in robot_path(robot, link) if up.joint]
    for name in names:
        if name not in robot.joint_names:
            raise ModelError(f"link '{link}' is moved by '{name}', which is not a filtered joint")
    if not names:
        raise ModelError(f"no joint moves link '{link}'")
    return names


def _checked_pose(pose: ArrayLike) -> np.ndarray:
    matrix = np.asarray(pose, dtype=float)
    if matrix.shape != (4, 4) or not np.abs(matrix).max() < 1e4:
        raise InputError("a pose must be a finite 4x4 matrix")
    turn = matrix[:3, :3]
    if np.abs(turn @ turn.T - np.eye(3)).max() > 1e-4 or np.linalg.det(turn) < 0:
        raise InputError("the upper left of a pose must be a rotation")
    return matrix
