"""The obstacles that markers have described so far."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xsafe_ros.control.frames import Frames
from xsafe_ros.control.markers import Action, Marker, marker_shape
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import Shape


class SceneMessage(NamedTuple):
    """The markers of one message, with the time and the measured joints of its receipt.

    Attributes:
        problem: Why the message could not be read, if so.
    """

    markers: Sequence[Marker]
    time: float
    positions: Mapping[str, float] = {}
    problem: str = ""


class _Entry(NamedTuple):
    marker: Marker
    shape: Shape | None  # the last good one, which a bad marker does not take away
    problem: str
    expiry: float


class SceneStore:
    """Keeps marker semantics. A bad marker is a problem until it is corrected or deleted."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._entries: dict[tuple[str, int], _Entry] = {}
        self._unreadable = ""
        self._time = -math.inf

    @property
    def shapes(self) -> list[Shape]:
        return [entry.shape for entry in self._entries.values() if entry.shape]

    @property
    def problems(self) -> list[str]:
        problems = [self._unreadable, *(entry.problem for entry in self._entries.values())]
        return [problem for problem in problems if problem]

    def apply(self, message: SceneMessage) -> None:
        if message.problem:
            self._unreadable = f"{message.problem}; send DELETEALL and the whole scene"
        before = dict(self._entries)  # so that DELETEALL and the same markers rebuild nothing
        for marker in message.markers:
            if marker.action == Action.DELETEALL:
                self._delete_all(marker.ns)
            elif marker.action == Action.DELETE:
                self._entries.pop((marker.ns, marker.id), None)
            else:
                key = (marker.ns, marker.id)
                previous = self._entries.get(key) or before.get(key)
                self._entries[key] = self._entry(marker, message, previous)

    def expire(self, now: float) -> bool:
        """Remove what has outlived its lifetime; true if there was any."""
        if now < self._time:  # the clock jumped back: each keeps the life that it had left
            for key, entry in self._entries.items():
                self._entries[key] = entry._replace(expiry=entry.expiry + now - self._time)
        self._time = now
        expired = [key for key, entry in self._entries.items() if entry.expiry <= now]
        for key in expired:
            del self._entries[key]
        return bool(expired)

    def _delete_all(self, ns: str) -> None:
        self._entries = {key: entry for key, entry in self._entries.items() if ns and key[0] != ns}
        if not ns:
            self._unreadable = ""

    def _entry(self, marker: Marker, message: SceneMessage, previous: _Entry | None) -> _Entry:
        expiry = message.time + marker.lifetime if marker.lifetime > 0 else math.inf
        if previous and self._is_unchanged(marker, previous):
            return previous._replace(expiry=expiry)
        try:
            return _Entry(marker, self._placed_shape(marker, message), "", expiry)
        except SceneError as error:
            if previous and previous.shape:
                return _Entry(marker, previous.shape, str(error), max(expiry, previous.expiry))
            return _Entry(marker, None, str(error), expiry)

    def _is_unchanged(self, marker: Marker, previous: _Entry) -> bool:
        if previous.problem or marker != previous.marker:
            return False
        return marker.frame_locked or not self._frames.moves(marker.frame)

    def _placed_shape(self, marker: Marker, message: SceneMessage) -> Shape:
        shape = marker_shape(marker)
        try:
            if marker.frame_locked:
                return self._frames.attached(shape)
            return self._frames.placed(shape, message.positions)
        except SceneError as error:
            raise SceneError(f"object '{marker.name}' cannot be placed: {error}") from None
