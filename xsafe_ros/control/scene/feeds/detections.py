"""The boxes that 3D detectors report, for as long as they report them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.markers import unlike_a_marker
from xsafe_ros.control.scene.object_rules import ObjectRule, ruled_fields
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import WORLD, Box, Shape

DETECTIONS = "vision_msgs/msg/Detection3DArray"
NAMESPACE = "detection"
MAX_DETECTIONS = 1000  # in a message
MAX_DETECTORS = 8
_STRAY = 1.0  # s after which a bad message of no known detector is put down to a stray one


class Detection(NamedTuple):
    """A box. Its id is empty unless the detector tracks it, and its stamp is in ns."""

    label: str
    id: str
    frame: str
    stamp: int
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    size: tuple[float, ...]


def plain_detections(message: Any) -> tuple[str, list[Detection]]:
    """The frame that tells the detector, and its boxes. Raises SceneError."""
    if (count := len(message.detections)) > MAX_DETECTIONS:
        raise SceneError(f"it has {count} detections, and the limit is {MAX_DETECTIONS}")
    boxes = [_detection(each, message.header) for each in message.detections]
    return message.header.frame_id.removeprefix("/"), boxes


def _detection(message: Any, outer: Any) -> Detection:
    likeliest = max((r.hypothesis for r in message.results), key=lambda h: h.score, default=None)
    stamps = (h.stamp.sec * 10**9 + h.stamp.nanosec for h in (message.header, outer))
    at, turn = message.bbox.center.position, message.bbox.center.orientation
    size = message.bbox.size
    return Detection(
        label=(likeliest and likeliest.class_id) or "unknown",
        id=message.id,
        frame=message.header.frame_id or outer.frame_id,
        stamp=next(filter(None, stamps), 0),
        position=(at.x, at.y, at.z),
        orientation=(turn.x, turn.y, turn.z, turn.w),
        size=(size.x, size.y, size.z),
    )


class _Seen(NamedTuple):
    label: str
    id: str
    shape: Box
    time: float


@dataclass
class _Detector:
    heard: float
    boxes: dict[str, _Seen] = field(default_factory=dict)  # by name
    problem: str = ""


class Detections:
    """Each frame is one detector. Only a good message of its own removes any of its boxes.

    A box with a `max_speed` that is left out may be anywhere within its reach by now. So it stays,
    until a new box takes its place or the user clears it.

    Args:
        memory: Seconds for which a box outlasts its last report, as detectors miss a frame or two.
    """

    def __init__(self, frames: Frames, rules: Sequence[ObjectRule] = (), memory: float = 0) -> None:
        self._frames = frames
        self._rules = rules
        self._memory = memory
        self._detectors: dict[str, _Detector] = {}
        self._refusal = (0.0, "")  # the last of a message that belongs to no known detector
        self._numbers = itertools.count(1)

    @property
    def shapes(self) -> list[Shape]:
        return [seen.shape for each in self._detectors.values() for seen in each.boxes.values()]

    @property
    def reported(self) -> dict[str, float]:
        """For each shape's name, when its pose was last given."""
        return {n: seen.time for each in self._detectors.values() for n, seen in each.boxes.items()}

    @property
    def problems(self) -> list[str]:
        problems = (self._refusal[1], *(each.problem for each in self._detectors.values()))
        return list(filter(None, problems))

    @property
    def heard(self) -> dict[str, float]:
        """For each detector's frame, the time of its last message."""
        return {frame: each.heard for frame, each in self._detectors.items()}

    def refuse(self, now: float, problem: str) -> None:
        self._refusal = (now, problem)

    def apply(
        self,
        now: float,
        frame: str,
        detections: Sequence[Detection],
        positions_at: Callable[[int], Mapping[str, float]],
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        """Take in one message. `pause` is called before each box."""
        if not (frame or detections or frame in self._detectors):
            self.refuse(now, "an empty message of detections needs its detector's frame_id")
            return
        if frame not in self._detectors and len(self._detectors) >= MAX_DETECTORS:
            self.refuse(now, f"detections come in more than the limit of {MAX_DETECTORS} frames")
            return
        detector = self._detectors.get(frame) or _Detector(now)
        fresh, problem = self._boxes(now, detector.boxes, detections, positions_at, pause)
        if problem and not fresh and frame not in self._detectors:
            self.refuse(now, problem)
            return
        kept = detector.boxes if problem else self._outlasting(now, detector.boxes, fresh)
        if sum(bool(seen.shape.max_speed) for seen in kept.values()) > MAX_DETECTIONS:
            problem = problem or (
                f"more than {MAX_DETECTIONS} detections with a max_speed are no longer reported; "
                f"send a DELETEALL marker with ns '{NAMESPACE}'"
            )
        if problem and len(kept) >= 2 * MAX_DETECTIONS:  # the arm holds, so these can wait
            fresh = {name: seen for name, seen in fresh.items() if name in kept}
        is_new = frame not in self._detectors
        self._detectors[frame] = _Detector(now, {**kept, **fresh}, problem)
        if not problem and (is_new or abs(now - self._refusal[0]) > _STRAY):
            self._refusal = (now, "")

    def clear(self, namespace: str) -> None:
        """Drop the boxes in or with that name which their detector no longer reports."""
        for each in self._detectors.values():
            each.boxes = {
                name: seen
                for name, seen in each.boxes.items()
                if seen.time == each.heard or not f"{name}/".startswith(f"{namespace}/")
            }

    def _outlasting(
        self, now: float, before: Mapping[str, _Seen], fresh: Mapping[str, _Seen]
    ) -> dict[str, _Seen]:
        """The boxes that a good message leaves out, and that stay all the same."""
        missing = {name: seen for name, seen in before.items() if name not in fresh}
        movers = {name: seen for name, seen in missing.items() if seen.shape.max_speed}
        for name in _succeeded(now, movers, [fresh[n] for n in fresh if n not in before]):
            del missing[name]
        return {n: s for n, s in missing.items() if n in movers or abs(now - s.time) < self._memory}

    def _boxes(
        self,
        now: float,
        before: Mapping[str, _Seen],
        detections: Sequence[Detection],
        positions_at: Callable[[int], Mapping[str, float]],
        pause: Callable[[], None],
    ) -> tuple[dict[str, _Seen], str]:
        """The good boxes by their names, and the first problem."""
        fresh: dict[str, _Seen] = {}
        earlier, taken, problem = _Earlier(before), set(self.reported), ""
        for each in detections:
            pause()
            try:
                where = self._placed(each, positions_at(each.stamp))
            except SceneError as error:
                problem = problem or str(error)
                continue
            name = earlier.claim(each, where) or self._new_name(each, taken)
            taken.add(name)
            old = before[name].shape if name in before else None
            if old is None or old.size != where.size:
                old = Box(name, where.size, **ruled_fields(self._rules, name))
            if (old.position, old.orientation) != (where.position, where.orientation):
                moved = old.at(where.position, where.orientation)
                same = (moved.position, moved.orientation) == (old.position, old.orientation)
                old = old if same else moved  # normalising again can change the last bit
            fresh[name] = _Seen(each.label, each.id, old, now)
        return fresh, problem

    def _placed(self, detection: Detection, positions: Mapping[str, float]) -> Box:
        name = unlike_a_marker(f"{NAMESPACE}/{detection.label}/{detection.id}".removesuffix("/"))
        frame = WORLD if self._frames.is_world(detection.frame) else detection.frame
        at, turn = detection.position, detection.orientation
        box = Box(name, detection.size, position=at, orientation=turn, frame=frame)
        try:
            placed = self._frames.placed(box, positions, detection.stamp)
        except SceneError as error:
            raise SceneError(f"object '{name}' cannot be placed: {error}") from None
        assert isinstance(placed, Box)
        return placed

    def _new_name(self, detection: Detection, taken: set[str]) -> str:
        stem = f"{NAMESPACE}/{detection.label}/{detection.id}"
        name = unlike_a_marker(stem)
        while name in taken or name.endswith("/"):
            name = f"{stem}~{next(self._numbers)}"
        return name


def _succeeded(now: float, lost: Mapping[str, _Seen], newcomers: Sequence[_Seen]) -> list[str]:
    """For each newcomer, the nearest lost box of its class that can have got there, if any."""
    if not lost or not newcomers:
        return []
    names, found = list(lost), []
    labels = np.array([seen.label for seen in lost.values()])
    centres = np.array([seen.shape.position for seen in lost.values()])
    speeds = np.array([seen.shape.max_speed for seen in lost.values()])
    reach = speeds * np.abs([now - seen.time for seen in lost.values()])
    for new in newcomers:
        distances = np.linalg.norm(centres - new.shape.position, axis=1)
        is_near = distances <= reach + min(new.shape.size) / 2  # as a box's centre is an estimate
        fits = is_near & (labels == new.label) & (speeds <= new.shape.max_speed)
        if fits.any():
            nearest = int(np.where(fits, distances, math.inf).argmin())
            centres[nearest] = math.inf
            found.append(names[nearest])
    return found


class _Earlier:
    """Finds the box that a detection reports again: by its id, or with none by its place."""

    def __init__(self, boxes: Mapping[str, _Seen]) -> None:
        self._names: dict[tuple[str, str], list[str]] = {}
        for name, seen in boxes.items():
            self._names.setdefault((seen.label, seen.id), []).append(name)
        self._centres = {
            key: np.array([boxes[name].shape.position for name in names])
            for key, names in self._names.items()
        }

    def claim(self, detection: Detection, box: Box) -> str:
        """Its name, which no other detection will get; empty if there is none."""
        key = detection.label, detection.id
        if key not in self._names:
            return ""
        distances = np.linalg.norm(self._centres[key] - box.position, axis=1)
        nearest = int(distances.argmin())
        # Some detectors give every box one id, so even that names a box only if it is the only one.
        is_tracked = detection.id and len(distances) == 1
        if not distances[nearest] < (math.inf if is_tracked else max(box.size) / 2):
            return ""
        self._centres[key][nearest] = math.inf
        return self._names[key][nearest]
