"""Subscriptions that a thread of ours reads as bytes, out of the executor's way."""

import ctypes
from collections.abc import Sequence
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from xsafe_ros.nodes.runtime.rclpy_private import LIBRARY, WaitSet, rcl_pointer, take

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

_NOTHING_TAKEN = 401  # RCL_RET_SUBSCRIPTION_TAKE_FAILED
_Bytes = ctypes.c_ubyte * (2**31 - 1)  # one type for any length, as ctypes keeps each for good


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """Keeps the node's executor away from a subscription."""

    def can_execute(self, entity: Any) -> bool:
        return False


def subscribe_raw(node: Node, kind: type, topic: str, qos: QoSProfile) -> Subscription:
    return node.create_subscription(
        kind,
        topic,
        lambda _: None,
        qos,
        callback_group=_NeverExecuted(),
        # The callers see to it that every publisher is heard on some subscription.
        event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        raw=True,
    )


def wait_for_any(node: Node, subscriptions: Sequence[Subscription], seconds: float) -> None:
    with WaitSet(node, subscriptions) as waiting:
        waiting.wait(seconds)


class _Allocator(ctypes.Structure):
    """rcutils_allocator_t: four functions and their state."""

    _fields_ = (("pointers", ctypes.c_void_p * 5),)


class _SerialisedMessage(ctypes.Structure):
    """rcutils_uint8_array_t."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", _Allocator),
    )


class Inbox:
    """Takes large messages into one buffer, without the GIL.

    rclpy holds the GIL while it copies a message twice, which for a point cloud lasts longer than
    a tick. So this calls rcl itself, and uses rclpy only where it cannot find rcl's functions.
    """

    def __init__(self) -> None:
        self._message = _SerialisedMessage()
        try:
            library = ctypes.CDLL(LIBRARY)
            library.rcutils_get_default_allocator.restype = _Allocator
            self._message.allocator = library.rcutils_get_default_allocator()
            self._free: Any = library.rcutils_uint8_array_fini
            self._take: Any = library.rcl_take_serialized_message
            self._take.argtypes = [ctypes.c_void_p] * 4
        except (OSError, AttributeError):
            self._take = None

    def close(self) -> None:
        if self._message.buffer:
            self._free(ctypes.byref(self._message))

    def take(self, subscription: Subscription) -> memoryview | None:
        """The next message, if there is one. It is valid only until the next call of a method."""
        message = self._message
        if self._take is None:
            return memoryview(taken[0]) if (taken := take(subscription)) else None
        with rcl_pointer(subscription) as pointer:
            outcome = self._take(pointer, ctypes.byref(message), None, None)
        if outcome == _NOTHING_TAKEN:
            return None
        if outcome:
            raise RuntimeError(f"rcl could not take from {subscription.topic_name}: {outcome}")

        return memoryview(_Bytes.from_address(message.buffer)).cast("B")[: message.length]
