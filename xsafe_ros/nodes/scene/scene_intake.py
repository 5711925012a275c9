"""Takes scene messages in on a thread of its own, so that a large one delays no tick."""

import hashlib
import time
import traceback
from collections.abc import Callable
from typing import NamedTuple

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from visualization_msgs.msg import MarkerArray

from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.scene.scene_order import SceneOrder
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.errors import SceneError
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.raw_topics import subscribe_raw, wait_for_any
from xsafe_ros.nodes.runtime.rclpy_private import take
from xsafe_ros.nodes.runtime.worker import Worker
from xsafe_ros.nodes.scene.marker_messages import read_markers

_POLL = 0.02  # s between looks at lifetimes, at tf and for latched publishers
_BATCH = 200  # messages from one channel that take effect together, at most

# Best effort matches every publisher but may lose messages, and only a latched subscription gets
# what was sent before it existed. The most dependable channel comes first.
_CHANNELS = {
    "latched": QoSProfile(
        history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL
    ),
    "reliable": QoSProfile(history=HistoryPolicy.KEEP_ALL),
    "best effort": QoSProfile(depth=_BATCH, reliability=ReliabilityPolicy.BEST_EFFORT),
}


class _Delivery(NamedTuple):
    channel: str
    sent: int
    data: bytes


class _Received(NamedTuple):
    """Kept as bytes, as thousands of decoded markers would slow the garbage collector."""

    data: bytes
    digest: bytes
    time: float
    positions: dict[str, float]


class SceneIntake(Worker):
    """Feeds a Scene from a MarkerArray topic.

    It takes from its subscriptions itself, as Humble's executor withholds the source timestamp
    that tells a duplicate from a repetition.
    """

    def __init__(
        self,
        node: ManagedNode,
        topic: str,
        scene: Scene,
        positions: Callable[[float], dict[str, float]],
    ) -> None:
        self._node = node
        self._topic = topic
        self._scene = scene
        self._positions = positions
        self._order: SceneOrder[_Received] = SceneOrder()
        self._last_read: tuple[bytes, list[Marker]] = (b"", [])
        self._subscriptions: dict[str, Subscription] = {}
        self._subscribe("reliable")
        self._subscribe("best effort")
        self._start("scene")

    def close(self) -> None:
        super().close()
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)

    def _subscribe(self, channel: str) -> None:
        qos = _CHANNELS[channel]
        self._subscriptions[channel] = subscribe_raw(self._node, MarkerArray, self._topic, qos)

    def _run(self) -> None:
        next_look = 0.0
        while not self._closing.is_set():
            try:
                if time.monotonic() >= next_look:
                    self._look_for_latched()
                    next_look = time.monotonic() + _POLL
                wait_for_any(self._node, list(self._subscriptions.values()), _POLL)
                self._take_in()
            except Exception as error:
                self._scene.distrust(f"taking in the scene failed: {error!r}")
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                self._closing.wait(_POLL)

    def _look_for_latched(self) -> None:
        """Subscribe late, or every plain publisher would warn that it cannot reach us."""
        if "latched" not in self._subscriptions:
            name = self._subscriptions["reliable"].topic_name
            offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(name)]
            if any(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
                self._subscribe("latched")

    def _take_in(self) -> None:
        since = now = self._node.now()
        if now == 0:  # a simulation's clock has not started, so no lifetime can either
            self._closing.wait(_POLL)
            return
        deliveries = self._take()
        if not deliveries:  # or a lifetime would end just before the message that renews it
            self._scene.update(now)
        while deliveries and not self._closing.is_set():
            self._scene.waiting_since = since
            since = now = self._node.now()  # whatever comes next has waited since now at most
            messages = [message for item in deliveries for message in self._admit(now, item)]
            self._scene.update(now, messages)
            deliveries = self._take()
        self._scene.waiting_since = None

    def _take(self) -> list[_Delivery]:
        deliveries = []
        for channel in filter(self._subscriptions.__contains__, _CHANNELS):
            for _ in range(_BATCH):
                if not (taken := take(self._subscriptions[channel])):
                    break
                deliveries.append(_Delivery(channel, taken[1]["source_timestamp"], taken[0]))
        return deliveries

    def _admit(self, now: float, delivery: _Delivery) -> list[SceneMessage]:
        channel, sent, data = delivery
        digest = hashlib.blake2b(data, digest_size=16).digest()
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
