"""Depth images in a recording."""

import pytest
from support import bags
from support.clouds import image_fields, info_fields
from support.control_loop import turned
from support.filming import FRONT, POST, frame_parameters, shot

from xsafe_ros.cli.main import main

TOPIC = "/camera/depth/image"


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    image = FRONT.image(shot(FRONT, [POST.at((0.27, 0.27, 0.25))]))
    pixels = bags.message("sensor_msgs/Image", **image_fields(image.depth))
    info = bags.message("sensor_msgs/CameraInfo", **info_fields(image))
    pixels.header.frame_id = info.header.frame_id = FRONT.name
    events = [
        *bags.run(turned(1.2)),
        (0.002, "/camera/depth/camera_info", info),
        (0.003, TOPIC, pixels),
    ]
    return bags.write(tmp_path_factory.mktemp("depth") / "bag", events)


def replay(bag, topic):
    values = {**frame_parameters(FRONT), "cloud_timeout": 0, "depth_topics": f"[{topic}]"}
    words = [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
    return main(["replay", str(bag), "-o", str(bag.parent / "report.html"), *words])


def test_a_depth_image_stops_the_arm(bag):
    assert replay(bag, TOPIC) == 0
    report = (bag.parent / "report.html").read_text()
    assert "cloud/front" in report and f"1 on {TOPIC}" in report and "bad_scene" not in report


def test_a_depth_topic_that_the_bag_lacks_is_named(bag, capsys):
    assert replay(bag, "/camera/depth/raw") == 2
    error = capsys.readouterr().err
    assert "lacks the topic /camera/depth/raw" in error and TOPIC in error
