"""What the viewer makes of MoveIt's objects and of detections."""

import numpy as np
import pytest
from support import planning as m
from support.control_loop import xarm7

from xsafe_ros import SafetyFilter
from xsafe_ros.control.scene.feeds import FeedSettings, feeds_for
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.nodes.display.view_format import read_pieces, read_scene, write_shape

handles = pytest.importorskip("xsafe_ros.nodes.viewer.handles")


def test_they_are_shown_as_guarded_and_cannot_be_dragged():
    """A drag sends a marker, which would leave the object where it is."""
    guard = SafetyFilter(xarm7())
    pair = m.cube("pair", primitives=[m.primitive(m.SPHERE, 0.1), m.primitive(m.CONE, 0.2, 0.1)])
    planned = m.with_octomap(m.scene(m.cube("3"), pair), m.octree({(20, 0, 0): True}, False))
    feeds = feeds_for(Scene(guard), (), FeedSettings(moveit_scene="topics", use_detections=True))
    messages = planned, m.detections(m.detection((1, 1, 1), "3"))
    for feed, message in zip(feeds, messages, strict=True):
        feed.receive(0.0, message.__msgtype__, message, lambda _: {})
        feed.update(0.0)
    bodies = read_scene(b"".join(map(write_shape, guard.scene)))
    assert len(bodies) == 4 and not any(map(handles.as_marker, bodies))
    for body, shape in zip(bodies, guard.scene, strict=True):
        shown = read_pieces(body.geometry).vertices + body.position
        assert np.allclose(shown, shape.pieces.vertices, atol=1e-6)
