"""Pairs the images on each depth topic with its CameraInfo, for the node and for a replay."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.control.scene.cloud import DepthImage
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.errors import SceneError

_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_MOST_INFOS = 16  # frames on one topic


class Image(NamedTuple):
    """The fields of sensor_msgs/Image. `stamp` is in nanoseconds, and `data` of uint8."""

    frame: str
    stamp: int
    rows: int
    columns: int
    encoding: str
    big_endian: bool
    row_step: int
    data: np.ndarray


def info_topic(image_topic: str) -> str:
    """Where a camera's driver publishes the CameraInfo of its images."""
    return "".join([*image_topic.rpartition("/")[:2], "camera_info"])


class DepthFeeds:
    """Holds the arm until each of the topics has had an image. For use by one thread."""

    def __init__(self, scene: Scene, topics: Iterable[str]) -> None:
        assert scene.clouds
        self._scene, self._clouds = scene, scene.clouds
        self._infos: dict[str, dict[str, Any]] = {info_topic(topic): {} for topic in topics}
        self._clouds.awaited = {topic: f"waiting for a depth image on {topic}" for topic in topics}

    def receive_info(self, topic: str, message: Any) -> None:
        """A decoded CameraInfo, which holds until the next one in its frame."""
        infos = self._infos[topic]
        infos[message.header.frame_id] = message
        if len(infos) > _MOST_INFOS:
            del infos[next(iter(infos))]

    def receive_image(
        self, now: float, topic: str, image: Image, positions: Mapping[str, float]
    ) -> None:
        infos, awaited = self._infos[info_topic(topic)], self._clouds.awaited
        if not infos:
            text = f"waiting for a CameraInfo on {info_topic(topic)}"
            self._clouds.awaited = {**awaited, topic: text}
            return
        try:
            depth = _depth_image(image, infos)
        except SceneError as error:
            self._scene.refuse_cloud(image.frame, f"the depth image on {topic}: {error}")
        else:
            self._scene.receive_cloud(now, depth, positions)
        self._clouds.awaited = {each: text for each, text in awaited.items() if each != topic}


def _depth_image(image: Image, infos: Mapping[str, Any]) -> DepthImage:
    if image.frame not in infos:
        others = ", ".join(f"'{frame[:80]}'" for frame in infos)
        raise SceneError(f"its frame is '{image.frame[:80]}', but its CameraInfo is for {others}")
    intrinsics = _intrinsics(infos[image.frame], image)
    return DepthImage(image.frame, _pixels(image), intrinsics, stamp=image.stamp)


def _pixels(image: Image) -> np.ndarray:
    if image.encoding not in _ENCODINGS:
        raise SceneError(f"its encoding is '{image.encoding[:80]}', not 16UC1 or 32FC1")
    kind = np.dtype((">" if image.big_endian else "<") + _ENCODINGS[image.encoding])
    row = image.columns * kind.itemsize
    step = image.row_step or row  # often left unset
    if step < row or len(image.data) != image.rows * step or not len(image.data):
        raise SceneError(
            f"it has {len(image.data)} bytes of data for {image.rows} rows of {image.columns} "
            f"{image.encoding} pixels, with a step of {step}"
        )
    return np.ndarray((image.rows, image.columns), kind, image.data, 0, (step, kind.itemsize))


def _intrinsics(info: Any, image: Image) -> list[float]:
    """Those of the rectified image, after the camera's own cropping and binning."""
    rectified, roi = np.asarray(info.p, float)[[0, 5, 2, 6]], info.roi
    fx, fy, cx, cy = rectified if rectified[0] else np.asarray(info.k, float)[[0, 4, 2, 5]]
    across, down = info.binning_x or 1, info.binning_y or 1
    size = (roi.width or info.width) // across, (roi.height or info.height) // down
    if size != (image.columns, image.rows):
        raise SceneError(
            f"it is {image.columns}x{image.rows}, but its CameraInfo is for {size[0]}x{size[1]}"
        )
    return [fx / across, fy / down, (cx - roi.x_offset) / across, (cy - roi.y_offset) / down]
