"""Writes serialised messages as a rosbag2 folder. Needs rosbags, and no ROS."""

import importlib.util
from collections.abc import Iterable, Mapping
from pathlib import Path

from xsafe_ros.errors import XSafeError


class RecordingError(XSafeError):
    """A recording cannot be made."""


def check_bag_folder(folder: Path) -> None:
    """Refuse now what would fail only once the run is over."""
    if not importlib.util.find_spec("rosbags"):
        raise RecordingError("recording needs rosbags; install xsafe_ros with its extra [replay]")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        folder.rmdir()  # fails if it holds anything; the writer makes it anew
    except OSError as error:
        raise RecordingError(f"cannot record to {folder}: {error.strerror}") from None


def write_bag(
    folder: Path, types: Mapping[str, str], messages: Iterable[tuple[int, str, bytes]]
) -> None:
    """Write MCAP. `types` is by topic, and a message is its time in ns, its topic and its data."""
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.LATEST)
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = {
            topic: writer.add_connection(topic, kind, typestore=store)
            for topic, kind in types.items()
        }
        for time, topic, data in sorted(messages, key=lambda message: message[0]):
            writer.write(connections[topic], time, data)
