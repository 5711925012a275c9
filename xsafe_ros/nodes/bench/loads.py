"""Scene traffic for the benchmark. It is serialised beforehand, so that sending costs little."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2, PointField
from visualization_msgs.msg import Marker, MarkerArray

CLOUD_POINTS = 300_000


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


def point_cloud() -> Load:
    """A noisy wall a metre from the base."""
    random, messages = np.random.default_rng(0), []
    for _ in range(3):
        points = random.uniform((1.0, -0.7, 0.0, 0.0), (1.004, 0.7, 1.0, 0.0), (CLOUD_POINTS, 4))
        cloud = PointCloud2(height=1, width=CLOUD_POINTS, point_step=16, row_step=16 * CLOUD_POINTS)
        cloud.header.frame_id = "world"
        cloud.fields = [
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ]
        cloud.data.frombytes(points.astype("<f4").tobytes())
        messages.append(serialize_message(cloud))
    return Load(PointCloud2, "scene/points", 15.0, messages)


LOADS: dict[str, Callable[[], Load]] = {
    "100 objects moving at 30 Hz": moving_objects,
    "1 object added and removed at 10 Hz": one_object_coming_and_going,
    "300,000 points at 15 Hz": point_cloud,  # last: once clouds have come, silence holds the arm
}
