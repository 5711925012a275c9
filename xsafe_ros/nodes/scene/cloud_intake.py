"""Takes point clouds in on a thread of its own, which holds the GIL only for moments."""

import time
import traceback
from collections.abc import Callable

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import PointCloud2

from xsafe_ros.control.scene.cloud.store import MAX_SENSORS
from xsafe_ros.control.scene.joint_history import JointHistory
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.errors import SceneError
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.raw_topics import Inbox, subscribe_raw, wait_for_any
from xsafe_ros.nodes.runtime.worker import Worker
from xsafe_ros.nodes.scene.cloud_messages import read_cloud

_SAMPLE_PERIOD = 0.02  # s between two notes of the joints, while there is a publisher
_LOOK_PERIOD = 0.1  # s between looks at the publishers

_Policies = tuple[ReliabilityPolicy, DurabilityPolicy]
_ANY: _Policies = (ReliabilityPolicy.BEST_EFFORT, DurabilityPolicy.VOLATILE)


class CloudIntake(Worker):
    """Feeds a Scene from a PointCloud2 topic.

    A cloud is too large to be received on several subscriptions, so there is one, as dependable as
    all the publishers allow.
    """

    def __init__(
        self,
        node: ManagedNode,
        topic: str,
        scene: Scene,
        positions: Callable[[float], dict[str, float]],
    ) -> None:
        assert scene.clouds
        self._node = node
        self._topic = topic
        self._scene, self._clouds = scene, scene.clouds
        self._positions = positions
        self._history = JointHistory()
        self._inbox = Inbox()
        self._policies = _ANY
        self._subscription = self._subscribe()
        self._has_publishers = False
        self._start("cloud")

    def close(self) -> None:
        super().close()
        self._node.destroy_subscription(self._subscription)
        self._inbox.close()

    def _subscribe(self) -> Subscription:
        reliability, durability = self._policies
        qos = QoSProfile(depth=MAX_SENSORS, reliability=reliability, durability=durability)
        return subscribe_raw(self._node, PointCloud2, self._topic, qos)

    def _run(self) -> None:
        next_look = 0.0
        while not self._closing.is_set():
            try:
                if time.monotonic() >= next_look:
                    self._match_publishers()
                    next_look = time.monotonic() + _LOOK_PERIOD
                patience = _SAMPLE_PERIOD if self._has_publishers else _LOOK_PERIOD
                wait_for_any(self._node, [self._subscription], patience)
                self._take_in()
            except Exception as error:
                self._clouds.refuse(self._node.now(), f"taking in a cloud failed: {error!r}")
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                self._closing.wait(_LOOK_PERIOD)

    def _match_publishers(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        offers = [publisher.qos_profile for publisher in publishers]
        self._has_publishers = bool(offers)
        reliable, latched = ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL
        policies = (
            reliable if all(offer.reliability == reliable for offer in offers) else _ANY[0],
            latched if all(offer.durability == latched for offer in offers) else _ANY[1],
        )
        if offers and policies != self._policies:
            old, self._policies = self._subscription, policies
            self._subscription = self._subscribe()
            self._node.destroy_subscription(old)

    def _take_in(self) -> None:
        now = self._node.now()
        self._clouds.note_time(now)
        self._history.add(self._node.get_clock().now().nanoseconds * 1e-9, self._positions(now))
        data = self._inbox.take(self._subscription)
        if data is None:
            return
        try:
            cloud = read_cloud(data)
        except SceneError as error:
            self._clouds.refuse(now, str(error))
        else:
            self._scene.receive_cloud(now, cloud, self._history.at(cloud.stamp * 1e-9))
