"""The general decoder, against ROS's own serialiser."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from rcl_interfaces.msg import ParameterDescriptor, ParameterValue
from rclpy.serialization import serialize_message
from support.filter_rig import cube
from visualization_msgs.msg import MarkerArray

from xsafe_ros import SceneError
from xsafe_ros.nodes.scene import decoding
from xsafe_ros.nodes.scene.decoding import decode

MARKERS = "visualization_msgs/msg/MarkerArray"
NUMBERS = st.floats(-1e6, 1e6)


def assert_same(ours, theirs):
    if hasattr(theirs, "get_fields_and_field_types"):
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(theirs, bytes):
        assert ours == theirs[0]
    elif isinstance(theirs, str) or np.isscalar(theirs):
        assert ours == theirs
    else:
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.text("abé", max_size=9), st.lists(NUMBERS, max_size=3), st.lists(st.booleans()))
def test_every_kind_of_field_is_read_as_it_was_written(text, numbers, flags):
    points = [Point(x=x, y=1.0, z=-x) for x in numbers]
    value = ParameterValue(string_value=text, double_array_value=numbers, bool_array_value=flags)
    value.byte_array_value, value.string_array_value = [b"\xf0"] * len(flags), [text, ""]
    estimate = PoseWithCovarianceStamped()
    estimate.header.frame_id, estimate.pose.covariance = text, np.arange(36.0)
    for kind, message in {
        MARKERS: MarkerArray(markers=[cube(text, points=points, text=text)] * 2),
        "rcl_interfaces/msg/ParameterValue": value,
        "rcl_interfaces/msg/ParameterDescriptor": ParameterDescriptor(name=text, read_only=True),
        "geometry_msgs/msg/PoseWithCovarianceStamped": estimate,
    }.items():
        assert_same(decode(kind, serialize_message(message)), message)


def test_a_message_that_is_cut_short_or_too_large_is_refused(monkeypatch):
    data = serialize_message(MarkerArray(markers=[cube("a", points=[Point()] * 3)] * 3))
    for length in range(4, len(data) - 4, 7):
        with pytest.raises(SceneError, match="ends too soon"):
            decode(MARKERS, data[:length])
    with pytest.raises(SceneError, match="limit of 200000 items"):
        decode(MARKERS, data[:4] + b"\xff" * 4 + data[8:])
    monkeypatch.setattr(decoding, "MAX_MESSAGE_SIZE", len(data) - 1)
    with pytest.raises(SceneError, match="over the limit"):
        decode(MARKERS, data)
