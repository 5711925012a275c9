"""Merges several subscriptions to one topic into a single stream, in the publisher's order.

No one QoS matches every kind of publisher, so a message may arrive on several channels. Each
channel keeps a publisher's order, but one may lose a message that another brings later.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

MessageT = TypeVar("MessageT")

_REMEMBERED = 20_000  # messages that are recognised when they come again
_REPLAYABLE = 10.0  # s for which a message can be put back in order
_REPLAYABLE_BYTES = 64 * 2**20  # of such messages together


@dataclass(eq=False)
class _Recent(Generic[MessageT]):
    message: MessageT
    sent: int
    received: float
    size: int
    channels: tuple[str, ...]  # that have delivered it
    later: "Sequence[_Recent[MessageT]]" = ()  # what was applied again after it


class SceneOrder(Generic[MessageT]):
    def __init__(self) -> None:
        self._seen: OrderedDict[Hashable, None] = OrderedDict()
        self._recent: OrderedDict[Hashable, _Recent[MessageT]] = OrderedDict()
        self._size = 0

    def admit(
        self,
        now: float,
        channel: str,
        sent: int,
        content: Hashable,
        read: Callable[[], MessageT],
        size: int = 0,
    ) -> list[MessageT]:
        """The messages to apply, together, for one delivery.

        That is none for a duplicate. A message that was overtaken is followed once more by those
        that overtook it. The sender's clock never discards a message, and never outranks the
        order within a channel.

        Args:
            sent: The middleware's source timestamp, which is the same on every channel.
            content: A digest of the message.
            read: Makes the message; not called for a duplicate.
            size: The bytes that keeping the message takes.
        """
        self._forget(now)
        identity = (sent, content)
        if identity not in self._seen:
            self._recent[identity] = _Recent(read(), sent, now, size, (channel,))
            self._size += size
            self._seen[identity] = None
            return self._with_later(self._recent[identity], channel)
        recent = self._recent.get(identity)
        if recent is None:
            return []
        recent.channels += (channel,)
        if any(channel in other.channels for other in recent.later):
            return self._with_later(recent, channel)  # the clocks had the order wrong
        return []

    def _with_later(self, recent: _Recent[MessageT], channel: str) -> list[MessageT]:
        later = (o for o in self._recent.values() if o.sent > recent.sent)
        recent.later = sorted((o for o in later if channel not in o.channels), key=lambda o: o.sent)
        return [recent.message, *(other.message for other in recent.later)]

    def _forget(self, now: float) -> None:
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        while self._recent and (
            now - next(iter(self._recent.values())).received > _REPLAYABLE
            or self._size > _REPLAYABLE_BYTES
        ):
            self._size -= self._recent.popitem(last=False)[1].size
