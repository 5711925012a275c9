"""Obstacles in frames that only tf knows. Skipped where tf2_ros is not installed."""

import time

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.duration import Duration
from sensor_msgs.msg import PointCloud2
from support.clouds import cloud_message, cloud_of
from support.filter_rig import Rig, cube
from support.ros import Graph, wait_for
from visualization_msgs.msg import Marker, MarkerArray

from xsafe_ros import SceneError
from xsafe_ros.nodes.scene.tf_frames import TfFrames

tf2_ros = pytest.importorskip("tf2_ros")

QUARTER_TURN = 0.5**0.5


@pytest.fixture(scope="module")
def running_rig(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("tf")) as graph:
        rig = Rig(graph, cloud_timeout=0, max_transform_age=1.0).started()
        rig.drawings = graph.record(MarkerArray, "xsafe/markers", 1)
        yield rig
        assert rig.transition("deactivate") and rig.transition("cleanup")
        wait_for(lambda: not graph.node.count_subscribers("/tf"), "the listener to leave")
        assert rig.child.stop() == 0
        assert "Traceback" not in rig.child.output


@pytest.fixture
def rig(running_rig):
    running_rig.mark(Marker(action=Marker.DELETEALL))
    running_rig.status(cause="no_target")
    return running_rig


def transform(frame, x, stamp):
    message = TransformStamped(child_frame_id=frame)
    message.header.frame_id, message.header.stamp = "link_base", stamp
    message.transform.translation.x = float(x)
    message.transform.rotation.z = message.transform.rotation.w = QUARTER_TURN
    return message


def now(rig):
    return rig.graph.node.get_clock().now().to_msg()


def drawn_at(rig, name, position, within=1e-6):
    def is_there(marker):
        at = marker.points[0] if marker.points else marker.pose.position
        return marker.ns == f"scene/{name}" and np.allclose(
            (at.x, at.y, at.z), position, atol=within
        )

    return any(is_there(marker) for last in rig.drawings[-1:] for marker in last.markers)


def test_the_arm_holds_until_a_static_frame_is_known(rig):
    rig.mark(cube("seen", (0.5, 0.0, 0.2), frame="camera"))
    rig.status("tf does not connect it", cause="bad_scene", state="held")
    tf2_ros.StaticTransformBroadcaster(rig.graph.node).sendTransform(
        transform("camera", 1.0, now(rig))
    )
    rig.status(cause="no_target")
    wait_for(lambda: drawn_at(rig, "seen/0", (1.0, 0.5, 0.2)), "the marker")

    cloud = cloud_message(cloud_of((0.51, 0.49, 0.31), "camera"))
    cloud.header.stamp = now(rig)
    camera = rig.graph.node.create_publisher(PointCloud2, "scene/points", 1)
    wait_for(lambda: camera.publish(cloud) or drawn_at(rig, "cloud/camera", (0.51, 0.51, 0.31)))


def test_a_stamp_places_a_marker_and_a_locked_one_follows_until_tf_falls_silent(rig):
    broadcaster = tf2_ros.TransformBroadcaster(rig.graph.node)

    def locked_is_at(x):
        time.sleep(0.02)
        broadcaster.sendTransform(transform("cart", x, now(rig)))
        return drawn_at(rig, "locked/0", (x, 0.0, 0.5))

    rig.mark(cube("locked", (0.0, 0.0, 0.5), frame="cart", frame_locked=True))
    wait_for(lambda: locked_is_at(1.0), "the first place")
    earlier = cube("earlier", (0.0, 0.0, 0.5), frame="cart")
    earlier.header.stamp = now(rig)
    wait_for(lambda: locked_is_at(1.001), "a place after that stamp")
    wait_for(lambda: locked_is_at(2.0), "the second place")
    rig.mark(earlier)
    wait_for(lambda: locked_is_at(2.0) and drawn_at(rig, "earlier/0", (1, 0, 0.5), 0.002), "both")
    rig.status("older than 1 s", cause="bad_scene")
    earlier.header.stamp.sec += 100
    rig.mark(cube("locked", action=Marker.DELETE), earlier)
    rig.status("extrapolation", cause="bad_scene")


@pytest.fixture
def lookup(running_rig):
    """On a node that nothing spins, which is as starved as one can be."""
    node = rclpy.create_node("busy", context=running_rig.graph.context)
    frames = TfFrames(node, ["link_base"], 0.5)
    yield frames
    frames.close()
    node.destroy_node()


def answer(lookup, frame):
    try:
        return lookup(frame, 0).pose[0, 3]
    except SceneError as error:
        return str(error)


@pytest.mark.parametrize("dated", ["now", "never", "ahead"])
def test_a_stream_of_transforms_is_followed_and_its_end_is_noticed(rig, lookup, dated):
    node, frame = rig.graph.node, f"dated_{dated}"
    broadcaster = tf2_ros.TransformBroadcaster(node)

    def send(x):
        time.sleep(0.005)
        stamp = node.get_clock().now() + Duration(seconds=100 * (dated == "ahead"))
        message = transform(frame, x, stamp.to_msg())
        if dated == "never":
            message.header.stamp.sec = message.header.stamp.nanosec = 0
        broadcaster.sendTransform(message)

    wait_for(lambda: send(-1) or answer(lookup, frame) == -1, "a first transform")
    for x in range(60):
        send(x)
    wait_for(lambda: send(60) or answer(lookup, frame) == 60, "the last transform")
    wait_for(lambda: "older than 0.5 s" in str(answer(lookup, frame)), "the silence to be noticed")


def test_transforms_that_arrive_late_hold_the_arm(rig):
    node, broadcaster = rig.graph.node, tf2_ros.TransformBroadcaster(rig.graph.node)

    def send():
        stamp = node.get_clock().now() - Duration(seconds=1.5)
        broadcaster.sendTransform(transform("late", 1.0, stamp.to_msg()))

    timer = node.create_timer(0.005, send)
    rig.mark(cube("locked", frame="late", frame_locked=True))
    rig.status("older than 1 s", cause="bad_scene", state="held")
    timer.cancel()
