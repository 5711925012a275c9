"""Sends unfiltered joints' commands as action goals, where control_msgs is installed."""

import importlib
from collections.abc import Mapping
from typing import Any

from rclpy.action import ActionClient
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from xsafe_ros.arms.gripper_goals import GoalPacer, actions_by_joint, command_fields
from xsafe_ros.control.controller import Controller
from xsafe_ros.errors import ParameterError
from xsafe_ros.nodes.filter.settings import TopicSettings

_TYPES = {"gripper_command": "GripperCommand", "parallel_gripper_command": "ParallelGripperCommand"}
_LOG_PERIOD = 5.0  # s


class GripperActions:
    """No result is awaited: the joint states tell the filter where a gripper has got to.

    Attributes:
        joints: The name of the action of each joint that has one.
    """

    def __init__(self, node: Node, controller: Controller, topics: TopicSettings) -> None:
        robot = controller.guard.robot
        self.joints = actions_by_joint(topics.gripper_action, robot.other_joint_names)
        self._node, self._controller, self._topics = node, controller, topics
        for name in self.joints.values():
            _check_name(name)
        self._type: Any = _action_type(topics)
        self._clients: dict[str, Any] = {
            j: ActionClient(node, self._type, name) for j, name in self.joints.items()
        }
        self._pacers = {joint: GoalPacer(robot.joints[joint]) for joint in self.joints}

    def send(self, now: float, commands: Mapping[str, float]) -> None:
        for joint, pacer in self._pacers.items():
            if joint not in commands:
                pacer.forget()
            elif not self._clients[joint].server_is_ready():
                pacer.forget()  # one that starts again has lost its goal
                self._node.get_logger().warning(
                    f"'{joint}' cannot move: nothing serves {self.joints[joint]}",
                    throttle_duration_sec=_LOG_PERIOD,
                )
            elif pacer.is_due(now, commands[joint], self._measured(now, joint)):
                self._send_goal(joint, commands[joint])

    def close(self) -> None:
        for client in self._clients.values():
            client.destroy()

    def _measured(self, now: float, joint: str) -> float | None:
        return self._controller.joint_states.position(now, joint)

    def _send_goal(self, joint: str, position: float) -> None:
        def on_reply(reply: Any) -> None:
            if reply.result().accepted:
                self._pacers[joint].note_accepted(position)
            else:
                self._node.get_logger().warning(
                    f"'{joint}' cannot move: {self.joints[joint]} rejects its goals",
                    throttle_duration_sec=_LOG_PERIOD,
                )

        goal, topics = self._type.Goal(), self._topics
        fields = command_fields(topics.gripper_action_type, joint, position, topics.gripper_effort)
        goal.command = type(goal.command)(**fields)
        self._clients[joint].send_goal_async(goal).add_done_callback(on_reply)


def _check_name(name: str) -> None:
    try:
        validate_topic_name(name)
    except InvalidTopicNameException:
        raise ParameterError(f"parameter 'gripper_action': '{name}' is not a ROS name") from None


def _action_type(topics: TopicSettings) -> Any:
    if not topics.gripper_action:
        return None
    kind = topics.gripper_action_type
    try:
        return getattr(importlib.import_module("control_msgs.action"), _TYPES[kind])
    except (ImportError, AttributeError):
        raise ParameterError(
            f"parameter 'gripper_action' needs {_TYPES[kind]} from the ROS package control_msgs, "
            "which is not installed"
        ) from None
