"""An unfiltered joint, such as a gripper's: where it may be, and whether it may move."""

import math
from collections.abc import Callable

from xsafe_ros.model.robot import Joint

_CELLS = 128  # a range is rounded outwards to this grid, as each new one costs the filter time
_NARROW_AFTER = 0.25  # s after which a range shrinks to what was needed in that time
_CHECK_PERIOD = 0.05  # s between two proofs of travel

Range = tuple[float, float]
TravelCheck = Callable[[str, float, float], bool]  # joint, start, end


class Gripper:
    """The guarded range and the command of one unfiltered joint.

    Attributes:
        range: Covers the measured position and the whole way from it to `command`.
        command: The last target that was passed on, if any.
        blocked: Whether the latest target was withheld.
    """

    def __init__(self, joint: Joint) -> None:
        self.name = joint.name
        self.command: float | None = None
        self.blocked = False
        self._limits = (joint.lower, joint.upper)
        self._bounded = math.isfinite(joint.upper - joint.lower)
        self._whole = self._limits if self._bounded else (-math.pi, math.pi)
        self._cell = (self._whole[1] - self._whole[0]) / _CELLS or 1.0
        self.range = self._whole
        self.measured: float | None = None
        self._needed = self._whole
        self._needed_since = -math.inf
        self._checked_at = -math.inf

    def observe(self, now: float, measured: float | None) -> None:
        """Follow the measured position, which is None when it is unknown."""
        was_unknown = self.measured is None
        self.measured = None if measured is None else self._clipped(measured)
        needed = self._covering(self.command)
        self._needed = needed if was_unknown else _union(self._needed, needed)
        if was_unknown or not 0 <= now - self._needed_since < _NARROW_AFTER:
            self.range = self._needed
            self._needed, self._needed_since = needed, now
        else:
            self.range = _union(self.range, needed)

    def request(
        self,
        now: float,
        target: float | None,
        is_free: TravelCheck,
        arm_can_brake: Callable[[str, Range], bool],
    ) -> None:
        """Pass `target` on if the whole travel is free, and stop a travel that no longer is."""
        target = self.command if target is None else self._clipped(target)
        if target is None or (target == self.command and not self._travelling()):
            self.blocked = False
            return
        if 0 <= now - self._checked_at < _CHECK_PERIOD:
            return
        self._checked_at = now
        wider = _union(self.range, self._covering(target))
        self.blocked = not (
            self._may_travel(target, is_free)
            and (wider == self.range or arm_can_brake(self.name, wider))
        )
        if not self.blocked:
            self.command, self.range = target, wider
        elif self._travelling() and not self._may_travel(self.command, is_free):
            self.command = self.measured

    def _may_travel(self, target: float | None, is_free: TravelCheck) -> bool:
        if target is None:
            return True
        starts = self._whole if self.measured is None else (self.measured,)
        return all(start == target or is_free(self.name, start, target) for start in starts)

    def _travelling(self) -> bool:
        if self.command is None or self.measured is None:
            return False
        return abs(self.command - self.measured) > self._cell

    def _clipped(self, position: float) -> float:
        return min(max(position, self._limits[0]), self._limits[1])

    def _covering(self, target: float | None) -> Range:
        if self.measured is None:
            return self._whole
        ends = (self.measured, self.measured if target is None else target)
        origin = self._whole[0]
        low = origin + math.floor((min(ends) - origin) / self._cell) * self._cell
        high = origin + math.ceil((max(ends) - origin) / self._cell) * self._cell
        return self._clipped(low), self._clipped(high)


def _union(first: Range, second: Range) -> Range:
    return min(first[0], second[0]), max(first[1], second[1])
