"""The obstacles that markers have described so far."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.markers import ATTACH, RELEASE, Action, Marker, marker_shape
from xsafe_ros.control.scene.object_rules import ObjectRule, ruled_fields
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import WORLD, Shape

MAX_OBJECTS = 10_000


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
    expiry: float
    received: float
    shape: Shape | None  # the last good one, which a bad marker does not take away
    body: Shape | None = None  # the marker's geometry, at any pose; it can be costly to make
    problem: str = ""
    settled: bool = False  # whether the same marker again would give the same shape
    reported: float = -math.inf  # when the shape's pose was last given

    @property
    def may_move(self) -> bool:
        return bool(self.shape and self.shape.max_speed)


class SceneStore:
    """Keeps marker semantics. A bad marker is a problem until it is corrected or deleted."""

    def __init__(
        self, frames: Frames, rules: Sequence[ObjectRule] = (), package_paths: Sequence[str] = ()
    ) -> None:
        self._frames = frames
        self._rules = rules
        self._package_paths = package_paths
        self._entries: dict[tuple[str, int], _Entry] = {}
        self._unreadable = ""
        self._time = -math.inf
        self._next_expiry = math.inf  # or earlier
        self._awaiting_lookup: set[tuple[str, int]] = set()

    @property
    def shapes(self) -> list[Shape]:
        return [entry.shape for entry in self._entries.values() if entry.shape]

    @property
    def reported(self) -> dict[str, float]:
        """For each object that may move, when its pose was last given, by a marker or by tf."""
        return {e.shape.name: e.reported for e in self._entries.values() if e.shape and e.may_move}

    @property
    def problems(self) -> list[str]:
        problems = [entry.problem for entry in self._entries.values() if entry.problem]
        return [self._unreadable, *problems] if self._unreadable else problems

    def apply(self, message: SceneMessage, pause: Callable[[], None] = lambda: None) -> None:
        """`pause` is called before each marker."""
        if message.problem:
            self._lose(message.problem)
        before = dict(self._entries)  # so that DELETEALL and the same markers rebuild nothing
        for marker in message.markers:
            pause()
            key = (marker.ns, marker.id)
            if marker.action == Action.DELETEALL:
                self._delete_all(marker.ns)
            elif marker.action == Action.DELETE:
                self._entries.pop(key, None)
            elif len(self._entries) >= MAX_OBJECTS and key not in self._entries:
                self._lose(f"the markers describe more than the limit of {MAX_OBJECTS} objects")
            else:
                entry = self._entry(marker, message, self._entries.get(key) or before.get(key))
                if entry.may_move:  # one that is out of sight is the greater danger
                    entry = entry._replace(expiry=math.inf)
                self._entries[key] = entry
                self._next_expiry = min(self._next_expiry, entry.expiry)
                if not entry.settled and self._follows_lookup(entry):
                    self._awaiting_lookup.add(key)

    def expire(self, now: float) -> bool:
        """Remove what has outlived its lifetime; true if there was any."""
        if now < self._time:  # the clock jumped back: each keeps the life that it had left
            for key, entry in self._entries.items():
                self._entries[key] = _shifted(entry, now - self._time)
            self._next_expiry = -math.inf
        self._time = now
        if now < self._next_expiry:
            return False
        count = len(self._entries)
        self._entries = {key: entry for key, entry in self._entries.items() if entry.expiry > now}
        self._next_expiry = min((e.expiry for e in self._entries.values()), default=math.inf)
        return len(self._entries) < count

    def look_up_again(self) -> bool:
        """Place anew what is locked to a frame of tf's, or waits for one; true if any changed."""
        changed = False
        for key in list(self._awaiting_lookup):
            old = self._entries.get(key)
            if old is None or not self._follows_lookup(old):
                self._awaiting_lookup.discard(key)
                continue
            new = self._entry(old.marker, SceneMessage((), self._time), old)
            if not (old.marker.frame_locked or new.problem):  # placed late, but not reported anew
                new = new._replace(reported=old.received)
            if _pose(new.shape) == _pose(old.shape):
                new = new._replace(shape=old.shape)
            changed |= new.problem != old.problem or new.shape is not old.shape
            changed |= new.may_move and new.reported != old.reported
            self._entries[key] = new._replace(expiry=old.expiry, received=old.received)
        return changed

    def _follows_lookup(self, entry: _Entry) -> bool:
        unfinished = entry.marker.frame_locked or bool(entry.problem)
        return unfinished and bool(entry.body) and self._frames.is_looked_up(entry.marker.frame)

    def _lose(self, problem: str) -> None:
        self._unreadable = f"{problem}; send DELETEALL and the whole scene"

    def _delete_all(self, ns: str) -> None:
        self._entries = {key: entry for key, entry in self._entries.items() if ns and key[0] != ns}
        if not ns:
            self._unreadable = ""

    def _entry(self, marker: Marker, message: SceneMessage, previous: _Entry | None) -> _Entry:
        expiry = message.time + marker.lifetime if marker.lifetime > 0 else math.inf
        last, body, now = previous.shape if previous else None, None, message.time
        try:
            _check(marker)
            if marker.text in (ATTACH, RELEASE):
                shape = self._regrasped(marker, last, message.positions)
                return _Entry(marker, expiry, now, shape, reported=now)
            if previous and previous.body and marker.has_geometry_of(previous.marker):
                body = previous.body
                if previous.settled and marker.has_pose_of(previous.marker):
                    return _Entry(previous.marker, expiry, now, last, body, "", True, now)
            else:
                fields = ruled_fields(self._rules, marker.name)
                body = marker_shape(marker, self._package_paths, **fields)
            shape, settled = self._placed(marker, body, message.positions)
            lag = self._frames.lag(marker.frame) if marker.frame_locked and not settled else 0.0
            return _Entry(marker, expiry, now, shape, body, "", settled, now - lag)
        except SceneError as error:
            if previous and last:
                expiry = max(expiry, previous.expiry)
            reported = previous.reported if previous else now
            return _Entry(marker, expiry, now, last, body, str(error), reported=reported)

    def _placed(
        self, marker: Marker, body: Shape, positions: Mapping[str, float]
    ) -> tuple[Shape, bool]:
        """The marker's shape, and whether it is settled."""
        frames = self._frames
        if frames.is_world(marker.frame):
            return body.at(marker.position, marker.orientation, WORLD), True
        shape = body.at(marker.position, marker.orientation, marker.frame)
        try:
            if marker.frame_locked:
                return frames.attached(shape), not frames.is_looked_up(marker.frame)
            return frames.placed(shape, positions, marker.stamp), not frames.moves(marker.frame)
        except SceneError as error:
            raise SceneError(f"object '{marker.name}' cannot be placed: {error}") from None

    def _regrasped(
        self, marker: Marker, shape: Shape | None, positions: Mapping[str, float]
    ) -> Shape:
        try:
            if shape is None:
                raise SceneError("there is no such object")
            if marker.text == RELEASE:
                return self._frames.placed(shape, positions)
            return self._frames.grasped(shape, marker.frame, positions)
        except SceneError as error:
            raise SceneError(f"cannot {marker.text} '{marker.name}': {error}") from None


def _check(marker: Marker) -> None:
    if marker.action != Action.ADD:
        raise SceneError(f"object '{marker.name}': unknown action {marker.action}")
    if marker.lifetime < 0:
        raise SceneError(f"object '{marker.name}': lifetime is negative: {marker.lifetime:g} s")


def _shifted(entry: _Entry, seconds: float) -> _Entry:
    times = ("expiry", "received", "reported")
    return entry._replace(**{name: getattr(entry, name) + seconds for name in times})


def _pose(shape: Shape | None) -> object:
    return shape and (shape.position, shape.orientation)
