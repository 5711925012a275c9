"""Objects with a `max_speed`: when each was last seen, and whether it keeps to that speed."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision.world import LONG_AGO
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.model.shapes import WORLD, Shape
from xsafe_ros.model.voxels import Voxels

PLACE_JITTER = 0.02  # m by which two estimates of one pose may differ
TIME_JITTER = 0.05  # s by which one report may take longer than another, beyond the stated delay
FAULT_TIME = 1.0  # s for which an object that was too fast holds the arm
_SPACING, _KEPT = 0.125, 8  # s between the reports that a new one is compared with; their number


class _Report(NamedTuple):
    """Where an object was: its middle, its size about that, and its bounds along the axes."""

    time: float
    middle: list[float]
    size: float
    bounds: list[float]

    @staticmethod
    def of(shape: Shape, time: float) -> "_Report":
        vertices, radius = shape.pieces.vertices, float(shape.pieces.radii.max())
        middle = vertices.mean(axis=0)
        size = math.sqrt(((vertices - middle) ** 2).sum(axis=1).max()) + radius
        bounds = np.concatenate([vertices.max(axis=0), -vertices.min(axis=0)]) + radius
        return _Report(time, middle.tolist(), size, bounds.tolist())

    def distance_from(self, earlier: "_Report") -> float:
        """How far some point has moved, at least. An estimate that changed size has not moved."""
        advance = max(new - old for new, old in zip(self.bounds, earlier.bounds, strict=True))
        return max(math.dist(self.middle, earlier.middle), advance) - abs(self.size - earlier.size)


class Movers:
    """One thread at a time calls `note` and `forget_times`; any may call `fault`.

    Attributes:
        delay: The parameter `perception_delay`.
        seen: By name, when each was last reported. It is replaced, never changed in place.
    """

    def __init__(self) -> None:
        self.delay = 0.0
        self.seen: Mapping[str, float] = {}
        self._reports: dict[str, list[_Report]] = {}
        self._void: Mapping[str, float] = {}  # times from before the clock jumped back
        self._offence: tuple[float, Cause] | None = None

    def note(self, shapes: Iterable[Shape], times: Mapping[str, float]) -> None:
        """Give it the whole scene each time. An object with no time may be anywhere."""
        seen, reports = {}, {}
        for shape in shapes:
            if shape.max_speed and shape.frame == WORLD:
                time = max(times.get(shape.name, LONG_AGO), LONG_AGO)
                seen[shape.name] = time = LONG_AGO if time == self._void.get(shape.name) else time
                # Voxels also appear where a sensor gets a new view, which is no motion.
                if len(shape.pieces) and not isinstance(shape, Voxels):
                    reports[shape.name] = self._with_report(shape, time)
        self.seen, self._reports = seen, reports

    def forget_times(self) -> None:
        """The clock has jumped back, so each may be anywhere until it is reported again."""
        self._void, self._reports, self._offence = {**self._void, **self.seen}, {}, None

    def fault(self, now: float) -> Cause | None:
        offence = self._offence
        return offence[1] if offence and abs(now - offence[0]) < FAULT_TIME else None

    def explained(self, cause: Cause, name: str, now: float) -> Cause:
        """The cause of yielding to an object, with the remedy if that is no longer reported."""
        age = now - self.seen.get(name, now)
        if age < FAULT_TIME:
            return cause
        since = "its age is unknown" if age > -LONG_AGO / 2 else f"it was last seen {age:.0f} s ago"
        return cause._replace(detail=f"{cause.detail}; {since}, so report it again or delete it")

    def _with_report(self, shape: Shape, time: float) -> list[_Report]:
        earlier = self._reports.get(shape.name, [])
        if earlier and time == earlier[-1].time:
            return earlier
        report = _Report.of(shape, time)
        if earlier and time < earlier[-1].time:
            return [report]
        if speed := max(self._excessive_speed(shape, report, each) for each in [report, *earlier]):
            text = f"'{shape.name}' moved at {speed:.2g} m/s, but its max_speed is"
            self._offence = time, Cause(Key.TOO_FAST, f"{text} {shape.max_speed:g} m/s")
        is_close = len(earlier) > 1 and earlier[-1].time - earlier[-2].time < _SPACING
        return [*earlier[-_KEPT : -1 if is_close else None], report]

    def _excessive_speed(self, shape: Shape, report: _Report, earlier: _Report) -> float:
        """The speed between two reports; 0 if jitter and delay can explain it."""
        elapsed, moved = report.time - earlier.time, report.distance_from(earlier)
        allowed = shape.max_speed * (elapsed + self.delay + TIME_JITTER) + PLACE_JITTER
        return moved / elapsed if moved > allowed + shape.padding else 0.0
