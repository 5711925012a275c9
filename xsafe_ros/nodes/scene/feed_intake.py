"""Takes MoveIt's messages and detections in, each on a thread of its own."""

import heapq
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import NamedTuple

from xsafe_ros.control.configuration import Configuration, settings_from
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.feeds import (
    DetectionFeed,
    Feed,
    FeedSettings,
    FeedTopic,
    MoveItFeed,
    feeds_for,
)
from xsafe_ros.control.scene.feeds.moveit.changes import SCENE
from xsafe_ros.control.scene.joint_history import JointHistory
from xsafe_ros.control.scene.scene_order import SceneOrder
from xsafe_ros.errors import ParameterError, SceneError
from xsafe_ros.nodes.runtime.channels import BEST_EFFORT, RELIABLE, Channels, Delivery
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.raw_topics import wait_for_any
from xsafe_ros.nodes.runtime.worker import Worker
from xsafe_ros.nodes.scene.decoding import decode, message_class
from xsafe_ros.nodes.scene.move_group import MoveGroup

_POLL = 0.02  # s between looks at the joints, at tf and at the publishers


def take_feeds(
    node: ManagedNode, setup: Configuration, controller: Controller, undo: ExitStack
) -> None:
    """Start what the parameters ask for. Raises ParameterError if it needs a missing package."""
    settings = settings_from(FeedSettings, setup.values)
    for feed in feeds_for(controller.scene, setup.rules, settings):
        undo.callback(FeedIntake(node, feed, controller.joint_states.positions).close)


class _Received(NamedTuple):
    kind: str
    data: bytes
    time: float
    positions: Mapping[str, float]


class FeedIntake(Worker):
    def __init__(
        self, node: ManagedNode, feed: Feed, positions: Callable[[float], dict[str, float]]
    ) -> None:
        self._node, self._feed, self._positions = node, feed, positions
        self._history = JointHistory()
        self._order: SceneOrder[_Received] = SceneOrder()
        self._since_asking: list[_Received] = []
        self._move_group: MoveGroup | None = None
        follows = isinstance(feed, MoveItFeed) and feed.follows_move_group
        # move_group is reliable, and a stream of detections makes up for a message that is lost.
        wanted = [RELIABLE] if follows else [BEST_EFFORT] if isinstance(feed, DetectionFeed) else []
        with ExitStack() as stack:
            self._channels: dict[str, Channels] = {}
            for topic in feed.topics:
                self._channels[topic.kind] = Channels(node, _installed(topic), topic.name, wanted)
                stack.callback(self._channels[topic.kind].close)
            if isinstance(feed, MoveItFeed) and follows:
                self._move_group = MoveGroup(node, feed, self._channels[SCENE].topic)
                stack.callback(self._move_group.close)
            self._undo = stack.pop_all()
        self._start(feed.source)

    def close(self) -> None:
        super().close()
        self._undo.close()

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                for each in self._channels.values():
                    each.look_for_latched()
                streams = [s for each in self._channels.values() for s in each.subscriptions]
                wait_for_any(self._node, streams, _POLL)
                self._take_in()
                self._feed.failure = ""
            except Exception as error:
                self._feed.failure = f"taking in a {self._feed.source} message failed: {error!r}"
                self._feed.refuse(self._node.now(), f"taking it in failed: {error!r}")
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                self._closing.wait(_POLL)

    def _take_in(self) -> None:
        since = now = self._node.now()
        if now == 0:  # a simulation's clock has not started
            self._closing.wait(_POLL)
            return
        feed = self._feed
        feed.update(now)
        while not self._closing.is_set():
            self._history.add(self._node.get_clock().now().nanoseconds * 1e-9, self._positions(now))
            whole = self._move_group.poll() if self._move_group else None
            messages = self._take(now)
            if whole is None and not messages:
                break
            feed.waiting_since, since = since, self._node.now()
            if whole is not None:  # a change may have overtaken it, so those come once more
                feed.receive(now, SCENE, whole, lambda _: self._history.at(0.0))
                messages = [*self._since_asking, *messages]
            is_asking = self._move_group and self._move_group.is_asking
            self._since_asking = [*self._since_asking, *messages] if is_asking else []
            for message in messages:
                self._deliver(message)
            feed.update(now)
            now = self._node.now()
        feed.waiting_since = None

    def _take(self, now: float) -> list[_Received]:
        """In the order of their sending, as an object is often added and attached at once."""
        topics = [[(kind, d) for d in each.take()] for kind, each in self._channels.items()]
        merged = heapq.merge(*topics, key=lambda item: item[1].sent)
        return [each for kind, delivery in merged for each in self._admit(now, kind, delivery)]

    def _admit(self, now: float, kind: str, delivery: Delivery) -> list[_Received]:
        channel, sent, data = delivery
        received = _Received(kind, data, now, self._history.at(0.0))
        if len(self._channels) == 1:  # which has a single subscription
            return [received]
        content, size = delivery.digest(), len(data)
        return self._order.admit(
            time.monotonic(), f"{kind} {channel}", sent, content, lambda: received, size
        )

    def _deliver(self, received: _Received) -> None:
        kind, data, now, positions = received

        def positions_at(stamp: int) -> Mapping[str, float]:
            return self._history.at(stamp * 1e-9) if stamp else positions

        try:
            message = decode(kind, data, self._feed.scene.right_of_way.give_way)
        except SceneError as error:
            self._feed.refuse(now, str(error))
        else:
            self._feed.receive(now, kind, message, positions_at)


def _installed(topic: FeedTopic) -> type:
    try:
        return message_class(topic.kind)
    except ImportError as error:
        package = topic.kind.partition("/")[0]
        raise ParameterError(
            f"parameter '{topic.parameter}' needs the ROS package {package}, which cannot be "
            f"imported: {error}"
        ) from None
