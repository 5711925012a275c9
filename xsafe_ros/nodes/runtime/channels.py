"""Several subscriptions to one topic, so that a publisher is heard whatever its QoS."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from xsafe_ros.nodes.runtime.raw_topics import subscribe_raw
from xsafe_ros.nodes.runtime.rclpy_private import take

LATCHED, RELIABLE, BEST_EFFORT = "latched", "reliable", "best effort"
_BATCH = 200  # messages that are taken from one channel at a time, at most

# Best effort matches every publisher but may lose messages, and only a latched subscription gets
# what was sent before it existed. The most dependable channel comes first.
_QOS = {
    LATCHED: QoSProfile(
        history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL
    ),
    RELIABLE: QoSProfile(history=HistoryPolicy.KEEP_ALL),
    BEST_EFFORT: QoSProfile(depth=_BATCH, reliability=ReliabilityPolicy.BEST_EFFORT),
}


class Delivery(NamedTuple):
    """A serialised message, and the middleware's source timestamp."""

    channel: str
    sent: int
    data: bytes

    def digest(self) -> bytes:
        return hashlib.blake2b(self.data, digest_size=16).digest()


class Channels:
    """A thread takes from these itself, as Humble's executor withholds the source timestamp.

    That is what tells a duplicate from a repetition.

    Attributes:
        topic: After remapping.
    """

    def __init__(self, node: Node, kind: type, topic: str, channels: Sequence[str] = ()) -> None:
        self._node, self._kind, self._name = node, kind, topic
        self._wanted = channels or list(_QOS)
        self._subscriptions: dict[str, Subscription] = {}
        for channel in self._wanted:
            if channel != LATCHED:
                self._subscribe(channel)
        self.topic = self.subscriptions[0].topic_name

    @property
    def subscriptions(self) -> list[Subscription]:
        return list(self._subscriptions.values())

    def close(self) -> None:
        for subscription in self.subscriptions:
            self._node.destroy_subscription(subscription)

    def look_for_latched(self) -> None:
        """Subscribe late, or every plain publisher would warn that it cannot reach us."""
        if LATCHED in self._wanted and LATCHED not in self._subscriptions:
            offers = [i.qos_profile for i in self._node.get_publishers_info_by_topic(self.topic)]
            if any(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
                self._subscribe(LATCHED)

    def take(self) -> list[Delivery]:
        deliveries = []
        for channel in filter(self._subscriptions.__contains__, _QOS):
            for _ in range(_BATCH):
                if not (taken := take(self._subscriptions[channel])):
                    break
                deliveries.append(Delivery(channel, taken[1]["source_timestamp"], taken[0]))
        return deliveries

    def _subscribe(self, channel: str) -> None:
        qos = _QOS[channel]
        self._subscriptions[channel] = subscribe_raw(self._node, self._kind, self._name, qos)
