"""Looks frames up in tf, where tf2_ros is installed."""

import math
import threading
import time
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.nodes.runtime.rclpy_private import WaitSet, take
from xsafe_ros.nodes.runtime.worker import Worker

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None

_PATIENCE = 0.05  # s to wait for a transform that trails its message
_REST = 0.5  # s without waiting after a wait in vain, as a message may have many stamps
_REUSE = 0.01  # s for which an answer serves again, as the markers of a message ask alike
_POLL = 0.1  # s that closing may take
_DEPTH = 100  # messages, as tf2's own listener has it
_MOST_FRAMES = 1000  # whose latest transforms are remembered


def use_tf(node: Node, frames: Frames, undo: ExitStack) -> None:
    """Have unknown frames looked up in tf, if it is there and the parameter `use_tf` allows."""
    if tf2_ros and node.get_parameter("use_tf").value:
        lookup = TfFrames(node, frames.still_links, node.get_parameter("max_transform_age").value)
        frames.lookup, frames.lag = lookup, lookup.lag
        undo.callback(lookup.close)


class _Listener(Worker):
    """Fills a buffer from a node and a thread of its own, where the tick cannot starve it."""

    def __init__(self, parent: Node, buffer: Any) -> None:
        self._parent, self._buffer = parent, buffer
        # The process's arguments would give it the filter's name, so it borrows only the topics.
        self._node = rclpy.create_node(
            f"_{parent.get_name()}_tf",
            namespace=parent.get_namespace(),
            context=parent.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._moving, self._static = (
            self._node.create_subscription(
                TFMessage, parent.resolve_topic_name(topic), lambda _: None, qos
            )
            for topic, qos in (("/tf", QoSProfile(depth=_DEPTH)), ("/tf_static", latched))
        )
        self._time = parent.get_clock().now()
        self._start("tf")

    def close(self) -> None:
        super().close()
        self._node.destroy_node()

    def _run(self) -> None:
        with WaitSet(self._node, [self._moving, self._static]) as waiting:
            while not self._closing.is_set():
                try:
                    for stream in waiting.wait(_POLL):
                        if taken := take(stream):
                            self._store(taken[0].transforms, stream is self._static)
                except Exception:  # what is lost shows as a transform that is missing or old
                    logger = self._parent.get_logger()
                    logger.error(traceback.format_exc(), throttle_duration_sec=5.0)
                    self._closing.wait(_POLL)

    def _store(self, transforms: Sequence[Any], is_static: bool) -> None:
        before, self._time = self._time, self._parent.get_clock().now()
        if self._time < before:  # or the transforms of the old time would stay the latest
            self._buffer.clear()
        for each in transforms:
            if is_static:
                self._buffer.set_transform_static(each, "tf_static")
                continue
            if not (each.header.stamp.sec or each.header.stamp.nanosec):
                each.header.stamp = self._time.to_msg()  # or it would pass for static
            self._buffer.set_transform(each, "tf")


class TfFrames:
    """A Lookup. It listens only from the first question on, as /tf costs the process time.

    Args:
        bases: The links that never move. Frames are looked up in the first that tf knows.
        max_age: Of the latest transform of a frame that moves, in seconds.
    """

    def __init__(self, node: Node, bases: Sequence[str], max_age: Any) -> None:
        self._node = node
        self._bases = list(bases)
        self._max_age = float(max_age)
        self._buffer = tf2_ros.Buffer()
        self._listener: _Listener | None = None
        self._starting = threading.Lock()
        self._no_wait_until = -math.inf
        self._last: tuple[str, int, float, FixedFrame] | None = None
        self._latest: dict[str, tuple[int, int]] = {}  # each frame's stamp, and when it was taken

    def close(self) -> None:
        if self._listener:
            self._listener.close()

    def lag(self, frame: str) -> float:
        """The age of the frame's latest transform; 0 for a static one."""
        latest = self._latest.get(frame.removeprefix("/"))
        return (self._now() - latest[1]) * 1e-9 if latest else 0.0

    def __call__(self, frame: str, stamp: int) -> FixedFrame:
        with self._starting:
            if self._listener is None:
                self._listener = _Listener(self._node, self._buffer)
        last, now = self._last, time.monotonic()
        if last and last[:2] == (frame, stamp) and now - last[2] < _REUSE:
            return last[3]
        deadline = now + _PATIENCE if stamp and now > self._no_wait_until else now
        while True:
            try:
                found = self._look_up(frame, max(stamp, 0))
            except tf2_ros.ExtrapolationException as error:
                if time.monotonic() >= deadline:
                    if deadline > now:
                        self._no_wait_until = deadline + _REST
                    raise SceneError(f"tf: {error}") from None
                time.sleep(_PATIENCE / 10)
            else:
                self._last = (frame, stamp, now, found)
                return found

    def _look_up(self, frame: str, stamp: int) -> FixedFrame:
        for base in self._bases:
            try:
                found = self._buffer.lookup_transform_core(base, frame, Time(nanoseconds=stamp))
            except tf2_ros.ExtrapolationException:
                raise
            except tf2_ros.TransformException:
                continue
            if not stamp:
                self._check_age(frame, Time.from_msg(found.header.stamp).nanoseconds)
            at, turn = found.transform.translation, found.transform.rotation
            norm = math.hypot(turn.x, turn.y, turn.z, turn.w)  # tf lets it be off by a percent
            unit = [part / norm for part in (turn.x, turn.y, turn.z, turn.w)]
            return FixedFrame(base, pose_matrix((at.x, at.y, at.z), unit))
        raise SceneError(f"tf does not connect it to {' or '.join(self._bases[:3])}")

    def _check_age(self, frame: str, stamp: int) -> None:
        """A static transform has no stamp. One that is dated ahead ages from its first use."""
        if not stamp or len(self._latest) > _MOST_FRAMES:
            self._latest.pop(frame if not stamp else next(iter(self._latest)), None)
        if stamp and self._latest.get(frame, (0, 0))[0] != stamp:
            self._latest[frame] = (stamp, min(stamp, self._now()))
        if abs(self.lag(frame)) > self._max_age:
            raise SceneError(f"tf's latest transform for it is older than {self._max_age:g} s")

    def _now(self) -> int:
        return self._node.get_clock().now().nanoseconds
