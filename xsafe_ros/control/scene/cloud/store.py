"""The sensors that have been heard from: the voxels of each, and whether it can be trusted."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.scene.cloud.depth import DepthImage, mounting
from xsafe_ros.control.scene.cloud.health import Sight, judged
from xsafe_ros.control.scene.cloud.occupancy import Layer, Occupancy, Surroundings
from xsafe_ros.control.scene.cloud.points import Cloud
from xsafe_ros.control.scene.cloud.scan import Scan, scan_cloud, scan_image, scan_points
from xsafe_ros.control.scene.cloud.settings import MAX_SENSORS, CloudSettings
from xsafe_ros.control.scene.cloud.yardstick import Yardstick
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.object_rules import ObjectRule, ruled_fields
from xsafe_ros.errors import SceneError
from xsafe_ros.model.pairs import scenery_links
from xsafe_ros.model.shapes import WORLD, Shape
from xsafe_ros.model.voxels import Voxels

NAMESPACE = "cloud"  # a sensor's voxels are the object cloud/<frame>
_REFUSAL_TIME = 1.0  # s for which a message with no readable frame holds the arm
_RECENT = 0.5  # s for which a cloud is its sensor's present view, if there is no timeout
_MOST_STRAYS = 3  # good clouds in a frame, beyond which it is taken for a real sensor's
_MAX_REFUSED = 16  # frames that are remembered one by one
_TOO_MANY = "\0"  # stands for the rest


class Sensor(NamedTuple):
    """What the clouds or images of one frame have shown.

    Attributes:
        time: Of the receipt of its last good one.
        has_seen_arm: Whether any has shown the arm where it was.
        problem: With its last one.
        afresh: Whether the user has asked to clear its voxels since.
    """

    time: float
    layer: Layer
    shape: Voxels
    sight: Sight | None
    has_seen_arm: bool
    problem: str = ""
    afresh: bool = False

    @property
    def is_stray(self) -> bool:
        return self.layer.look <= _MOST_STRAYS


class CloudStore:
    """One thread at a time may work out and set `sensors`; any may call the rest.

    Attributes:
        awaited: For each input that has to come before the arm moves, what is being waited for.
    """

    def __init__(
        self, frames: Frames, settings: CloudSettings, rules: Sequence[ObjectRule] = ()
    ) -> None:
        self.settings = settings
        self.sensors: Mapping[str, Sensor] = {}  # replaced, never changed in place
        self.awaited: Mapping[str, str] = {}  # likewise
        self._frames = frames
        self._rules = rules
        self._occupancy = Occupancy(frames.robot, settings)
        self._yardstick = Yardstick(frames.robot)
        mounts = {name for name in scenery_links(frames.robot) if not frames.is_world(name)}
        self._no_origins = {WORLD, *frames.still_links} - mounts  # frames that are only a datum
        self._refusal = (-math.inf, "")
        self._refused_frames: dict[str, str] = {}  # those of no sensor yet, with their problems

    def warm_up(self, known: Sequence[Shape]) -> None:
        """Load the kernels and outline the robot now, so that the first cloud need not."""
        around = Surroundings(dict.fromkeys(self._frames.robot.joints, 0.0), (), known)
        image = scan_image(DepthImage(WORLD, np.ones((8, 8)), (8, 8, 4, 4)))
        datum = [] if self.settings.cloud_shadow else [scan_points(image.points, False)]
        rays = scan_points(image.points, True)
        with contextlib.suppress(SceneError):  # a new sensor's unit is judged, and this is made up
            self._occupancy.after({}, WORLD, rays, np.eye(4), around)
        for scan in (rays, *datum):
            self._occupancy.after({WORLD: Layer()}, WORLD, scan, np.eye(4), around)
        self._occupancy.filled(Layer())

    def read(
        self, now: float, given: Cloud | DepthImage, around: Surroundings
    ) -> Mapping[str, Sensor]:
        """What `sensors` should be after this cloud or image. A bad one takes no voxel away."""
        frame = str(given.frame).removeprefix("/")
        try:
            if frame not in self.sensors and len(self.sensors) == MAX_SENSORS:
                raise SceneError(f"clouds have come in more than the limit of {MAX_SENSORS} frames")
            if not all(map(math.isfinite, around.positions.values())):
                raise SceneError("the joint positions that came with it are not finite")
            return self._after(now, frame, *self._scan(given, around.positions), around)
        except SceneError as error:
            kind = "cloud" if isinstance(given, Cloud) else "depth image"
            return self.refused(frame, f"the {kind} in frame '{frame[:80]}': {error}")

    def refused(self, frame: str, problem: str) -> Mapping[str, Sensor]:
        """What `sensors` should be after a bad message in this frame."""
        if last := self.sensors.get(frame):
            return {**self.sensors, frame: last._replace(problem=problem)}
        room = frame in self._refused_frames or len(self._refused_frames) < _MAX_REFUSED
        self._refused_frames[frame if room else _TOO_MANY] = problem
        return self.sensors

    def refuse(self, now: float, problem: str) -> None:
        """Hold for a message that names no sensor; if none has worked yet, until one does."""
        self._refusal = (now, problem)

    def cleared(self, now: float, namespace: str) -> Mapping[str, Sensor]:
        """What `sensors` should be after a DELETEALL marker for `cloud` or `cloud/<frame>`.

        A sensor that works starts afresh with its next cloud. One that holds the arm is given up,
        but only by name unless it is a stray: routine clearing must not hide a dead camera.
        """
        self._refused_frames.clear()
        sensors = {}
        for frame, sensor in self.sensors.items():
            named = namespace == sensor.shape.name
            if not (named or namespace == NAMESPACE):
                sensors[frame] = sensor
            elif not ((named or sensor.is_stray) and self._fault(now, frame, sensor)):
                sensors[frame] = sensor._replace(afresh=True)
        return sensors

    def aged(self, now: float) -> Mapping[str, Sensor]:
        """If the clock has jumped back, the age of a cloud is unknown."""
        if any(sensor.time > now for sensor in self.sensors.values()):
            return {name: s._replace(time=-math.inf) for name, s in self.sensors.items()}
        return self.sensors

    def fault(self, now: float) -> Cause | None:
        sensors, (refused_at, refusal) = self.sensors, self._refusal
        for frame, sensor in sensors.items():
            if cause := self._fault(now, frame, sensor):
                return cause
        for frame, problem in list(self._refused_frames.items()):
            if frame not in sensors:
                return Cause(Key.BAD_SCENE, f"{problem}; {_remedy(NAMESPACE)}")
        if refusal and (not sensors or abs(now - refused_at) < _REFUSAL_TIME):
            return Cause(Key.BAD_SCENE, refusal)
        for text in self.awaited.values():
            return Cause(Key.NO_SCENE, text)
        if self.settings.require_cloud and not sensors:
            return Cause(Key.NO_SCENE, "waiting for a first point cloud or depth image")
        return None

    def _fault(self, now: float, frame: str, sensor: Sensor) -> Cause | None:
        timeout = self.settings.cloud_timeout
        if sensor.problem:
            key, text = Key.BAD_SCENE, sensor.problem
        elif timeout and now - sensor.time > timeout:
            key, text = Key.STALE_SCENE, f"no cloud in frame '{frame}' within {timeout:g} s"
        else:
            return None
        return Cause(key, f"{text}; {_remedy(NAMESPACE if sensor.is_stray else sensor.shape.name)}")

    def _scan(
        self, given: Cloud | DepthImage, positions: Mapping[str, float]
    ) -> tuple[Scan, np.ndarray]:
        """The rays, and the pose of their frame in the world."""
        place = self._frames.pose
        if isinstance(given, Cloud):
            scan = scan_cloud(given, given.frame.removeprefix("/") not in self._no_origins)
            return scan, place(given.frame, positions, given.stamp)
        if given.pose is None:
            return scan_image(given), place(str(given.frame), positions, given.stamp)
        return scan_image(given), place(str(given.parent), positions, given.stamp) @ mounting(given)

    def _after(
        self, now: float, frame: str, scan: Scan, pose: np.ndarray, around: Surroundings
    ) -> dict[str, Sensor]:
        old, last = self.sensors, self.sensors.get(frame)
        sight = judged(last.sight if last else None, scan, pose, self._occupancy.reach.mean(0))
        has_seen_arm = bool(last and last.has_seen_arm)
        has_seen_arm |= self._yardstick.sees_arm(scan, pose, around.positions, has_seen_arm)
        recent = self.settings.cloud_timeout or _RECENT
        layers = self._occupancy.after(
            {name: sensor.layer for name, sensor in old.items()},
            frame,
            scan,
            pose,
            around,
            watching=[name for name, sensor in old.items() if now - sensor.time <= recent],
            afresh=bool(last and last.afresh),
        )
        sensors = {}
        for name, layer in layers.items():
            shape = self._shape(name, layer)
            if name == frame:
                sensors[name] = Sensor(now, layer, shape, sight, has_seen_arm)
            else:
                sensors[name] = old[name]._replace(layer=layer, shape=shape)
        if last:  # and no sooner, or the hold would end before the voxels are in effect
            self._refused_frames.pop(frame, None)
        return sensors

    def _shape(self, frame: str, layer: Layer) -> Voxels:
        centres, last = self._occupancy.filled(layer), self.sensors.get(frame)
        if last and np.array_equal(centres, last.shape.centres):
            return last.shape
        name = f"{NAMESPACE}/{frame}"
        shape = Voxels(name, centres, self.settings.voxel_size, **ruled_fields(self._rules, name))
        len(shape.pieces)  # merged here, where no marker waits for it
        return shape


def _remedy(namespace: str) -> str:
    return f"to give that sensor up, send a DELETEALL marker with ns '{namespace}'"
