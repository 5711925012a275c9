"""An unfiltered joint, such as a gripper's: where it may be, and whether it may move.

There is one rule. The whole way from the measured position to the command is guarded, until the
joint is really there. Whether it is late, slow or gripping something makes no difference to that.
So a grip is the way that is left, and it is shortened when that way is needed for something else.
"""

import math
from collections.abc import Callable

from xsafe_ros.collision.world import Range
from xsafe_ros.model.robot import Joint

_CELLS = 128  # parts of the range; a move of less than one is noise
_NARROW_AFTER = 0.25  # s after which a range shrinks to what was needed in that time
_CHECK_PERIOD = 0.05  # s between two proofs of travel
_STILL_AFTER = 0.2  # s without progress
_CREEP = 4  # cells that a grip may yield during a hold, as on a soft object
_SHORT_BY = 2  # cells before the end of the free way, so that the hull of the range is free too
_WINDOW = 0.05  # s over which the speed of a joint that we do not command is measured
_LOOKAHEAD = 0.25  # s for which it is taken to go on at that speed
_UNSEEN_SPEED = 1.0  # m/s or rad/s, at most, of a carrier that starts between two readings
_GIVING_WAY = 0.5  # s for which a grip that gave way is not tightened again

FreeShare = Callable[["Gripper", float, float, float], float]  # start, end, share of the margins


class Gripper:
    """The guarded range and the command of one unfiltered joint.

    Attributes:
        range: Covers the measured position and the whole way from it to `command`.
        command: The last target that was passed on, if any.
        withheld: The latest target, if it was not passed on whole.
    """

    def __init__(self, joint: Joint, index: int, whole: Range, carries: bool = False) -> None:
        self.name, self.index = joint.name, index
        self.command: float | None = None
        self.withheld: float | None = None
        self.measured: float | None = None
        self.range = self._needed = self._whole = whole
        self._joint = joint
        self._unseen = min(joint.velocity or math.inf, _UNSEEN_SPEED) if carries else 0.0
        self._cell = min(whole[1] - whole[0], math.tau) / _CELLS or 1.0
        self._needed_since = self._checked_at = self._gave_way_at = self._read_at = -math.inf
        self._progress = (math.inf, -math.inf)  # the position and the time of the latest
        self._history = ((0.0, -math.inf),) * 2  # two readings, a window apart
        self._held_at: float | None = None
        self._halted = False

    @property
    def is_stalled(self) -> bool:
        """Whether it stands short of its command. Silence is no stall: it goes by the readings."""
        return self._way != 0 and self._read_at - self._progress[1] >= _STILL_AFTER

    def observe(self, now: float, measured: float | None, read_at: float) -> None:
        """Follow the measured position, which is None when it is unknown."""
        was_unknown, self._read_at = self.measured is None, read_at
        self.measured = measured = None if measured is None else self._clipped(measured)
        if measured is not None and not abs(measured - self._progress[0]) <= self._cell:
            self._progress = measured, read_at
        needed = self.covering(self._drift(now) if self.command is None else self.command)
        if self._unseen and self.command is None and measured is not None:
            reach = self._unseen * max(now - read_at, 0.0)  # it takes the whole arm along
            needed = _union(
                needed, (self._clipped(measured - reach), self._clipped(measured + reach))
            )
        self._needed = needed if was_unknown else _union(self._needed, needed)
        if was_unknown or not 0 <= now - self._needed_since < _NARROW_AFTER:
            (low, high), (least, most) = self.range, self._needed
            if was_unknown or high - low > 1.2 * (most - least) + self._cell / 16:
                self.range = self._needed
            self._needed, self._needed_since = needed, now
        self.range = _union(self.range, needed)

    def halt(self) -> None:
        """Stop a travel, so that it does not go on after a hold. A grip keeps its force."""
        if self._halted or self.measured is None or not self._way:
            return
        if self._held_at is None and self.is_stalled:
            self._held_at = self.measured
        if self._held_at is None or abs(self.measured - self._held_at) > _CREEP * self._cell:
            # Only once: a command that chased late readings would swing to and fro.
            self.command, self._halted = self.measured, True

    def request(
        self,
        now: float,
        target: float | None,
        squeeze: float,
        free_share: FreeShare,
        arm_can_brake: Callable[["Gripper", Range], bool],
    ) -> None:
        """Go as far towards `target` as is free, and shorten a way that no longer is."""
        if target is not None:
            self._halted, self._held_at = False, None
        target = self.command if target is None else self._clipped(target)
        if target is None or (target == self.command and not self._way):
            self.withheld = None
            return
        if 0 <= now - self._checked_at < _CHECK_PERIOD:
            return
        self._checked_at, self.withheld = now, target
        tightens = (target - (self.command or 0.0)) * self._way > 0
        if not (tightens and 0 <= now - self._gave_way_at < _GIVING_WAY):
            end = self._free_end(target, free_share, 1.0)
            wider = _union(self.range, self.covering(end))
            loosens = (
                end != target and (target - (end or 0.0)) * self._way > 0 and self._falls_short(end)
            )
            if (
                end is not None
                and not loosens
                and (wider == self.range or arm_can_brake(self, wider))
            ):
                self._send(end)
                self.range, self.withheld = wider, None if end == target else target
                return
        if self._way:
            self._shorten(squeeze, free_share)

    def least_grip(self, squeeze: float) -> float:
        """The command that is nearest to the measured position and still grips."""
        assert self.measured is not None
        reach = min(abs(self._way), squeeze * self._cell * _CELLS)
        return self.measured + math.copysign(reach, self._way)

    def give_way(self, now: float, squeeze: float) -> None:
        """Give up half of what the grip can spare, as the arm needs the room."""
        assert self.command is not None
        least = self.least_grip(squeeze)
        self.command = (
            (self.command + least) / 2 if abs(self.command - least) > 8 * self._cell else least
        )
        self.range = self._needed = self.covering(self.command)
        self._gave_way_at = now

    def reserve(self, now: float, span: Range) -> None:
        """Keep the arm out of this range for a moment, so that the joint can go there."""
        self.range = self._needed = _union(self.range, span)
        self._needed_since = now

    def covering(self, target: float | None) -> Range:
        measured = self.measured
        if measured is None:
            return self._whole
        if target is None:
            return measured, measured
        return (measured, target) if measured < target else (target, measured)

    @property
    def _way(self) -> float:
        """What is left to the command; 0 if that is next to nothing, or unknown."""
        way = 0.0 if self.command is None or self.measured is None else self.command - self.measured
        return way if abs(way) > self._cell else 0.0

    def _falls_short(self, end: float | None) -> bool:
        return end is None or self.command is None or (self.command - end) * self._way > 0

    def _send(self, command: float) -> None:
        if self.measured is not None and (command - self.measured) * self._way <= 0:
            self._progress = self.measured, self._read_at  # a new travel has not stalled yet
        self.command = command

    def _shorten(self, squeeze: float, free_share: FreeShare) -> None:
        """Bring the command back into the free way. A grip may use half the margin."""
        assert self.command is not None and self.measured is not None
        ends = [self.measured, self._free_end(self.command, free_share, 1.0)]
        if ends[1] != self.command:
            ends.append(self._free_end(self.least_grip(squeeze), free_share, 0.5))
        way = self._way
        self.command = max((end for end in ends if end is not None), key=lambda end: end * way)

    def _free_end(self, target: float, free_share: FreeShare, margins: float) -> float | None:
        """`target`, or a stop on the way to it; None if there is no room to move.

        A policy grasps by asking for a full close, and counts on the object to stop the fingers.
        """
        starts = self._whole if self.measured is None else (self.measured,)
        share = min(1.0 if at == target else free_share(self, at, target, margins) for at in starts)
        if share == 1:
            return target
        if self.measured is None:
            return None
        way = target - self.measured
        room = share * abs(way) - _SHORT_BY * self._cell
        if room < self._cell:
            return None
        # On a grid, so that the command stands still while the joint gets there.
        stop = self.measured + math.copysign(room, way)
        return self._whole[0] + round((stop - self._whole[0]) / self._cell) * self._cell

    def _drift(self, now: float) -> float | None:
        """Where a joint that something else commands is heading."""
        if self.measured is None:
            return None
        if not 0 <= self._read_at - self._history[1][1] < _WINDOW:
            self._history = self._history[1], (self.measured, self._read_at)
        before, then = self._history[0]
        if not 0 < self._read_at - then < math.inf or abs(self.measured - before) < self._cell / 32:
            return None
        speed = min(
            abs(self.measured - before) / (self._read_at - then), self._joint.velocity or math.inf
        )
        ahead = speed * (now - self._read_at + _LOOKAHEAD)
        return self._clipped(self.measured + math.copysign(ahead, self.measured - before))

    def _clipped(self, position: float) -> float:
        return min(max(position, self._joint.lower), self._joint.upper)


def _union(first: Range, second: Range) -> Range:
    if first[0] <= second[0] and second[1] <= first[1]:
        return first
    return min(first[0], second[0]), max(first[1], second[1])
