"""From a decoded ROS message to a plain marker, cloud or image, whoever decoded it."""

from typing import Any

import numpy as np

from xsafe_ros.control.scene.cloud import Cloud
from xsafe_ros.control.scene.feeds.depth import Image
from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.control.targets.messages import seconds

MARKERS = "visualization_msgs/msg/MarkerArray"
CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGE = "sensor_msgs/msg/Image"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"


def plain_marker(message: Any) -> Marker:
    at, turn, scale = message.pose.position, message.pose.orientation, message.scale
    return Marker(
        ns=message.ns,
        id=message.id,
        action=message.action,
        kind=message.type,
        frame=message.header.frame_id,
        frame_locked=message.frame_locked,
        position=(at.x, at.y, at.z),
        orientation=(turn.x, turn.y, turn.z, turn.w),
        scale=(scale.x, scale.y, scale.z),
        points=np.array([(p.x, p.y, p.z) for p in message.points]) if message.points else (),
        lifetime=seconds(message.lifetime),
        stamp=_stamp(message),
        text=message.text,
        mesh_resource=message.mesh_resource,
    )


def plain_cloud(message: Any) -> Cloud:
    return Cloud(
        frame=message.header.frame_id,
        stamp=_stamp(message),
        rows=message.height,
        columns=message.width,
        fields={field.name: (field.offset, field.datatype) for field in message.fields},
        big_endian=message.is_bigendian,
        point_step=message.point_step,
        row_step=message.row_step,
        data=np.frombuffer(message.data, np.uint8),
    )


def plain_image(message: Any) -> Image:
    return Image(
        frame=message.header.frame_id,
        stamp=_stamp(message),
        rows=message.height,
        columns=message.width,
        encoding=message.encoding,
        big_endian=bool(message.is_bigendian),
        row_step=message.step,
        data=np.frombuffer(message.data, np.uint8),
    )


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)
