"""From a serialised PointCloud2 or Image to a plain one, with no copy of its data."""

from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, PointCloud2
from sensor_msgs.msg import Image as ImageMessage

from xsafe_ros.control.scene.cloud import Cloud
from xsafe_ros.control.scene.feeds.depth import Image
from xsafe_ros.control.scene.messages import plain_cloud, plain_image
from xsafe_ros.errors import SceneError
from xsafe_ros.nodes.scene import cdr

MAX_FIELDS = 256
_LONGEST_INFO = 2**16  # bytes
_PAIR = cdr.layout("II")
_FIELD = cdr.layout("IB3xI")
_FLAG = cdr.layout("?", alignment=1)


def read_cloud(data: Any) -> Cloud:
    """Raises SceneError if the bytes are malformed."""
    try:
        if not cdr.is_plain(data):
            return plain_cloud(deserialize_message(bytes(data), PointCloud2))
        reader = cdr.Reader(data)
        sec, nanosec = reader.fields(cdr.STAMP)
        frame = reader.text()
        rows, columns = reader.fields(_PAIR)
        (count,) = reader.fields(cdr.COUNT)
        if count > MAX_FIELDS:
            raise SceneError(f"it has {count} fields, and the limit is {MAX_FIELDS}")
        fields = {reader.text(): reader.fields(_FIELD)[:2] for _ in range(count)}
        (big_endian,) = reader.fields(_FLAG)
        point_step, row_step = reader.fields(_PAIR)
        stamp, points = sec * 10**9 + nanosec, reader.array("u1")
        return Cloud(frame, stamp, rows, columns, fields, big_endian, point_step, row_step, points)
    except (RuntimeError, ValueError) as error:
        raise SceneError(f"a point cloud cannot be decoded: {error}") from None


def read_image(data: Any) -> Image:
    """Raises SceneError if the bytes are malformed, as does `read_camera_info`."""
    try:
        if not cdr.is_plain(data):
            return plain_image(deserialize_message(bytes(data), ImageMessage))
        reader = cdr.Reader(data)
        sec, nanosec = reader.fields(cdr.STAMP)
        frame, (rows, columns), encoding = reader.text(), reader.fields(_PAIR), reader.text()
        (big_endian,), (row_step,) = reader.fields(_FLAG), reader.fields(cdr.COUNT)
        stamp, pixels = sec * 10**9 + nanosec, reader.array("u1")
        return Image(frame, stamp, rows, columns, encoding, big_endian, row_step, pixels)
    except (RuntimeError, ValueError) as error:
        raise SceneError(f"a depth image cannot be decoded: {error}") from None


def read_camera_info(data: Any) -> CameraInfo:
    try:
        if len(data) > _LONGEST_INFO:
            raise SceneError(f"it has {len(data)} bytes, and the limit is {_LONGEST_INFO}")
        return deserialize_message(bytes(data), CameraInfo)
    except (RuntimeError, ValueError) as error:
        raise SceneError(f"a CameraInfo cannot be decoded: {error}") from None
