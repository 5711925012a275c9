"""Between a serialised MarkerArray and plain markers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker as MarkerMessage
from visualization_msgs.msg import MarkerArray

from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.control.scene.messages import plain_marker
from xsafe_ros.control.scene.scene_store import MAX_OBJECTS
from xsafe_ros.errors import SceneError
from xsafe_ros.nodes.scene import cdr

MAX_MESSAGE_SIZE = 16 * 2**20  # bytes
MAX_MARKERS = 2 * MAX_OBJECTS + 1  # in a message: enough to delete and add every object

_FIELDS = (  # of Marker, from Humble on
    "header:std_msgs/Header ns:string id:int32 type:int32 action:int32 pose:geometry_msgs/Pose "
    "scale:geometry_msgs/Vector3 color:std_msgs/ColorRGBA lifetime:builtin_interfaces/Duration "
    "frame_locked:boolean points:sequence<geometry_msgs/Point> colors:sequence<std_msgs/ColorRGBA> "
    "texture_resource:string texture:sensor_msgs/CompressedImage "
    "uv_coordinates:sequence<visualization_msgs/UVCoordinate> text:string mesh_resource:string "
    "mesh_file:visualization_msgs/MeshFile mesh_use_embedded_materials:boolean"
)
KNOWN_LAYOUT = _FIELDS.split() == [
    f"{name}:{kind}" for name, kind in MarkerMessage.get_fields_and_field_types().items()
]

_IDENTITY = cdr.layout("iii")
_BODY = cdr.layout("10d16xiI?", alignment=8)
_DRAWN_BODY = cdr.layout("10d4f9x", alignment=8)
_FLAG = cdr.layout("?", alignment=1)
# The lengths of everything from `points` on, if all of it is empty, as it mostly is.
_LENGTHS_AFTER_POINTS = "I I4x 8xI4xI4xI I I4x I4x I4xI x"
_AFTER_POINTS = cdr.layout(_LENGTHS_AFTER_POINTS)
_PLAIN_END = cdr.layout("I" + _LENGTHS_AFTER_POINTS)
_EMPTY = (0, 0, 1, 1, 1, 0, 0, 1, 1, 1, 0)
_NO_END: tuple[Any, str, str] = ((), "", "")

Colour = tuple[float, float, float, float]


def read_markers(data: bytes, pause: Callable[[], None] = lambda: None) -> list[Marker]:
    """Raises SceneError if the message is too large or malformed. Calls `pause` between markers."""
    if len(data) > MAX_MESSAGE_SIZE:
        raise SceneError(f"a message of {len(data)} bytes is over the limit of {MAX_MESSAGE_SIZE}")
    try:
        if not (KNOWN_LAYOUT and cdr.is_plain(data)):
            return [plain_marker(each) for each in deserialize_message(data, MarkerArray).markers]
        reader = cdr.Reader(data)
        (count,) = reader.fields(cdr.COUNT)
        if count > MAX_MARKERS:
            raise SceneError(f"it has {count} markers, and the limit is {MAX_MARKERS}")
        markers = []
        for _ in range(count):
            pause()
            markers.append(_read_marker(reader))
        return markers
    except (RuntimeError, ValueError) as error:
        raise SceneError(f"a message cannot be decoded: {error}") from None


def write_drawing(drawing: Sequence[tuple[Marker, Colour]]) -> bytes:
    """A serialised MarkerArray with no stamps, lifetimes, texts or mesh files."""
    if not KNOWN_LAYOUT:
        return serialize_message(MarkerArray(markers=[_drawn_message(*each) for each in drawing]))
    writer = cdr.Writer()
    writer.fields(cdr.COUNT, len(drawing))
    for marker, colour in drawing:
        writer.fields(cdr.STAMP, 0, 0)
        writer.text(marker.frame)
        writer.text(marker.ns)
        writer.fields(_IDENTITY, marker.id, marker.kind, marker.action)
        writer.fields(_DRAWN_BODY, *marker.position, *marker.orientation, *marker.scale, *colour)
        writer.array(np.asarray(marker.points, dtype="<f8"))
        writer.fields(_AFTER_POINTS, *_EMPTY[1:])
    return bytes(writer.data)


def _drawn_message(marker: Marker, colour: Colour) -> MarkerMessage:
    message = MarkerMessage(
        ns=marker.ns, id=marker.id, type=int(marker.kind), action=int(marker.action)
    )
    message.header.frame_id = marker.frame
    message.points = [Point(x=x, y=y, z=z) for x, y, z in np.asarray(marker.points, float).tolist()]
    for part, names, values in (
        (message.pose.position, "xyz", marker.position),
        (message.pose.orientation, "xyzw", marker.orientation),
        (message.scale, "xyz", marker.scale),
        (message.color, "rgba", colour),
    ):
        for name, value in zip(names, values, strict=True):
            setattr(part, name, float(value))
    return message


def _read_marker(reader: cdr.Reader) -> Marker:
    sec, nanosec = reader.fields(cdr.STAMP)
    frame, ns = reader.text(), reader.text()
    number, kind, action = reader.fields(_IDENTITY)
    body = reader.fields(_BODY)
    start = reader.at
    points, text, mesh = _NO_END
    if reader.fields(_PLAIN_END) != _EMPTY:
        reader.at = start
        points, text, mesh = _read_end(reader)
    pose = frame, body[12], body[:3], body[3:7]
    times = body[10] + body[11] * 1e-9, sec * 10**9 + nanosec
    return Marker(ns, number, action, kind, *pose, body[7:10], points, *times, text, mesh)


def _read_end(reader: cdr.Reader) -> tuple[Any, str, str]:
    points = reader.array("f8", 3).reshape(-1, 3)
    reader.skip(16)  # colors
    reader.skip(1)  # texture_resource
    reader.fields(cdr.STAMP)
    for _ in ("frame_id", "format", "data"):  # of the texture
        reader.skip(1)
    reader.skip(8)  # uv_coordinates
    text, mesh_resource = reader.text(), reader.text()
    for _ in ("filename", "data"):  # of the mesh file
        reader.skip(1)
    reader.fields(_FLAG)
    # A copy, as a view would keep the whole message alive for as long as the object.
    return points.astype(float) if len(points) else (), text, mesh_resource
