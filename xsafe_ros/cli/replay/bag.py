"""The filter's inputs in a rosbag2 recording, read with rosbags."""

import struct
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from xsafe_ros.cli.options import topic_name
from xsafe_ros.control.scene.feeds import FEED_TOPICS
from xsafe_ros.control.scene.feeds.depth import info_topic
from xsafe_ros.control.scene.messages import CAMERA_INFO, CLOUD, IMAGE, MARKERS
from xsafe_ros.control.targets.messages import JOINT_STATE, TARGET_READERS
from xsafe_ros.errors import XSafeError

_MCAP_MAGIC = b"\x89MCAP0\r\n"  # at both ends of a whole file
_SQLITE_MAGIC = b"SQLite format 3\0"
_SQLITE_SIZES = struct.Struct(">16xH10xI")  # the size of a page, and their number
_MOST_NAMES = 12


class BagError(XSafeError):
    """A recording cannot be replayed."""


class Topic(NamedTuple):
    default: str
    kinds: Collection[str]


TOPICS = {
    "target": Topic("policy/joint_targets", TARGET_READERS),
    "state": Topic("joint_states", [JOINT_STATE]),
    "scene": Topic("scene/objects", [MARKERS]),
    "cloud": Topic("scene/points", [CLOUD]),
    "tf": Topic("/tf_static", ["tf2_msgs/msg/TFMessage"]),
    **{each.role: Topic(each.name, [each.kind]) for each in FEED_TOPICS},
}


class Event(NamedTuple):
    """A decoded message, with its role and its time from the start of the bag."""

    time: float
    role: str
    kind: str
    message: Any


class Bag(ExitStack):
    """An open recording. Everything that is wrong with it raises BagError.

    Args:
        chosen: For each role, the topic that the user named, which must then be there.
        depth_topics: These and their CameraInfo topics must be there too. Each is its own role.

    Attributes:
        start: The time of the first message, in ns.
        duration: In seconds.
        topics: The topic of each role.
        counts: The number of messages of each role.
    """

    def __init__(
        self,
        path: Path,
        chosen: Mapping[str, str | None],
        namespace: str = "",
        depth_topics: Iterable[str] = (),
    ) -> None:
        from rosbags.rosbag2 import Reader

        super().__init__()
        self.path = path = path.parent if path.name == "metadata.yaml" else path
        self.namespace, self._roles = namespace, dict(TOPICS)
        for image in (topic_name(each, namespace) for each in depth_topics):
            info = info_topic(image)
            self._roles |= {image: Topic(image, [IMAGE]), info: Topic(info, [CAMERA_INFO])}
        self.topics = {
            role: topic_name(chosen.get(role) or topic.default, namespace)
            for role, topic in self._roles.items()
        }
        with ExitStack() as opened, self._reading():
            _check_whole(path)
            self._reader = opened.enter_context(Reader(path))
            self.start, self.duration = self._reader.start_time, self._reader.duration * 1e-9
            self._connections = {role: self._connections_of(role) for role in self._roles}
            self.counts = {r: sum(c.msgcount for c in cs) for r, cs in self._connections.items()}
            self._types = _types([c for each in self._connections.values() for c in each])
            for role in self._roles:
                if chosen.get(role) or role not in TOPICS:
                    self.require(role)
            self.push(opened.pop_all())

    def require(self, role: str, alternative: str = "") -> None:
        if self.counts[role]:
            return
        present = [each for each in self._reader.connections if each.msgcount]
        kinds = self._roles[role].kinds
        fitting = sorted({each.topic for each in present if each.msgtype in kinds})
        others = ", ".join([t for t in fitting if t not in self.topics.values()][:_MOST_NAMES])
        lacks = "has no message on" if self._connections[role] else "lacks the topic"
        hint = f"of a fitting type it has {others}" if others else "it has no other of that type"
        raise BagError(
            f"{self.path} {lacks} {self.topics[role]}; {hint}. "
            f"Name one with {_option(role)}{alternative}"
        )

    def events(self, *roles: str) -> Iterator[Event]:
        """The messages of these roles, in the order of their recording."""
        role_of = {self.topics[role]: role for role in roles if self.counts[role]}
        connections = [each for role in role_of.values() for each in self._connections[role]]
        expected, count, time = sum(each.msgcount for each in connections), 0, 0.0
        with self._reading():
            for connection, stamp, data in self._reader.messages(connections) if role_of else ():
                count, time = count + 1, max(time, (stamp - self.start) * 1e-9)
                with self._reading(f"has a message on {connection.topic} at {time:.3f} s that "):
                    message = self._types.deserialize_cdr(data, connection.msgtype)
                yield Event(time, role_of[connection.topic], connection.msgtype, message)
        if count < expected:
            raise BagError(
                f"{self.path} is cut short: it should hold {expected} messages on these topics, "
                f"and ends after {count}, at {time:.3f} s"
            )

    def _connections_of(self, role: str) -> list[Any]:
        topic, kinds = self.topics[role], self._roles[role].kinds
        if list(self.topics.values()).count(topic) > 1:
            raise BagError(f"{topic} is named for two inputs")
        found = [each for each in self._reader.connections if each.topic == topic]
        for each in found:
            if each.msgtype not in kinds:
                raise BagError(
                    f"{topic} has the wrong type in {self.path}: {each.msgtype}, where "
                    f"{_option(role)} takes {' or '.join(kinds)}"
                )
        return found

    @contextmanager
    def _reading(self, part: str = "") -> Iterator[None]:
        try:
            yield
        except BagError:
            raise
        except Exception as error:  # damage surfaces as any error of SQLite, zstd, struct, ...
            raise BagError(f"{self.path} {part}cannot be read: {error}") from None


def _option(role: str) -> str:
    return f"--{role}-topic" if role in TOPICS else "the parameter depth_topics"


def _types(connections: list[Any]) -> Any:
    """The bag's own definitions where it has them, as Marker differs between distributions."""
    from rosbags.interfaces import MessageDefinitionFormat
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    definitions = [each.msgdef for each in connections]
    if not all(d.format is MessageDefinitionFormat.MSG and d.data for d in definitions):
        return get_typestore(Stores.ROS2_HUMBLE)  # the last whose bags have none
    store = get_typestore(Stores.EMPTY)
    for each in connections:
        store.register(get_types_from_msg(each.msgdef.data, each.msgtype))
    return store


def _check_whole(path: Path) -> None:
    """Tell a recording that was cut short from one that is damaged, since it can be repaired."""
    if not path.exists():
        raise BagError(f"there is no bag {path}")
    files = sorted([*path.glob("*.mcap"), *path.glob("*.db3")]) if path.is_dir() else [path]
    for file in files:
        _check_file(file)
    if path.is_dir() and not (path / "metadata.yaml").exists():
        if not files:
            raise BagError(f"{path} is no bag: it has no metadata.yaml, .mcap or .db3 file")
        raise BagError(
            f"{path} has no metadata.yaml, so its recording may have been cut short; run "
            f"`ros2 bag reindex` on it, or replay the file {files[0]}"
        )


def _check_file(file: Path) -> None:
    if file.suffix not in (".mcap", ".db3"):
        raise BagError(f"{file} is no rosbag2 folder, and no .mcap or .db3 file")
    size = file.stat().st_size
    with file.open("rb") as stream:
        head = stream.read(_SQLITE_SIZES.size)
        stream.seek(max(size - len(_MCAP_MAGIC), 0))
        tail = stream.read()
    if size < _SQLITE_SIZES.size:
        raise BagError(f"{file} is cut short: it has only {size} bytes")
    if head.startswith(_MCAP_MAGIC) and tail != _MCAP_MAGIC:
        raise BagError(f"{file} is cut short: it has no end; `mcap recover` can save what is there")
    if head.startswith(_SQLITE_MAGIC):
        page, pages = _SQLITE_SIZES.unpack(head)
        whole = pages * (65536 if page == 1 else page)
        if size < whole:
            raise BagError(f"{file} is cut short: it has {size} of {whole} bytes")
        log = file.with_name(f"{file.name}-wal")  # rosbags would pass over it in silence
        if log.exists() and log.stat().st_size:
            raise BagError(
                f"{file} is cut short, or still being recorded: its last messages are in "
                f"{log.name}; `sqlite3 {file.name} 'pragma wal_checkpoint'` moves them over"
            )
