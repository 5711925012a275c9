"""The readers and the writer of raw messages agree with rclpy's own."""

import struct

import numpy as np
import pytest
from geometry_msgs.msg import Point
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA
from support.clouds import cloud_message, cloud_of
from visualization_msgs.msg import Marker, MarkerArray, UVCoordinate

from xsafe_ros import SceneError
from xsafe_ros.nodes.scene import marker_messages
from xsafe_ros.nodes.scene.cloud_messages import read_cloud
from xsafe_ros.nodes.scene.marker_messages import plain_marker, read_markers, write_drawing

TEXT = st.text("abé漢/ ", max_size=9)
NUMBER = st.floats(-1e6, 1e6)
INTEGER = st.integers(-(2**31), 2**31 - 1)
QUICK = settings(derandomize=True, deadline=None, max_examples=80)


@st.composite
def markers(draw):
    def rarely(values, default):
        return draw(values) if draw(st.integers(0, 7)) == 0 else default

    message = Marker(ns=draw(TEXT), id=draw(INTEGER), type=draw(INTEGER), action=draw(INTEGER))
    message.header.frame_id, message.frame_locked = draw(TEXT), draw(st.booleans())
    for time in (message.header.stamp, message.lifetime):
        time.sec, time.nanosec = draw(INTEGER), draw(st.integers(0, 10**9 - 1))
    for part in (message.pose.position, message.pose.orientation, message.scale):
        for name in part.get_fields_and_field_types():
            setattr(part, name, draw(NUMBER))
    point = st.builds(Point, x=NUMBER, y=NUMBER, z=NUMBER)
    message.points = draw(st.just([]) | st.lists(point, max_size=3))
    few = st.integers(1, 5)
    message.colors = [ColorRGBA(r=1.0)] * rarely(few, 0)
    message.uv_coordinates = [UVCoordinate(u=1.0)] * rarely(few, 0)
    message.texture.data, message.mesh_file.data = [7] * rarely(few, 0), [9] * rarely(few, 0)
    message.text, message.mesh_resource = rarely(TEXT, ""), rarely(TEXT, "")
    message.texture_resource, message.texture.format = rarely(TEXT, ""), rarely(TEXT, "")
    message.texture.header.frame_id, message.mesh_file.filename = rarely(TEXT, ""), rarely(TEXT, "")
    return message


def comparable(plain):
    return [marker._replace(points=np.asarray(marker.points).tolist()) for marker in plain]


def test_the_installed_type_has_the_known_layout():
    assert marker_messages.KNOWN_LAYOUT


@QUICK
@given(st.lists(markers(), max_size=3), st.data())
def test_markers_are_read_as_sent_and_a_cut_message_is_refused(messages, data):
    sent = serialize_message(MarkerArray(markers=messages))
    assert comparable(read_markers(sent)) == comparable(map(plain_marker, messages))
    with pytest.raises(SceneError, match="cannot be decoded"):
        read_markers(sent[: data.draw(st.integers(4, max(4, len(sent) - 40)))])


@QUICK
@given(st.lists(markers(), max_size=3))
def test_a_drawing_and_the_fallbacks_agree_with_rclpy(messages):
    drawing = [(plain_marker(message), (0.25, 0.5, 0.75, 1.0)) for message in messages]
    sent = serialize_message(MarkerArray(markers=messages))
    written, read = write_drawing(drawing), read_markers(sent)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(marker_messages, "KNOWN_LAYOUT", False)
        expected = deserialize_message(write_drawing(drawing), MarkerArray)
        assert comparable(read_markers(sent)) == comparable(read)
    assert deserialize_message(written, MarkerArray) == expected


def test_a_big_endian_sender():
    def text(value):
        return struct.pack(">I4s", len(value) + 1, value)

    head = struct.pack(">IiI", 1, 3, 4) + text(b"eye") + text(b"a") + struct.pack(">iii", 5, 6, 0)
    body = struct.pack(">10d16xiI?3xI3d", *range(10), 2, 0, True, 1, 7.0, 8.0, 9.0)
    end = bytes(4) + text(b"") + bytes(8) + text(b"") * 2 + bytes(8) + text(b"") * 3 + bytes(5)
    sent = bytes(4) + head + body + end
    (expected,) = deserialize_message(sent, MarkerArray).markers
    assert expected.points == [Point(x=7.0, y=8.0, z=9.0)]
    assert comparable(read_markers(sent)) == comparable([plain_marker(expected)])


def test_a_message_past_a_limit_is_refused_unread():
    with pytest.raises(SceneError, match="over the limit"):
        read_markers(bytes(2**24 + 1))
    with pytest.raises(SceneError, match="30000 markers"):
        read_markers(b"\0\1\0\0" + struct.pack("<I", 30000))


@QUICK
@given(TEXT, st.sampled_from(["<f4", ">f8"]), st.integers(0, 3), st.integers(0, 5), TEXT)
def test_a_cloud_is_read_as_sent(frame, kind, columns, gap, extra):
    cloud = cloud_of(np.arange(6.0 * columns), frame, kind, 2, (gap, 1, gap), stamp=10**18 + 7)
    cloud = cloud._replace(fields={extra: (0, 2), **cloud.fields})
    sent = serialize_message(cloud_message(cloud))
    read = read_cloud(memoryview(sent))
    assert read[:-1] == cloud[:-1] and np.array_equal(read.data, cloud.data)
    with pytest.raises(SceneError, match="cannot be decoded"):
        read_cloud(sent[: len(sent) // 2])
