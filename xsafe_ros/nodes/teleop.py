"""From poses and twists of the hand to the filter's targets. See docs/guides/teleoperation.md."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.configuration.fixed_scene import GROUPS
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.control.inverse_kinematics import InverseKinematics
from xsafe_ros.control.targets import chains
from xsafe_ros.control.teleoperation import Teleoperator, TeleopSettings
from xsafe_ros.errors import InputError, ParameterError, XSafeError
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.nodes.filter.settings import FILTER_NODE_SETTINGS, TopicSettings
from xsafe_ros.nodes.filter.target_types import TARGET_TYPES
from xsafe_ros.nodes.runtime.lifecycle import LifecycleSettings
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.nodes.runtime.robot_description import load_robot
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.nodes.scene.tf_frames import use_tf
from xsafe_ros.parameters import Settings, parameter

_PERIOD = 0.02  # s between targets
_COMMAND_TIMEOUT = 0.5  # s after which the filter counts as gone
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears any publisher


@dataclass(frozen=True)
class TeleopNodeSettings(Settings):
    gripper_joint: str = parameter(
        "", "The joint that teleop/gripper moves. Empty: the only unfiltered one."
    )


class Teleop(Node):
    """Also takes the filter's parameters, so that the robot and its frames are described once."""

    def __init__(self) -> None:
        self._undo = ExitStack()  # rclpy also destroys a node that was only half built
        super().__init__("teleop")
        classes = (TeleopSettings, TeleopNodeSettings, LifecycleSettings, *FILTER_NODE_SETTINGS)
        parameters = NodeParameters(self, classes, GROUPS)
        parameters.check()
        parameters.on_change = _refuse_change
        topics, settings = parameters.settings(TopicSettings), parameters.settings(TeleopSettings)
        if topics.target_type != "joint_trajectory":
            raise ParameterError("teleoperation needs the target_type joint_trajectory")
        self._robot = robot = load_robot(self, parameters.settings(RobotSettings))
        self._frames = Configuration.of(robot, parameters.values()).frames
        use_tf(self, self._frames, self._undo)
        ik = InverseKinematics(robot, settings.link)
        self._operator = Teleoperator(ik, settings)
        (arm,) = (chain for chain in chains(robot) if ik.joints[0] in chain)
        self._columns = [at for at, name in enumerate(robot.joint_names) if name in arm]
        self._gripper = parameters.settings(TeleopNodeSettings).gripper_joint
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._command: Any = None
        self._command_at = -math.inf

        self._targets = self.create_publisher(JointTrajectory, "policy/joint_targets", 10)
        command_type, self._read_command = TARGET_TYPES[topics.command_type]
        self.create_subscription(command_type, "xsafe/joint_commands", self._on_command, _LATEST)
        self._listen(PoseStamped, "teleop/pose", self._on_pose)
        self._listen(
            TwistStamped, "teleop/twist", lambda m: self._steer(m.twist, m.header.frame_id)
        )
        self._listen(Twist, "teleop/cmd_vel", lambda twist: self._steer(twist, WORLD))
        self._listen(Float64, "teleop/gripper", self._on_gripper)
        self.create_timer(_PERIOD, self._guarded("the filter", self._tick))
        self.get_logger().info(f"steering {ik.link}")

    def destroy_node(self) -> None:
        self._undo.close()
        super().destroy_node()

    def _listen(self, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        guarded = self._guarded(topic, callback)
        self.create_subscription(kind, topic, lambda message: guarded(message), _LATEST)

    def _guarded(self, source: str, callback: Callable[..., None]) -> Callable[..., None]:
        def guarded(*message: Any) -> None:
            try:
                callback(*message)
            except XSafeError as error:
                self._operator.stop()
                self.get_logger().warning(f"stopping; {source}: {error}", throttle_duration_sec=1.0)

        return guarded

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9 if self._simulated else time.monotonic()

    def _on_command(self, message: Any) -> None:
        self._command, self._command_at = message, self._now()

    def _arm(self) -> np.ndarray:
        """The filter's last command."""
        if not 0 <= self._now() - self._command_at <= _COMMAND_TIMEOUT:
            raise InputError("nothing comes on xsafe/joint_commands; is the filter active?")
        arm = self._read_command(self._robot, self._command).arm
        if arm is None or arm.shape[1] != self._robot.dof:
            raise InputError("a command lacks some of the filtered joints")
        return arm[-1]

    def _frame(self, name: str) -> np.ndarray:
        positions = dict(zip(self._robot.joint_names, self._arm().tolist(), strict=True))
        return self._frames.pose(name or WORLD, positions)

    def _on_pose(self, message: PoseStamped) -> None:
        at, turn = message.pose.position, message.pose.orientation
        position, orientation = (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)
        if not (np.abs(position).max() < 1e4 and abs(math.hypot(*orientation) - 1) < 0.1):
            raise InputError("a pose needs a finite position and a quaternion of unit length")
        pose = pose_matrix(position, np.divide(orientation, math.hypot(*orientation)))
        self._operator.move_to(self._now(), self._frame(message.header.frame_id) @ pose)

    def _steer(self, twist: Twist, frame: str) -> None:
        vectors = np.array([[part.x, part.y, part.z] for part in (twist.linear, twist.angular)])
        if not np.isfinite(vectors).all():
            raise InputError("a twist must be finite")
        self._operator.move_at(self._now(), (vectors @ self._frame(frame)[:3, :3].T).ravel())

    def _on_gripper(self, message: Float64) -> None:
        others = self._robot.other_joint_names
        name = self._gripper or (others[0] if len(others) == 1 else "")
        if name not in others:
            raise InputError(f"set gripper_joint to one of the unfiltered joints {others}")
        if not 0 <= message.data <= 1:
            raise InputError(f"the share of the range must be from 0 to 1, not {message.data}")
        joint = self._robot.joints[name]
        self._send([name], [joint.lower + message.data * (joint.upper - joint.lower)])

    def _tick(self) -> None:
        if not self._operator.busy:
            return
        try:
            q = self._arm()
        except InputError:
            self._operator.reset()
            raise
        if (target := self._operator.target(self._now(), q)) is not None:
            names = [self._robot.joint_names[at] for at in self._columns]
            self._send(names, target[self._columns].tolist())

    def _send(self, names: list[str], positions: list[float]) -> None:
        point = JointTrajectoryPoint(positions=positions)
        self._targets.publish(JointTrajectory(joint_names=names, points=[point]))


def _refuse_change(changes: dict[str, Any]) -> None:
    raise ParameterError(f"parameter '{next(iter(changes))}' is read only at start")


def main(args: Sequence[str] | None = None) -> int:
    return run(Teleop, args)


if __name__ == "__main__":
    sys.exit(main())
