"""Scene traffic for the benchmark. It is serialised beforehand, so that sending costs little."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray


class Load(NamedTuple):
    """Messages that are published in a loop."""

    kind: Any
    topic: str
    rate: float
    messages: list[bytes]


def _cube(index: int, phase: float) -> Marker:
    marker = Marker(ns="bench", id=index, type=Marker.CUBE)
    marker.header.frame_id = "world"
    marker.scale.x = marker.scale.y = marker.scale.z = 0.05
    place = marker.pose.position
    place.x, place.y = float(np.cos(index + phase)), float(np.sin(index + phase))
    place.z = 0.1 + index / 200
    return marker


def _markers(rate: float, scenes: list[list[Marker]]) -> Load:
    messages = [serialize_message(MarkerArray(markers=markers)) for markers in scenes]
    return Load(MarkerArray, "scene/objects", rate, messages)


def moving_objects() -> Load:
    return _markers(30.0, [[_cube(i, 0.01 * frame) for i in range(100)] for frame in range(10)])


def one_object_coming_and_going() -> Load:
    return _markers(10.0, [[_cube(0, 0.0)], [Marker(ns="bench", id=0, action=Marker.DELETE)]])


LOADS: dict[str, Callable[[], Load]] = {
    "100 objects moving at 30 Hz": moving_objects,
    "1 object added and removed at 10 Hz": one_object_coming_and_going,
    "300,000 points at 15 Hz": point_cloud,  # last: once clouds have come, silence holds the arm
}
