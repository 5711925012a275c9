"""An unfiltered joint, such as a gripper's: where it may be, and whether it may move."""

import math
from collections.abc import Callable

from xsafe_ros.model.robot import Joint

_CELLS = 128  # a range is rounded outwards to this grid, as each new one costs the filter time
_NARROW_AFTER = 0.25  # s after which a range shrinks to what was needed in that time
_CHECK_PERIOD = 0.05  # s between two proofs of travel
_STALL_TIME = 0.2  # s without progress after which the joint is taken to grip something
_CREEP = 4  # cells that a grip may yield in that time, as on a soft object
_SHORT_BY = 3  # cells before the end of the free way, so that the rounded range is free too

Range = tuple[float, float]
FreeShare = Callable[[str, float, float], float]  # joint, start, end


class Gripper:
    """The guarded range and the command of one unfiltered joint.

    Attributes:
        range: Covers the measured position and the whole way from it to `command`.
        command: The last target that was passed on, if any.
        blocked: Whether the latest target was withheld, wholly or in part.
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
        self._grips = self._halted = False
        self._progress = (0.0, 0.0, -math.inf)  # direction, position and time of the latest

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

    def watch_for_stall(self, read_at: float) -> None:
        """Tell a grip from a travel. Silence is no stall, so this goes by the time of reading."""
        if self.measured is None:
            return
        direction, position, since = self._progress
        moved = abs(self.measured - position) > self._cell * (_CREEP if self._grips else 1)
        if moved or direction != self._direction() or read_at < since:
            self._grips = False
        elif read_at - since >= _STALL_TIME:
            self._grips = self._travelling()
        else:
            return
        self._progress = (self._direction(), self.measured, read_at)

    def halt(self) -> None:
        """Stop a travel, so that it does not go on after a hold. A grip keeps its force."""
        if self._travelling() and not (self._grips or self._halted):
            # Only once: a command that chased late readings would swing to and fro.
            self.command, self._halted = self.measured, True

    def request(
        self,
        now: float,
        target: float | None,
        free_share: FreeShare,
        arm_can_brake: Callable[[str, Range], bool],
    ) -> None:
        """Go as far towards `target` as is free, and stop a travel that no longer is."""
        self._halted &= target is None
        target = self.command if target is None else self._clipped(target)
        if target is None or (target == self.command and not self._travelling()):
            self.blocked = False
            return
        if 0 <= now - self._checked_at < _CHECK_PERIOD:
            return
        self._checked_at = now
        end = self._free_end(target, free_share)
        if end != target and self._would_loosen(target, end):
            self.blocked = True  # and no more, as the filter must not drop what is held
            return
        wider = _union(self.range, self._covering(end))
        if end is not None and (wider == self.range or arm_can_brake(self.name, wider)):
            self.command, self.range, self.blocked = end, wider, end != target
            return
        self.blocked = True
        if self.command is not None and self._travelling() and not self._grips:
            end = self._free_end(self.command, free_share)
            self.command = self.measured if end is None else end

    def _free_end(self, target: float, free_share: FreeShare) -> float | None:
        """`target`, or a stop on the way to it; None if there is no room to move.

        A policy grasps by asking for a full close, and counts on the object to stop the fingers.
        """
        starts = self._whole if self.measured is None else (self.measured,)
        share = min(1.0 if at == target else free_share(self.name, at, target) for at in starts)
        if share == 1:
            return target
        if self.measured is None:
            return None
        way = target - self.measured
        room = share * abs(way) - _SHORT_BY * self._cell
        if room < self._cell:
            return None
        stop = self.measured + math.copysign(room, way)
        return self._whole[0] + round((stop - self._whole[0]) / self._cell) * self._cell

    def _would_loosen(self, target: float, end: float | None) -> bool:
        """Whether stopping at `end` weakens a grip that `target` asks to keep."""
        if not self._grips or self.command is None or self.measured is None:
            return False
        keeps = (target - self.measured) * self._direction() > 0
        return keeps and (end is None or (end - self.command) * self._direction() < 0)

    def _travelling(self) -> bool:
        return self._direction() != 0

    def _direction(self) -> float:
        """The sign of the way that is left to the command; 0 if there is none."""
        way = 0.0 if self.command is None or self.measured is None else self.command - self.measured
        return math.copysign(1.0, way) if abs(way) > self._cell else 0.0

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
