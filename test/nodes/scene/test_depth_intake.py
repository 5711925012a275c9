"""Two depth cameras over real topics."""

import array

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header, UInt8MultiArray
from support.clouds import image_fields, info_fields
from support.control_loop import turned
from support.filming import FRONT, POST, SIDE, frame_parameters, shot
from support.filter_rig import Rig, trajectory
from support.ros import Graph, wait_for
from support.vendor import VendorArm

from xsafe_ros import SceneError
from xsafe_ros.nodes.display import view_format
from xsafe_ros.nodes.display.view_feed import LATCHED, LATEST
from xsafe_ros.nodes.scene.cloud_messages import read_camera_info, read_image

IN_THE_WAY = POST.at((0.27, 0.27, 0.25))


def image_message(frame, depth):
    fields = image_fields(depth)
    fields["data"] = array.array("B", fields["data"].tobytes())
    return Image(header=Header(frame_id=frame), **fields)


class Driver:
    """Publishes a still picture of the post, with the arm out of its view."""

    def __init__(self, node, camera, qos, in_metres):
        self.calibrated, self._camera, self._in_metres = True, camera, in_metres
        self.sees(IN_THE_WAY)
        self._images = node.create_publisher(Image, f"{camera.name}/depth/image", qos)
        self._infos = node.create_publisher(CameraInfo, f"{camera.name}/depth/camera_info", qos)
        node.create_timer(0.1, self._publish)

    def sees(self, *things):
        depth = shot(self._camera, things, turned(-2.0))
        image = self._camera.image(depth)
        self.info = CameraInfo(header=Header(frame_id=image.frame), **info_fields(image))
        self.image = image_message(
            image.frame, np.float32(depth) if self._in_metres else image.depth
        )

    def _publish(self):
        if image := self.image:
            self._images.publish(image)
            self._infos.publish(self.info)


def test_two_cameras_stop_the_arm_and_free_it_and_a_bad_or_missing_one_holds_it(tmp_path):
    parameters = {**frame_parameters(FRONT), **frame_parameters(SIDE), "cloud_timeout": 1.5}
    topics = "[front/depth/image, side/depth/image]"
    with Graph(tmp_path) as graph:
        rig = Rig(graph, depth_topics=topics, require_scene="false", **parameters).started()
        front = Driver(graph.node, FRONT, 1, in_metres=False)
        rig.status("depth image on /side/depth/image", cause="no_scene")
        side = Driver(graph.node, SIDE, qos_profile_sensor_data, in_metres=True)
        graph.record(UInt8MultiArray, view_format.POSE_TOPIC, LATEST)
        views = graph.record(UInt8MultiArray, view_format.SCENE_TOPIC, LATCHED)
        rig.target = trajectory(turned(1.2))
        rig.status("cloud/", cause="corrected")
        rig.rest()
        assert 0 < VendorArm(shapes=[IN_THE_WAY]).obstacle_clearance(rig.measured) < 0.04

        def viewed():
            return {body.name for body in view_format.read_scene(bytes(views[-1].data))}

        wait_for(lambda: views and viewed() >= {"cloud/front", "cloud/side"})
        side.image = image_message("side", np.full((72, 96), 900.0, np.float32))
        rig.status("millimetres", cause="bad_scene")
        front.sees(), side.sees()
        rig.reach(turned(1.2))
        front.image = None
        rig.status("frame 'front'", cause="stale_scene", state="held")
        assert rig.child.stop() == 0 and "Traceback" not in rig.child.output


@pytest.mark.parametrize("frame", ["", "a", "ab", "abc"])
@pytest.mark.parametrize("kind", ["<u2", ">f4"])
def test_an_image_is_read_as_sent(frame, kind):
    depth = np.arange(15).reshape(3, 5).astype(kind)
    sent = serialize_message(image_message(frame, depth))
    *fields, data = read_image(memoryview(sent))
    assert fields == [frame, 0, *image_fields(depth).values()][:-1]
    assert data.tobytes() == depth.tobytes()
    for read in (read_image, read_camera_info):
        with pytest.raises(SceneError, match="cannot be decoded"):
            read(sent[:-9])
