"""Depth images through the public control loop, and as the fields of ROS messages."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.clouds import image_fields, info_fields
from support.control_loop import READY, turned, xarm7
from support.filming import FRONT, POST, Studio, shot
from support.vendor import VendorArm

from xsafe_ros import Configuration, ParameterError
from xsafe_ros.control.scene.cloud import CloudSettings
from xsafe_ros.control.scene.feeds.depth import DepthFeeds, Image, info_topic

DEPTH = shot(FRONT, [POST])
IMAGE = FRONT.image(DEPTH)
JOINTS = dict(zip(xarm7().joint_names, READY, strict=True))
FX, FY, CX, CY = IMAGE.intrinsics


def voxels_of(image):
    studio = Studio()
    studio.scene.receive_cloud(0.0, image, JOINTS)
    assert not studio.fault
    return studio.voxels


def test_an_array_with_intrinsics_and_a_pose_stops_the_arm():
    loop = Configuration.of(xarm7(), {"require_scene": False, "require_cloud": True}).controller()
    q, post = READY, POST.at((0.27, 0.27, 0.25))
    for count in range(400):
        now = count * 0.005
        loop.receive_joint_state(now, xarm7().joint_names, q)
        if count % 40 == 0:
            loop.set_depth(now, FRONT.image(shot(FRONT, [post], q)))
        loop.set_target(now, turned(1.2))
        command = loop.tick(now).command
        q = q if command is None else command
    assert q[0] > 0.1 and 0 < VendorArm(shapes=[post]).obstacle_clearance(q) < 0.04


@pytest.mark.parametrize(
    "change",
    [
        {"depth": IMAGE.depth / 1000},
        {"depth": np.asfortranarray(IMAGE.depth.astype(">u2"))},
        {"depth": (IMAGE.depth / 1000)[:, :, None].tolist()},
        {"intrinsics": [[FX, 0, CX], [0, FY, CY], [0, 0, 1]]},
        {"pose": None},
        {"pose": np.eye(4), "parent": "front"},
    ],
)
def test_the_same_image_in_another_form_gives_the_same_voxels(change):
    assert np.array_equal(voxels_of(IMAGE._replace(**change)), voxels_of(IMAGE))


@pytest.mark.parametrize("mark", [0, -1, np.nan, np.inf, -np.inf, 1e300])
def test_a_pixel_with_no_return_clears_nothing(mark):
    studio = Studio()
    studio.show(FRONT, DEPTH)
    before = studio.guard.scene
    studio.show(FRONT, np.where(np.isclose(DEPTH, shot(FRONT, [])), DEPTH, mark))
    assert not studio.fault and studio.guard.scene == before


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"depth": IMAGE.depth.ravel()}, "rows of pixels"),
        ({"depth": np.empty((0, 4))}, "rows of pixels"),
        ({"depth": [[1.0], [1.0, 2.0]]}, "not an array"),
        ({"depth": IMAGE.depth.astype(np.uint8)}, "uint8"),
        ({"depth": np.broadcast_to(1.0, (10**5, 10**5))}, "the limit is"),
        ({"intrinsics": (0, 0, 0, 0)}, "calibrated"),
        ({"intrinsics": (FX, -FY, CX, CY)}, "calibrated"),
        ({"intrinsics": (1.2, 1.6, 0.5, 0.5)}, "not in pixels"),
        ({"intrinsics": (FX, FY, np.nan, CY)}, "finite"),
        ({"intrinsics": [[FX, 0, 0], [0, FY, 0], [CX, CY, 1]]}, "camera matrix"),
        ({"pose": IMAGE.pose.T}, "not a rotation"),
        ({"pose": IMAGE.pose @ np.diag([1, -1, 1, 1])}, "not a rotation"),
        ({"pose": IMAGE.pose * np.nan}, "finite 4x4"),
        ({"parent": "nowhere"}, "unknown frame 'nowhere'"),
    ],
)
def test_a_bad_image_holds_and_loses_no_voxel(change, text):
    studio = Studio()
    studio.show(FRONT, DEPTH)
    before = studio.guard.scene
    studio.scene.receive_cloud(0.1, IMAGE._replace(**change), JOINTS)
    assert text in studio.fault and studio.guard.scene == before
    studio.show(FRONT, DEPTH)
    assert not studio.fault


def test_joint_positions_that_are_not_finite_hold():
    studio = Studio()
    studio.scene.receive_cloud(0.0, IMAGE, {**JOINTS, "joint2": np.nan})
    assert "not finite" in studio.fault


def info(frame="front", binning=0, roi=(0, 0, 0, 0), **change):
    fields = {**info_fields(IMAGE), "binning_x": binning, "binning_y": binning, **change}
    roi = dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True))
    header = SimpleNamespace(frame_id=frame)
    return SimpleNamespace(header=header, roi=SimpleNamespace(**roi), **fields)


def image(depth=IMAGE.depth, **change):
    return Image("front", 0, *image_fields(depth).values())._replace(**change)


def fed(camera_info, message):
    studio = Studio()
    feeds = DepthFeeds(studio.scene, ["/cam/depth"])
    assert "waiting for a depth image on /cam/depth" in studio.fault
    feeds.receive_image(0.0, "/cam/depth", message, JOINTS)
    assert "waiting for a CameraInfo on /cam/camera_info" in studio.fault
    feeds.receive_info("/cam/camera_info", camera_info)
    feeds.receive_image(0.0, "/cam/depth", message, JOINTS)
    return studio


FULL = np.array([2 * FX, 0, 2 * CX + 20, 0, 0, 2 * FY, 2 * CY + 6, 0, 0, 0, 1, 0])


@pytest.mark.parametrize(
    ("camera_info", "message"),
    [
        (info(), image((IMAGE.depth / 1000).astype(">f4"))),
        (info(), image(np.pad(IMAGE.depth, ((0, 0), (0, 3)), constant_values=500), columns=96)),
        (info(p=np.zeros(12)), image(row_step=0)),
        (info(binning=2, roi=(20, 6, 192, 144), width=640, height=480, p=FULL), image()),
    ],
)
def test_messages_in_any_layout_give_the_same_voxels(camera_info, message):
    studio = fed(camera_info, message)
    assert not studio.fault and np.array_equal(studio.voxels, voxels_of(IMAGE))


@pytest.mark.parametrize(
    ("camera_info", "message", "text"),
    [
        (info(), image(encoding="rgb8"), "encoding is 'rgb8'"),
        (info(), image(encoding="32FC1"), "bytes of data"),
        (info(), image(rows=2**31), "CameraInfo is for 96x72"),
        (info(height=73), image(rows=73), "bytes of data"),
        (info("colour"), image(), "CameraInfo is for 'colour'"),
        (info(p=np.zeros(12), k=np.zeros(9)), image(), "calibrated"),
    ],
)
def test_messages_that_do_not_fit_hold(camera_info, message, text):
    assert text in fed(camera_info, message).fault


def test_the_topics():
    assert (info_topic("a/b/image"), info_topic("image")) == ("a/b/camera_info", "camera_info")
    for topics in (["a", "a"], [""], list("abcde")):
        with pytest.raises(ParameterError, match="depth_topics"):
            CloudSettings(depth_topics=topics)
