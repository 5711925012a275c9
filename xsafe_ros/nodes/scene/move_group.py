"""Asks move_group for its whole scene, of which its topic carries mostly the changes."""

import importlib
import math
import time
from typing import Any

from rclpy.node import Node

from xsafe_ros.control.scene.feeds import MoveItFeed

SERVICE = "get_planning_scene"
_SETTLING = 0.5  # s for a new publisher to find our subscription, so that no change falls between
_PATIENCE = 5.0  # s before a request is given up, and between requests for a scene that is refused


class MoveGroup:
    """Asks at the start, after move_group has restarted, and after a message has been lost.

    Args:
        topic: The monitored scene's, after remapping.
    """

    def __init__(self, node: Node, feed: MoveItFeed, topic: str) -> None:
        self._node, self._feed, self._topic = node, feed, topic
        self._service = importlib.import_module("moveit_msgs.srv").GetPlanningScene
        self._client: Any = node.create_client(self._service, SERVICE)
        self._publishers: set[bytes] = set()
        self._future: Any = None
        self._next_request = -math.inf

    @property
    def is_asking(self) -> bool:
        return self._future is not None

    def close(self) -> None:
        self._node.destroy_client(self._client)

    def poll(self) -> Any:
        """A whole PlanningScene if one has come since the last call, and otherwise None."""
        now, feed = time.monotonic(), self._feed
        self._watch_publishers(now)
        if self._future is not None and self._future.done():
            future, self._future = self._future, None
            return future.result().scene
        if self._publishers and (feed.absence or feed.store.lost) and now >= self._next_request:
            self._give_up()
            if self._client.service_is_ready():
                self._future = self._client.call_async(self._service.Request())  # for every part
                self._next_request = now + _PATIENCE
        return None

    def _watch_publishers(self, now: float) -> None:
        infos = self._node.get_publishers_info_by_topic(self._topic)
        publishers = {bytes(info.endpoint_gid) for info in infos}
        if publishers != self._publishers:
            self._give_up()
            self._publishers, self._next_request = publishers, now + _SETTLING
            self._feed.absence = f"waiting for move_group's scene from the service {SERVICE}"
        if not publishers:
            self._feed.absence = f"no move_group publishes {self._topic}"

    def _give_up(self) -> None:
        if self._future is not None:
            self._client.remove_pending_request(self._future)
            self._future = None
