"""Publishes the filter's own world for the viewer, while one is subscribed."""

import array
import time
from collections.abc import Callable

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import UInt8MultiArray

from xsafe_ros.control.controller import Controller
from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.model.shapes import Shape
from xsafe_ros.nodes.display import view_format
from xsafe_ros.nodes.display.view_format import Pose, Wiring
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.worker import Worker

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

_PERIOD, _IDLE_PERIOD = 0.05, 0.5  # s between poses, and between looks for a subscriber
_STEP_PERIOD = 0.2  # s between copies of the polytope
_SCENE_SHARE = 0.02  # of the time that sending scenes may take; a large one is sent less often
_WIRED = (
    "policy/joint_targets",
    "scene/objects",
    "joint_states",
    "xsafe/joint_commands",
    "xsafe/gripper_commands",
)


class ViewFeed(Worker):
    """Runs on a thread of its own, and reads only what a tick replaces as a whole."""

    def __init__(
        self,
        node: ManagedNode,
        controller: Controller,
        target_type: str,
        following: Callable[[], bool],
    ) -> None:
        self._node = node
        self._controller = controller
        self._target_type = target_type
        self._following = following
        self._robots = node.create_publisher(UInt8MultiArray, view_format.ROBOT_TOPIC, LATCHED)
        self._scenes = node.create_publisher(UInt8MultiArray, view_format.SCENE_TOPIC, LATCHED)
        self._poses = node.create_publisher(UInt8MultiArray, view_format.POSE_TOPIC, LATEST)
        self._robot_sent = False
        self._scene: tuple[Shape, ...] | None = None
        self._records: dict[Shape, bytes] = {}
        self._scene_due = self._step_due = 0.0
        self._start("view")

    def close(self) -> None:
        super().close()
        for publisher in (self._robots, self._scenes, self._poses):
            self._node.destroy_publisher(publisher)

    def _run(self) -> None:
        watched = False
        while not self._closing.wait(_PERIOD if watched else _IDLE_PERIOD):
            if watched := self._poses.get_subscription_count() > 0:
                self._send_robot()
                self._send_scene()
                self._send_pose()
            else:
                self._scene, self._records = None, {}

    def _send_robot(self) -> None:
        if not self._robot_sent:
            self._robot_sent, robot = True, self._controller.guard.robot
            topics = map(self._node.resolve_topic_name, _WIRED)
            tools = Tools(robot, self._controller.settings.tool_links).links
            wiring = Wiring._make([*topics, self._target_type, list(tools), self._node.get_name()])
            self._robots.publish(_message(view_format.write_robot(robot, wiring)))

    def _send_scene(self) -> None:
        scene, started = self._controller.guard.scene, time.thread_time()
        if scene is not self._scene and time.monotonic() >= self._scene_due:
            self._scene, known = scene, self._records
            self._records = {s: known.get(s) or view_format.write_shape(s) for s in scene}
            self._scenes.publish(_message(b"".join(self._records.values())))
            self._scene_due = time.monotonic() + (time.thread_time() - started) / _SCENE_SHARE

    def _send_pose(self) -> None:
        controller, probe = self._controller, self._controller.probe
        measured = controller.joint_states.positions(self._node.now())
        pose = Pose(
            controller.pose, measured, controller.guard.settings.margin, rooms=controller.rooms()
        )
        if self._following():
            pose = pose._replace(aim=probe.aim, step=probe.step)
        else:
            probe.step = None
        if time.monotonic() >= self._step_due:
            probe.wanted, self._step_due = True, time.monotonic() + _STEP_PERIOD
        self._poses.publish(_message(view_format.write_pose(pose)))


def _message(data: bytes) -> UInt8MultiArray:
    return UInt8MultiArray(data=array.array("B", data))
