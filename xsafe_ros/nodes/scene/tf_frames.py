"""Looks frames up in tf, where tf2_ros is installed."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import pose_matrix

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

MAX_AGE = 1.0  # s; the latest transform of a frame that moves may be this old
_PATIENCE = 0.05  # s to wait for a transform that trails its message
_REST = 0.5  # s without waiting after a wait in vain, as a message may have many stamps
_REUSE = 0.01  # s for which an answer serves again, as the markers of a message ask alike


def use_tf(node: Node, frames: Frames, undo: ExitStack) -> None:
    """Have unknown frames looked up in tf, if it is there and the parameter `use_tf` allows."""
    if tf2_ros and node.get_parameter("use_tf").value:
        frames.lookup = lookup = TfFrames(node, frames.still_links)
        undo.callback(lookup.close)


class TfFrames:
    """A Lookup. It listens only from the first question on, as /tf costs the tick's thread time.

    Args:
        bases: The links that never move. Frames are looked up in the first that tf knows.
    """

    def __init__(self, node: Node, bases: Sequence[str]) -> None:
        self._node = node
        self._bases = list(bases)
        self._buffer = tf2_ros.Buffer()
        self._listener: Any = None
        self._starting = threading.Lock()
        self._no_wait_until = -math.inf
        self._last: tuple[str, int, float, FixedFrame] | None = None

    def close(self) -> None:
        if self._listener:
            self._listener.unregister()

    def __call__(self, frame: str, stamp: int) -> FixedFrame:
        with self._starting:
            if self._listener is None:
                self._listener = tf2_ros.TransformListener(self._buffer, self._node)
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
                self._check_age(Time.from_msg(found.header.stamp).nanoseconds)
            at, turn = found.transform.translation, found.transform.rotation
            norm = math.hypot(turn.x, turn.y, turn.z, turn.w)  # tf lets it be off by a percent
            unit = [part / norm for part in (turn.x, turn.y, turn.z, turn.w)]
            return FixedFrame(base, pose_matrix((at.x, at.y, at.z), unit))
        raise SceneError(f"tf does not connect it to {' or '.join(self._bases[:3])}")

    def _check_age(self, stamp: int) -> None:
        """A static transform has no stamp."""
        if stamp and (self._node.get_clock().now().nanoseconds - stamp) * 1e-9 > MAX_AGE:
            raise SceneError(f"tf's latest transform for it is older than {MAX_AGE:g} s")
