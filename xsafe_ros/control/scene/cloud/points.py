"""A point cloud without ROS, and its coordinates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xsafe_ros.errors import SceneError

MAX_CLOUD_POINTS = 5_000_000
_FLOAT_SIZES = {7: 4, 8: 8}  # by PointField's datatype: FLOAT32 and FLOAT64


class Cloud(NamedTuple):
    """The fields of sensor_msgs/PointCloud2.

    Attributes:
        stamp: In nanoseconds.
        fields: The offset and datatype of each, by name.
        data: Of uint8.
    """

    frame: str
    stamp: int
    rows: int
    columns: int
    fields: Mapping[str, tuple[int, int]]
    big_endian: bool
    point_step: int
    row_step: int
    data: np.ndarray


def coordinates(cloud: Cloud) -> np.ndarray:
    """The (3, n) points in single precision. Raises SceneError if the layout is malformed."""
    row_step = _checked_row_step(cloud)
    points = np.empty((3, cloud.rows, cloud.columns), np.float32)
    for axis, name in enumerate("xyz" if points.size else ""):
        offset, kind = _checked_field(cloud, name)
        strides = (row_step, cloud.point_step)
        with np.errstate(over="ignore", invalid="ignore"):
            points[axis] = np.ndarray(points.shape[1:], kind, cloud.data, offset, strides)
    return points.reshape(3, -1)


def _checked_row_step(cloud: Cloud) -> int:
    count = cloud.rows * cloud.columns
    if count > MAX_CLOUD_POINTS:
        raise SceneError(f"it has {count} points; the limit is {MAX_CLOUD_POINTS}")
    row = cloud.columns * cloud.point_step
    row_step = cloud.row_step or row  # often left unset
    if cloud.rows > 1 and row_step < row:
        raise SceneError(f"row_step is {row_step}, but a row has {row} bytes")
    needed = (cloud.rows - 1) * row_step + row if count else 0
    # Points beyond the last row would go unseen.
    if not needed <= len(cloud.data) <= (cloud.rows * max(row_step, row) if count else 0):
        raise SceneError(
            f"it has {len(cloud.data)} bytes of data for {cloud.rows} rows of {cloud.columns} "
            f"points of {cloud.point_step} bytes"
        )
    return row_step


def _checked_field(cloud: Cloud, name: str) -> tuple[int, str]:
    if name not in cloud.fields:
        raise SceneError(f"it has no field '{name}'")
    offset, datatype = cloud.fields[name]
    if datatype not in _FLOAT_SIZES:
        raise SceneError(f"field '{name}' has datatype {datatype}, not FLOAT32 or FLOAT64")
    if not 0 <= offset <= cloud.point_step - _FLOAT_SIZES[datatype]:
        raise SceneError(f"field '{name}' ends beyond the point_step of {cloud.point_step}")
    return offset, f"{'>' if cloud.big_endian else '<'}f{_FLOAT_SIZES[datatype]}"
