"""All that leans on names which rclpy does not promise to keep."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

LIBRARY = rclpy_implementation.__file__  # linked to the very rcl that rclpy uses


def overrides(node: Any) -> dict[str, Any]:
    """The values given to a node, even for parameters that nothing declares."""
    return {name: given.value for name, given in node._parameter_overrides.items()}


def take(subscription: Any) -> tuple[Any, dict[str, Any]] | None:
    """The next message and what the middleware knows of it, with no executor."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


@contextmanager
def rcl_pointer(subscription: Any) -> Iterator[int]:
    with subscription.handle:
        yield subscription.handle.pointer


def fire_if_due(timer: Any) -> bool:
    due = timer.handle.is_timer_ready()
    if due:
        timer.handle.call_timer()
        timer.callback()
    return due


class WaitSet(ExitStack):
    """Waits for a few entities. None of them can be destroyed until it is closed."""

    def __init__(self, node: Any, streams: Sequence[Any], timers: Sequence[Any] = ()) -> None:
        super().__init__()
        self._streams, self._timers = streams, timers
        for entity in (node.context, *timers, *streams):
            self.enter_context(entity.handle)
        context = node.context.handle
        self._set = rclpy_implementation.WaitSet(len(streams), 0, len(timers), 0, 0, 0, context)

    def wait(self, seconds: float) -> list[Any]:
        """The subscriptions that have a message, as soon as one has or a timer is due."""
        self._set.clear_entities()
        for timer in self._timers:
            self._set.add_timer(timer.handle)
        slots = [(each, self._set.add_subscription(each.handle)) for each in self._streams]
        self._set.wait(int(seconds * 1e9))
        return [each for each, slot in slots if self._set.is_ready("subscription", slot)]
