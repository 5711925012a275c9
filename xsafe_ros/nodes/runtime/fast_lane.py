"""A cheap way to serve the few timers and subscriptions that run hundreds of times a second.

rclpy's executor rebuilds its wait set from every entity of the node each time that it wakes,
which costs more than a tick does.
"""

import time
from contextlib import ExitStack
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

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
            with ExitStack() as handles:
                for entity in (node.context, *timers, *streams):
                    handles.enter_context(entity.handle)
                self._serve(timers, streams)
        return self.engaged

    def _serve(self, timers: list[Timer], streams: list[Subscription]) -> None:
        context: Any = self._node.context.handle
        waiting = rclpy_implementation.WaitSet(len(streams), 0, len(timers), 0, 0, 0, context)
        end = time.monotonic() + TURN
        while (left := end + _GRACE - time.monotonic()) > 0:
            waiting.clear_entities()
            for timer in timers:
                waiting.add_timer(timer.handle)
            slots = [waiting.add_subscription(stream.handle) for stream in streams]
            waiting.wait(int(left * 1e9))
            # Messages first, so that the tick sees them.
            for stream, slot in zip(streams, slots, strict=True):
                if waiting.is_ready("subscription", slot):
                    _deliver(stream)
            due = [timer for timer in timers if timer.handle.is_timer_ready()]
            for timer in due:
                _fire(timer)
            if due and time.monotonic() >= end:
                return


def _deliver(stream: Any) -> None:
    taken = stream.handle.take_message(stream.msg_type, stream.raw)
    if taken is not None:
        stream.callback(taken[0])


def _fire(timer: Any) -> None:
    timer.handle.call_timer()
    timer.callback()
