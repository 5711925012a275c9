"""The obstacles that point clouds have described: the latest voxels of each sensor."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.scene.cloud import NO_CELLS, Cloud, CloudSettings, Voxeliser
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.object_rules import ObjectRule, ruled_fields
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import Shape
from xsafe_ros.model.voxels import Voxels

NAMESPACE = "cloud"  # a sensor's voxels are the object cloud/<frame>
MAX_SENSORS = 4
_REMEDY = f"send a good one in that frame, or a DELETEALL marker with ns '{NAMESPACE}'"
_REFUSAL_TIME = 1.0  # s for which a message with no readable frame holds the arm
_MAX_REFUSED = 16  # frames that are remembered one by one
_TOO_MANY = "\0"  # stands for the rest


class Sensor(NamedTuple):
    """What the clouds of one frame have shown.

    Attributes:
        time: Of the receipt of its last good cloud.
        problem: With its last cloud.
    """

    time: float
    cells: np.ndarray
    shape: Shape
    problem: str = ""


class CloudStore:
    """One thread reads clouds and sets `sensors`; others may look at them and call the rest."""

    def __init__(
        self, frames: Frames, settings: CloudSettings, rules: Sequence[ObjectRule] = ()
    ) -> None:
        self.voxeliser = Voxeliser(frames, settings)
        self.sensors: Mapping[str, Sensor] = {}  # replaced, never changed in place
        self._settings = settings
        self._rules = rules
        self._refusal = (-math.inf, "")
        self._refused_frames: dict[str, str] = {}  # those of no sensor yet, with their problems
        self._remembering: set[str] = set()

    def read(
        self,
        now: float,
        cloud: Cloud,
        positions: Mapping[str, float],
        held: Sequence[Shape],
        known: Sequence[Shape],
    ) -> Mapping[str, Sensor]:
        """What `sensors` should be after this cloud. A bad one takes no voxel away."""
        frame = cloud.frame.removeprefix("/")
        last = self.sensors.get(frame)
        try:
            if last is None and len(self.sensors) == MAX_SENSORS:
                raise SceneError(f"clouds have come in more than the limit of {MAX_SENSORS} frames")
            old = last.cells if last and frame in self._remembering else NO_CELLS
            self._remembering.add(frame)
            cells = self.voxeliser.cells(cloud, positions, held, known, old)
            same = last and np.array_equal(cells, last.cells)
            sensor = Sensor(now, cells, last.shape if last and same else self._shape(frame, cells))
        except SceneError as error:
            problem = f"the cloud in frame '{frame[:80]}': {error}"
            if last is None:
                self._remembering.discard(frame)
                room = frame in self._refused_frames or len(self._refused_frames) < _MAX_REFUSED
                self._refused_frames[frame if room else _TOO_MANY] = problem
                return self.sensors
            sensor = last._replace(problem=problem)
        return {**self.sensors, frame: sensor}

    def refuse(self, now: float, problem: str) -> None:
        """Hold for a message that names no sensor; if none has worked yet, until one does."""
        self._refusal = (now, problem)

    def forget(self) -> None:
        """Give up the refused frames, and let each next cloud replace hidden voxels too."""
        self._refused_frames.clear()
        self._remembering.clear()

    def note_time(self, now: float) -> None:
        """If the clock has jumped back, the age of a cloud is unknown."""
        if any(sensor.time > now for sensor in self.sensors.values()):
            self.sensors = {name: s._replace(time=-math.inf) for name, s in self.sensors.items()}

    def fault(self, now: float) -> Cause | None:
        sensors, (refused_at, refusal) = self.sensors, self._refusal
        timeout = self._settings.cloud_timeout
        for frame, sensor in sensors.items():
            if sensor.problem:
                return Cause(Key.BAD_SCENE, sensor.problem)
            if timeout and now - sensor.time > timeout:
                return Cause(Key.STALE_SCENE, f"no cloud in frame '{frame}' within {timeout:g} s")
        for frame, problem in list(self._refused_frames.items()):
            if frame not in sensors:
                return Cause(Key.BAD_SCENE, f"{problem}; {_REMEDY}")
        if refusal and (not sensors or abs(now - refused_at) < _REFUSAL_TIME):
            return Cause(Key.BAD_SCENE, refusal)
        if self._settings.require_cloud and not sensors:
            return Cause(Key.NO_SCENE, "waiting for a first point cloud")
        return None

    def _shape(self, frame: str, cells: np.ndarray) -> Shape:
        name, size = f"{NAMESPACE}/{frame}", self._settings.voxel_size
        shape = Voxels(name, self.voxeliser.centres(cells), size, **ruled_fields(self._rules, name))
        len(shape.pieces)  # merged here, where no marker waits for it
        return shape
