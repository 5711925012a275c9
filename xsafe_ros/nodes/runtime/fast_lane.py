"""A cheap way to serve the few timers and subscriptions that run hundreds of times a second.

rclpy's executor rebuilds its wait set from every entity of the node each time that it wakes,
which costs more than a tick does.
"""

import time
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from xsafe_ros.nodes.runtime.rclpy_private import WaitSet, fire_if_due, take

TURN = 0.01  # s for which the lane runs before the executor gets a turn
_GRACE = 0.006  # s that a turn may go on for, so as to end just after a tick


class FastLane(MutuallyExclusiveCallbackGroup):
    """A callback group that `running.run` serves itself, on the executor's thread.

    Under any other executor it is an ordinary group. Its callbacks must not be coroutines, or
    create or destroy its entities.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self.engaged = False

    def can_execute(self, entity: Any) -> bool:
        if self.engaged and isinstance(entity, Timer | Subscription):
            return False
        return super().can_execute(entity)

    def serve(self) -> bool:
        """Serve the lane for a turn; return False at once if the executor has to do that."""
        node: Any = self._node
        timers = [timer for timer in node.timers if timer.callback_group is self]
        streams = [stream for stream in node.subscriptions if stream.callback_group is self]
        # A simulation's clock arrives through the executor, and must not wait for its turn.
        self.engaged = bool(timers or streams) and not node.get_clock().ros_time_is_active
        if self.engaged:
            with WaitSet(node, streams, timers) as waiting:
                _serve(waiting, timers)
        return self.engaged


def _serve(waiting: WaitSet, timers: list[Timer]) -> None:
    end = time.monotonic() + TURN
    while (left := end + _GRACE - time.monotonic()) > 0:
        for stream in waiting.wait(left):  # messages first, so that the tick sees them
            if taken := take(stream):
                stream.callback(taken[0])
        if sum(map(fire_if_due, timers)) and time.monotonic() >= end:
            return
