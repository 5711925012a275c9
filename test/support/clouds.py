"""Point clouds for tests, in any layout; and the fields of depth images."""

import array

import numpy as np

from xsafe_ros.control.scene.cloud import Cloud


def cloud_of(points, frame="world", kind="<f4", rows=1, gaps=(0, 0, 0), order="xyz", stamp=0):
    """`gaps` are bytes of junk before a point's fields, after them, and after a row."""
    points, dtype = np.reshape(points, (-1, 3)), np.dtype(kind)
    columns, size = len(points) // rows, dtype.itemsize
    point_step = gaps[0] + 3 * size + gaps[1]
    row_step = columns * point_step + gaps[2]
    data = np.full(rows * row_step, 0x3E, np.uint8)  # as floats, a point well within reach
    offsets = {name: gaps[0] + size * order.index(name) for name in "xyz"}
    for column, offset in zip(points.T, offsets.values(), strict=True):
        if columns:
            view = np.ndarray((rows, columns), dtype, data, offset, (row_step, point_step))
            view[:] = column.reshape(rows, columns)
    fields = {name: (offset, 7 if size == 4 else 8) for name, offset in offsets.items()}
    return Cloud(frame, stamp, rows, columns, fields, kind[0] == ">", point_step, row_step, data)


def cloud_message(cloud):
    from sensor_msgs.msg import PointCloud2, PointField

    message = PointCloud2(
        height=cloud.rows,
        width=cloud.columns,
        fields=[
            PointField(name=name, offset=offset, datatype=datatype, count=1)
            for name, (offset, datatype) in cloud.fields.items()
        ],
        is_bigendian=cloud.big_endian,
        point_step=cloud.point_step,
        row_step=cloud.row_step,
        data=array.array("B", cloud.data.tobytes()),
    )
    message.header.frame_id = cloud.frame
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(cloud.stamp, 10**9)
    return message


def sheet(low, high, spacing=0.005):
    """Points all over a rectangle, or through a box, along the axes."""
    lines = [np.arange(a, b + spacing / 2, spacing) for a, b in zip(low, high, strict=True)]
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)


def image_fields(depth):
    """Those of sensor_msgs/Image, for uint16 or float32 pixels."""
    return {
        "height": depth.shape[0],
        "width": depth.shape[1],
        "encoding": "32FC1" if depth.dtype.kind == "f" else "16UC1",
        "is_bigendian": int(depth.dtype.byteorder == ">"),
        "step": depth.shape[1] * depth.itemsize,
        "data": np.frombuffer(depth.tobytes(), np.uint8),
    }


def info_fields(image):
    """Those of sensor_msgs/CameraInfo, for a DepthImage."""
    (fx, fy, cx, cy), (rows, columns) = image.intrinsics, image.depth.shape
    matrix = np.array([[fx, 0, cx, 0], [0, fy, cy, 0], [0, 0, 1, 0]], float)
    matrices = {"k": matrix[:, :3].ravel(), "r": np.eye(3).ravel(), "p": matrix.ravel()}
    return {"height": rows, "width": columns, **matrices}
