"""A depth image without ROS, and the checks of its parts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.control.scene.cloud.points import MAX_CLOUD_POINTS
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import MAX_LENGTH, WORLD

_WIDEST = 10.0  # tangent of the angle from the axis to a pixel, which is 84 degrees
_RIGID = 1e-3  # by which a pose may differ from a rotation, as when it is typed with few digits


class DepthImage(NamedTuple):
    """What a pinhole camera saw. It looks along z, with x to the right and y down.

    Attributes:
        frame: The camera's name. Without a `pose`, also its optical frame.
        depth: Rows of distances along z: floats in metres, or uint16 in millimetres. A pixel that
            is zero, negative or not finite has no return.
        intrinsics: `(fx, fy, cx, cy)` in pixels, or the 3x3 camera matrix.
        pose: The 4x4 pose of the optical frame in `parent`.
        parent: `world`, a link, or any other frame that the scene knows.
        stamp: In nanoseconds, for a frame that tf places.
    """

    frame: str
    depth: ArrayLike
    intrinsics: ArrayLike
    pose: ArrayLike | None = None
    parent: str = WORLD
    stamp: int = 0


def metres(image: DepthImage) -> np.ndarray:
    """The depths in single precision. Like the next two, it raises SceneError."""
    depth = _array(image.depth, "depth", None)
    depth = depth[:, :, 0] if depth.ndim == 3 and depth.shape[2] == 1 else depth
    if depth.ndim != 2 or not depth.size:
        raise SceneError(f"its depth must be rows of pixels, but has the shape {depth.shape}")
    if depth.size > MAX_CLOUD_POINTS:
        raise SceneError(f"it has {depth.size} pixels; the limit is {MAX_CLOUD_POINTS}")
    if depth.dtype.kind == "u" and depth.itemsize == 2:
        result = np.multiply(depth, np.float32(1e-3), dtype=np.float32, order="C")
        result[depth == 2**16 - 1] = 0  # some drivers' mark for no return
        return result
    if depth.dtype.kind != "f":
        raise SceneError(f"its depth is {depth.dtype}, not floats (metres) or uint16 (millimetres)")
    with np.errstate(over="ignore", invalid="ignore"):
        return np.maximum(depth, 0, dtype=np.float32, order="C")


def pinhole(image: DepthImage, rows: int, columns: int) -> tuple[float, float, float, float]:
    values = _array(image.intrinsics, "intrinsics", float)
    if values.shape in ((3, 3), (9,)):
        matrix = values.ravel()
        if matrix[[1, 3, 6, 7, 8]].tolist() != [0, 0, 0, 0, 1]:
            raise SceneError("its camera matrix must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
        values = matrix[[0, 4, 2, 5]]
    if values.shape != (4,) or not np.isfinite(values).all():
        raise SceneError("its intrinsics must be the finite fx, fy, cx and cy, or a 3x3 matrix")
    fx, fy, cx, cy = values.tolist()
    for focus, centre, size in ((fx, cx, columns), (fy, cy, rows)):
        if not max(abs(centre), abs(size - centre)) < _WIDEST * focus:
            raise SceneError(
                f"fx, fy, cx, cy = {fx:g}, {fy:g}, {cx:g}, {cy:g} are not in pixels of its "
                f"{columns}x{rows} image; is the camera calibrated?"
            )
    return fx, fy, cx, cy


def mounting(image: DepthImage) -> np.ndarray:
    pose = _array(image.pose, "pose", float)
    if pose.shape != (4, 4) or not (np.abs(pose) < MAX_LENGTH).all():
        raise SceneError("its pose must be a finite 4x4 matrix, in metres")
    turn = pose[:3, :3]
    rigid = np.abs(turn @ turn.T - np.eye(3)).max() <= _RIGID and np.linalg.det(turn) > 0
    if not rigid or np.abs(pose[3] - (0, 0, 0, 1)).max() > _RIGID:
        raise SceneError("its pose is not a rotation and a translation")
    return pose


def _array(value: Any, name: str, kind: type | None) -> np.ndarray:
    try:
        return np.asarray(value, kind)
    except (TypeError, ValueError):
        raise SceneError(f"its {name} is not an array of numbers") from None
