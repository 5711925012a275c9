"""Takes clouds and depth images in on a thread that holds the GIL only for moments."""

import time
import traceback
from collections.abc import Callable
from functools import partial

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from xsafe_ros.control.scene.cloud.settings import MAX_SENSORS
from xsafe_ros.control.scene.feeds.depth import DepthFeeds, info_topic
from xsafe_ros.control.scene.joint_history import JointHistory
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.errors import ParameterError, SceneError
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.raw_topics import Inbox, subscribe_raw, wait_for_any
from xsafe_ros.nodes.runtime.worker import Worker
from xsafe_ros.nodes.scene.cloud_messages import read_camera_info, read_cloud, read_image

_SAMPLE_PERIOD = 0.02  # s between two notes of the joints, while there is a publisher
_LOOK_PERIOD = 0.1  # s between looks at the publishers

_Use = Callable[[float, memoryview], None]
_Policies = tuple[ReliabilityPolicy, DurabilityPolicy]
_ANY: _Policies = (ReliabilityPolicy.BEST_EFFORT, DurabilityPolicy.VOLATILE)


class _Input:
    """A topic, and what to do with the time of receipt and the bytes of each message.

    A cloud is too large to be received on several subscriptions, so there is one, as dependable as
    all the publishers allow.
    """

    def __init__(self, node: ManagedNode, kind: type, topic: str, use: _Use, depth: int) -> None:
        self.use = use
        self.has_publishers = False
        self._node, self._kind, self._topic, self._depth = node, kind, topic, depth
        self._policies = _ANY
        self.subscription = self._subscribe()

    def close(self) -> None:
        self._node.destroy_subscription(self.subscription)

    def match_publishers(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self.subscription.topic_name)
        offers = [publisher.qos_profile for publisher in publishers]
        self.has_publishers = bool(offers)
        reliable, latched = ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL
        policies = (
            reliable if all(offer.reliability == reliable for offer in offers) else _ANY[0],
            latched if all(offer.durability == latched for offer in offers) else _ANY[1],
        )
        if offers and policies != self._policies:
            old, self._policies = self.subscription, policies
            self.subscription = self._subscribe()
            self._node.destroy_subscription(old)

    def _subscribe(self) -> Subscription:
        reliability, durability = self._policies
        qos = QoSProfile(depth=self._depth, reliability=reliability, durability=durability)
        return subscribe_raw(self._node, self._kind, self._topic, qos)


class CloudIntake(Worker):
    """Feeds a Scene from a PointCloud2 topic, and from its `depth_topics`, in turns."""

    def __init__(
        self,
        node: ManagedNode,
        topic: str,
        scene: Scene,
        positions: Callable[[float], dict[str, float]],
    ) -> None:
        assert scene.clouds
        self._node = node
        self._scene, self._clouds = scene, scene.clouds
        self._positions = positions
        self._history = JointHistory()
        images = [_resolved(node, each) for each in self._clouds.settings.depth_topics]
        self._feeds = DepthFeeds(scene, images)
        self._inbox = Inbox()
        self._inputs = [_Input(node, PointCloud2, topic, self._on_cloud, MAX_SENSORS)]
        for kind, topics, use, depth in (
            (CameraInfo, dict.fromkeys(map(info_topic, images)), self._on_info, MAX_SENSORS),
            (Image, images, self._on_image, 1),  # only the newest, as a topic is one camera's
        ):
            self._inputs += [_Input(node, kind, name, partial(use, name), depth) for name in topics]
        self._start("cloud")

    def close(self) -> None:
        super().close()
        for each in self._inputs:
            each.close()
        self._inbox.close()

    def _run(self) -> None:
        next_look = 0.0
        while not self._closing.is_set():
            try:
                if time.monotonic() >= next_look:
                    for each in self._inputs:
                        each.match_publishers()
                    next_look = time.monotonic() + _LOOK_PERIOD
                is_fed = any(each.has_publishers for each in self._inputs)
                subscriptions = [each.subscription for each in self._inputs]
                wait_for_any(self._node, subscriptions, _SAMPLE_PERIOD if is_fed else _LOOK_PERIOD)
                self._scene.note_time(self._node.now())
                self._note_joints()
                for each in self._inputs:
                    self._take_in(each)
            except Exception as error:
                self._clouds.refuse(self._node.now(), f"taking in a cloud failed: {error!r}")
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                self._closing.wait(_LOOK_PERIOD)

    def _note_joints(self) -> None:
        stamp = self._node.get_clock().now().nanoseconds * 1e-9
        self._history.add(stamp, self._positions(self._node.now()))

    def _take_in(self, source: _Input) -> None:
        if (data := self._inbox.take(source.subscription)) is not None:
            now = self._node.now()
            self._note_joints()
            try:
                source.use(now, data)
            except SceneError as error:
                self._clouds.refuse(now, str(error))

    def _on_cloud(self, now: float, data: memoryview) -> None:
        cloud = read_cloud(data)
        self._scene.receive_cloud(now, cloud, self._history.at(cloud.stamp * 1e-9))

    def _on_info(self, topic: str, now: float, data: memoryview) -> None:
        self._feeds.receive_info(topic, read_camera_info(data))

    def _on_image(self, topic: str, now: float, data: memoryview) -> None:
        image = read_image(data)
        self._feeds.receive_image(now, topic, image, self._history.at(image.stamp * 1e-9))


def _resolved(node: ManagedNode, topic: str) -> str:
    """The name after remapping, so that the CameraInfo is looked for beside the real topic."""
    try:
        return str(node.resolve_topic_name(topic))
    except (RuntimeError, ValueError):
        raise ParameterError(f"parameter 'depth_topics': '{topic}' is no topic name") from None
