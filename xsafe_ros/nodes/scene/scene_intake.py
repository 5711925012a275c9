"""Takes scene messages in on a thread of its own, so that a large one delays no tick."""

import time
import traceback
from collections.abc import Callable
from typing import NamedTuple

from visualization_msgs.msg import MarkerArray

from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.scene.scene_order import SceneOrder
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.errors import SceneError
from xsafe_ros.nodes.runtime.channels import Channels, Delivery
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.raw_topics import wait_for_any
from xsafe_ros.nodes.runtime.worker import Worker
from xsafe_ros.nodes.scene.marker_messages import read_markers

_POLL = 0.02  # s between looks at lifetimes, at tf and for latched publishers


class _Received(NamedTuple):
    """Kept as bytes, as thousands of decoded markers would slow the garbage collector."""

    data: bytes
    digest: bytes
    time: float
    positions: dict[str, float]


class SceneIntake(Worker):
    """Feeds a Scene from a MarkerArray topic."""

    def __init__(
        self,
        node: ManagedNode,
        topic: str,
        scene: Scene,
        positions: Callable[[float], dict[str, float]],
    ) -> None:
        self._node = node
        self._scene = scene
        self._positions = positions
        self._order: SceneOrder[_Received] = SceneOrder()
        self._last_read: tuple[bytes, list[Marker]] = (b"", [])
        self._channels = Channels(node, MarkerArray, topic)
        self._start("scene")

    def close(self) -> None:
        super().close()
        self._channels.close()

    def _run(self) -> None:
        next_look = 0.0
        while not self._closing.is_set():
            try:
                if time.monotonic() >= next_look:
                    self._channels.look_for_latched()
                    next_look = time.monotonic() + _POLL
                wait_for_any(self._node, self._channels.subscriptions, _POLL)
                self._take_in()
            except Exception as error:
                self._scene.distrust(f"taking in the scene failed: {error!r}")
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                self._closing.wait(_POLL)

    def _take_in(self) -> None:
        since = now = self._node.now()
        if now == 0:  # a simulation's clock has not started, so no lifetime can either
            self._closing.wait(_POLL)
            return
        deliveries = self._channels.take()
        if not deliveries:  # or a lifetime would end just before the message that renews it
            self._scene.update(now)
        while deliveries and not self._closing.is_set():
            self._scene.waiting_since = since
            since = now = self._node.now()  # whatever comes next has waited since now at most
            messages = [message for item in deliveries for message in self._admit(now, item)]
            self._scene.update(now, messages)
            deliveries = self._channels.take()
        self._scene.waiting_since = None

    def _admit(self, now: float, delivery: Delivery) -> list[SceneMessage]:
        channel, sent, data = delivery
        digest = delivery.digest()
        received = _Received(data, digest, now, self._positions(now))
        due = self._order.admit(
            time.monotonic(), channel, sent, digest, lambda: received, len(data)
        )
        return [self._read(each) for each in due]

    def _read(self, received: _Received) -> SceneMessage:
        if received.digest != self._last_read[0]:
            try:
                markers = read_markers(received.data, self._scene.right_of_way.give_way)
                self._last_read = (received.digest, markers)
            except SceneError as error:
                return SceneMessage((), received.time, problem=str(error))
        return SceneMessage(self._last_read[1], received.time, received.positions)
