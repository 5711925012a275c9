"""The executable `viewer`: between the filter's topics and the page."""

import math
import os
import struct
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from xsafe_ros.errors import XSafeError
from xsafe_ros.model.robot import Robot
from xsafe_ros.nodes.display import view_format
from xsafe_ros.nodes.display.view_feed import LATCHED, LATEST
from xsafe_ros.nodes.display.view_format import Body, Pose, Wiring
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.nodes.viewer.steering import Steering
from xsafe_ros.parameters import Settings, parameter

STATUS_TOPIC = "viewer/status"
_FRAME_PERIOD, _LOOK_PERIOD = 0.05, 0.5  # s between frames, and between looks at the graph
_SILENCE = 2.0  # s after which the filter counts as gone
_NICENESS = 10  # so that the filter comes first on a busy computer

T = TypeVar("T")


@dataclass(frozen=True)
class ViewerSettings(Settings):
    host: str = parameter("127.0.0.1", "The address to listen on.")
    port: int = parameter(8080, "The first port to try. 0: any.", limits=(0, 64000))
    open_browser: bool = parameter(True, "Open the page, if there is a desktop.")


class Viewer(Node):
    def __init__(self) -> None:
        self._undo = ExitStack()  # rclpy also destroys a node that was only half built
        super().__init__("viewer")
        parameters = NodeParameters(self, [ViewerSettings])
        parameters.check()
        parameters.on_change = lambda _: None  # none is live, so every change is refused
        settings = parameters.settings(ViewerSettings)
        try:
            from xsafe_ros.nodes.viewer.page import Page
        except ImportError as error:
            raise XSafeError(f"the viewer needs viser, from the extra [view]: {error}") from None
        self._page = Page(settings.host, settings.port)
        self._undo.callback(self._page.close)
        self._steering: Steering | None = None
        self._dof = 0
        self._bodies: list[Body] | None = None
        self._pose: Pose | None = None
        self._status: dict[str, str] = {}
        self._pose_at = self._status_at = -math.inf
        self._unreadable: dict[str, str] = {}

        self._listen(view_format.ROBOT_TOPIC, view_format.read_robot, self._on_robot)
        self._listen(view_format.SCENE_TOPIC, view_format.read_scene, self._on_scene)
        self._listen(view_format.POSE_TOPIC, view_format.read_pose, self._on_pose)
        self._statuses = self.create_subscription(
            DiagnosticStatus, "xsafe/status", self._on_status, LATEST
        )
        self._reports = self.create_publisher(DiagnosticStatus, STATUS_TOPIC, LATCHED)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_FRAME_PERIOD, self._draw, clock=steady)
        self.create_timer(_LOOK_PERIOD, self._look, clock=steady)
        self.get_logger().info(f"the live view is at {self._page.url}")
        # Without a desktop, a text browser would take over the terminal.
        if settings.open_browser and os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
            threading.Thread(target=webbrowser.open, args=[self._page.url], daemon=True).start()

    def destroy_node(self) -> None:
        self._undo.close()
        super().destroy_node()

    def _listen(self, topic: str, read: Callable[[bytes], T], use: Callable[[T], None]) -> None:
        def guarded(message: UInt8MultiArray) -> None:
            self._unreadable.pop(topic, None)
            try:
                content = read(bytes(message.data))
            except (ValueError, TypeError, LookupError, struct.error) as error:
                self._unreadable[topic] = f"a message on {topic} cannot be read: {error}"
            else:
                use(content)

        qos = LATEST if topic == view_format.POSE_TOPIC else LATCHED
        self.create_subscription(UInt8MultiArray, topic, guarded, qos)

    def _on_robot(self, content: tuple[Robot, Wiring]) -> None:
        robot, wiring = content
        if self._steering:
            self._steering.close()
        self._steering, self._dof = Steering(self, wiring, robot.joint_names), robot.dof
        self._pose = None
        self._page.set_robot(robot, wiring.tools, self._steering)
        self._page.set_bodies(self._bodies or [])

    def _on_scene(self, bodies: list[Body]) -> None:
        self._bodies = bodies
        self._page.set_bodies(self._bodies)

    def _on_pose(self, pose: Pose) -> None:
        if pose.q is None or len(pose.q) == self._dof:  # or else its robot is still on the way
            self._pose, self._pose_at = pose, time.monotonic()

    def _on_status(self, message: DiagnosticStatus) -> None:
        self._status = {item.key: item.value for item in message.values}
        self._status["fault"] = "" if message.level == DiagnosticStatus.OK else "yes"
        self._status_at = time.monotonic()
        self._page.record(self._status_at, self._status, self._live_pose())

    def _live_pose(self) -> Pose | None:
        fresh = time.monotonic() - self._pose_at < _SILENCE
        return self._pose if fresh and self._bodies is not None and not self._unreadable else None

    def _draw(self) -> None:
        now, status = time.monotonic(), self._status
        problem = next(iter(self._unreadable.values()), "")
        if now - self._status_at > _SILENCE:
            problem = f"nothing comes on {self._statuses.topic_name}; is the filter running?"
        if problem:
            status = {"state": "unknown", "detail": problem, "fault": "yes"}
        self._page.show(now, status, self._live_pose())

    def _look(self) -> None:
        if self._steering:
            self._steering.look()
        values = {"url": self._page.url, "pages": str(self._page.visitors)}
        items = [KeyValue(key=key, value=value) for key, value in values.items()]
        self._reports.publish(DiagnosticStatus(name=self.get_fully_qualified_name(), values=items))


def main(args: Sequence[str] | None = None) -> int:
    os.nice(_NICENESS)
    return run(Viewer, args)


if __name__ == "__main__":
    sys.exit(main())
