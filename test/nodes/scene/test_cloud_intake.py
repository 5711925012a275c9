"""Clouds, lists and the workspace over real topics."""

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from support.clouds import cloud_message, cloud_of, sheet
from support.control_loop import READY, turned
from support.filter_rig import Rig, trajectory
from support.ros import Graph, wait_for
from support.vendor import VendorArm
from visualization_msgs.msg import Marker, MarkerArray

from xsafe_ros import Box
from xsafe_ros.nodes.runtime.raw_topics import Inbox

CAMERA = np.array([0.2, -1.0, 0.5])
WALL = Box("wall", (0.4, 0.001, 0.6), position=(0.2, 0.3015, 0.4))
POINTS = sheet((0.0, 0.301, 0.1), (0.4, 0.301, 0.7), 0.01)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    parameters = {
        "frames.camera.position": CAMERA.tolist(),
        "require_cloud": "true",
        "require_scene": "false",
        "cloud_timeout": 2.0,
        "workspace_min": [-1.0, -0.3, -1.0],
        "workspace_max": [1.0, 1.0, 1.0],
    }
    with Graph(tmp_path_factory.mktemp("cloud")) as graph:
        rig = Rig(graph, **parameters).started()
        rig.status("first point cloud", cause="no_scene")
        yield rig
        assert rig.child.stop() == 0
        assert "Traceback" not in rig.child.output


class Camera:
    def __init__(self, rig, points, qos):
        self.cloud = cloud_of(points - CAMERA, "camera")
        self._node = rig.graph.node
        self._publisher = self._node.create_publisher(PointCloud2, "scene/points", qos)
        self._node.create_timer(0.1, self._publish)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cloud = None

    def _publish(self):
        if cloud := self.cloud:
            self._publisher.publish(cloud_message(cloud))


def test_clouds_are_taken_past_rclpy_and_so_without_the_gil():
    assert Inbox()._take is not None


def test_a_large_cloud_stops_the_arm_and_a_bad_or_missing_one_holds_it(rig):
    drawings = rig.graph.record(MarkerArray, "xsafe/markers", 1)
    with Camera(rig, np.tile(POINTS, (40, 1)), 1) as camera:
        rig.target = trajectory(turned(2.0))
        rig.status("cloud/camera", cause="corrected")
        rig.rest()
        assert 0.005 < VendorArm(shapes=[WALL]).obstacle_clearance(rig.measured) < 0.03
        drawn = {marker.ns: marker for marker in wait_for(lambda: drawings)[-1].markers}
        assert drawn["scene/cloud/camera"].type == Marker.CUBE_LIST
        assert len(drawn["scene/cloud/camera"].points) > 500
        camera.cloud = camera.cloud._replace(point_step=16)
        rig.status("bytes of data", cause="bad_scene")
        camera.cloud = camera.cloud._replace(point_step=12)
        rig.reach(READY)
    rig.status("no cloud in frame 'camera'", cause="stale_scene", state="held")


def test_a_best_effort_camera_is_heard_and_the_workspace_is_kept(rig):
    with Camera(rig, POINTS[:100], qos_profile_sensor_data):
        rig.target = trajectory(turned(-2.0))
        rig.status("workspace/y_min", cause="corrected")
