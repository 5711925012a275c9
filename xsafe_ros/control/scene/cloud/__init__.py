"""A point cloud without ROS, and the voxels that stand for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.scene.cloud import kernel as cloud_kernel
from xsafe_ros.control.scene.cloud.kernel import KEY_BITS, KEY_ZERO
from xsafe_ros.control.scene.cloud.masks import Masks, extent, reach_box
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.errors import ParameterError, SceneError
from xsafe_ros.model.pairs import scenery_links
from xsafe_ros.model.shapes import MAX_LENGTH, WORLD, Shape
from xsafe_ros.parameters import Settings, parameter

MAX_CLOUD_POINTS = 5_000_000
MAX_VOXELS = 200_000  # of one sensor
NO_CELLS = np.empty(0, dtype=np.int64)
_TABLE_SIZE = 2**19
_BEYOND_REACH = 0.25  # m within which points are still kept, for the margin and any padding
_FLOAT_SIZES = {7: 4, 8: 8}  # by PointField's datatype: FLOAT32 and FLOAT64


@dataclass(frozen=True)
class CloudSettings(Settings):
    require_cloud: bool = parameter(False, "Hold until a first point cloud arrives.")
    cloud_timeout: float = parameter(
        0.5,
        "Hold when a sensor that has sent a cloud sends none for this long; 0 is off.",
        unit="s",
        limits=(0.0, 3600.0),
    )
    voxel_size: float = parameter(
        0.02, "Edge of the cubes that stand for a cloud.", unit="m", limits=(0.002, 1.0)
    )
    voxel_points: int = parameter(
        1, "Points that it takes to fill a voxel. More than 1 ignores specks.", limits=(1, 10000)
    )
    cloud_self_padding: float = parameter(
        0.03,
        "Points this near the robot or what it holds are taken for its own.",
        unit="m",
        limits=(0.0, 1.0),
    )
    cloud_known_padding: float = parameter(
        0.01,
        "Points this near a fixed obstacle, or an object that may be touched, are taken for it.",
        unit="m",
        limits=(0.0, 1.0),
    )
    cloud_min: tuple[float, ...] = parameter(
        (),
        "Low corner of the box outside which points are ignored. Empty: the robot's reach.",
        unit="m",
        limits=(-1000.0, 1000.0),
    )
    cloud_max: tuple[float, ...] = parameter(
        (), "High corner of that box.", unit="m", limits=(-1000.0, 1000.0)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_corners(self, "cloud_min", "cloud_max")


def check_corners(settings: Settings, low_name: str, high_name: str) -> None:
    """Raise ParameterError unless the two parameters are both empty or span a box."""
    low, high = getattr(settings, low_name), getattr(settings, high_name)
    if (low or high) and not (len(low) == len(high) == 3 and np.less(low, high).all()):
        raise ParameterError(
            f"parameters '{low_name}' and '{high_name}' must be 3 numbers each, the first lower in "
            f"all three, but are {list(low)} and {list(high)}"
        )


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


class Voxeliser:
    """Finds the cells of a grid in the world that a cloud occupies. For use by one thread."""

    def __init__(self, frames: Frames, settings: CloudSettings) -> None:
        self._frames = frames
        self._settings = settings
        self._reach = reach_box(frames.robot)
        mounts = {name for name in scenery_links(frames.robot) if not frames.is_world(name)}
        self._no_sensors = {WORLD, *frames.still_links} - mounts  # frames that are only a datum
        self._masks = Masks(frames.robot, settings.cloud_self_padding, settings.cloud_known_padding)
        self._table = np.zeros(_TABLE_SIZE, cloud_kernel.SLOT)
        self._keys = np.empty(MAX_VOXELS + 1, dtype=np.int64)

    def warm_up(self, known: Sequence[Shape] = ()) -> None:
        """Load the kernel and outline the robot now, so that the first cloud need not."""
        robot = self._frames.robot
        positions = dict.fromkeys((*robot.joint_names, *robot.other_joint_names), 0.0)
        empty = Cloud(WORLD, 0, 0, 0, {}, False, 0, 0, np.empty(0, np.uint8))
        self.cells(empty, positions, known=known)

    def cells(
        self,
        cloud: Cloud,
        positions: Mapping[str, float],
        held: Sequence[Shape] = (),
        known: Sequence[Shape] = (),
        old: np.ndarray = NO_CELLS,
    ) -> np.ndarray:
        """The sorted keys of the occupied cells. Raises SceneError.

        Args:
            positions: Of the joints, when the cloud was taken.
            old: This sensor's last cells. One stays for as long as the robot hides it, or the arm
                would erase an obstacle by coming near it.
        """
        job = self._job(cloud, positions, held)
        masks, planes = self._masks.tables(positions, held, known)
        data = cloud.data.view()
        data.flags.writeable = False  # one type for the kernel, wherever the bytes are from
        count = cloud_kernel.gather(job, data, masks, planes, old, self._table, self._keys)
        if count < 0:
            raise SceneError(
                f"it fills more than the limit of {MAX_VOXELS} voxels; raise voxel_size or crop it"
            )
        return np.sort(self._keys[:count])

    def centres(self, cells: np.ndarray) -> np.ndarray:
        indices = cells[:, None] >> np.array([2 * KEY_BITS, KEY_BITS, 0]) & (2**KEY_BITS - 1)
        return (indices - (KEY_ZERO - 0.5)) * self._settings.voxel_size

    def _job(
        self, cloud: Cloud, positions: Mapping[str, float], held: Sequence[Shape]
    ) -> np.ndarray:
        settings, frames = self._settings, self._frames
        job = np.zeros(1, cloud_kernel.JOB)
        _write_layout(job, cloud)
        job["pose"] = frames.pose(cloud.frame, positions, cloud.stamp)[:3]
        job["has_eye"] = cloud.frame.removeprefix("/") not in self._no_sensors
        beyond = _BEYOND_REACH + max((extent(shape.pieces) for shape in held), default=0.0)
        job["low"] = settings.cloud_min or np.maximum(self._reach[0] - beyond, 1 - MAX_LENGTH)
        job["high"] = settings.cloud_max or np.minimum(self._reach[1] + beyond, MAX_LENGTH - 1)
        job["cell"], job["fewest"] = settings.voxel_size, settings.voxel_points
        return job


def _write_layout(job: np.ndarray, cloud: Cloud) -> None:
    """Check that every coordinate lies within the data, as the kernel does not."""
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
    if not count:
        return
    for axis, name in enumerate("xyz"):
        if name not in cloud.fields:
            raise SceneError(f"it has no field '{name}'")
        offset, datatype = cloud.fields[name]
        if datatype not in _FLOAT_SIZES:
            raise SceneError(f"field '{name}' has datatype {datatype}, not FLOAT32 or FLOAT64")
        if not 0 <= offset <= cloud.point_step - _FLOAT_SIZES[datatype]:
            raise SceneError(f"field '{name}' ends beyond the point_step of {cloud.point_step}")
        job["offsets"][0, axis], job["sizes"][0, axis] = offset, _FLOAT_SIZES[datatype]
    job["rows"], job["columns"], job["big_endian"] = cloud.rows, cloud.columns, cloud.big_endian
    job["row_step"], job["point_step"] = row_step, cloud.point_step
