"""The arm as its readings show it, beside the commands that it trails.

A reading is a point of the commands' trail, some time ago, plus an offset. The time is the arm's
lag. The offset is its sag, which it keeps at rest, and what it strays by when it cuts a corner.
A good arm whose readings are merely late has a lag and no offset, and is not slowed.
"""

import math

import numpy as np

from xsafe_ros.collision.jit import brief_entry, kernel
from xsafe_ros.collision.margins import SPARE_SHARE
from xsafe_ros.collision.world import World

WAY_SHARE = 0.7  # of each margin: what the way from the measured pose to the command keeps
_TRAIL = 1024  # commands that are remembered
_LONGEST_LAG = 3.0  # s of the trail that are searched
_AGEING = 0.003  # m a second by which an older point of the trail must be nearer to count
_SMOOTHING = 0.02  # s over which the noise of the readings is averaged
_SETTLING = 0.08  # s for which command and arm must stand still before their difference is sag
_STILL = 5e-4  # m
_MOST_SAG = 0.06  # m; an arm that stands farther from its command is stuck or paused
_GOOD_LAG = 0.05  # s; an arm that lags by more may not take the straight way
_DOUBT = 0.5  # of its worst straying: what a way allows for, as it is checked again in every tick
_PUSHED = 0.9  # of its lead; an arm that is farther from the trail was pushed, and cut no corner
_BLOCKED = 1.0  # s after which an arm that stands still, short of a still command, is blocked
_MEMORY = 5.0  # s in which what the arm has shown of its lag and straying fades


@kernel
def _nearest_on(
    reading: np.ndarray, a: np.ndarray, b: np.ndarray, levers: np.ndarray
) -> tuple[float, float]:
    """The share of the way from a to b that is nearest to the reading, and its distance."""
    along = length = total = 0.0
    for joint in range(len(reading)):
        move, off = (
            (b[joint] - a[joint]) * levers[joint],
            (reading[joint] - a[joint]) * levers[joint],
        )
        along, length, total = along + move * off, length + move * move, total + off * off
    share = min(max(along / length, 0.0), 1.0) if length > 0.0 else 0.0
    return share, math.sqrt(max(total - share * (2.0 * along - share * length), 0.0))


@brief_entry
def _locate(
    trail: np.ndarray,
    times: np.ndarray,
    count: int,
    now: float,
    levers: np.ndarray,
    reading: np.ndarray,
    out: np.ndarray,
) -> float:
    """Write the trail's point that is nearest to a reading; return how long ago it was left."""
    newest = trail[(count - 1) % _TRAIL]
    best, best_share, lag = count - 1, 1.0, 0.0
    least = _nearest_on(reading, newest, newest, levers)[1]
    for index in range(count - 1, max(count - _TRAIL, 0), -1):
        age = now - times[index % _TRAIL]
        if age > _LONGEST_LAG or _AGEING * age >= least:
            break
        share, distance = _nearest_on(
            reading, trail[(index - 1) % _TRAIL], trail[index % _TRAIL], levers
        )
        if distance + _AGEING * age < least:
            least, best, best_share, lag = distance + _AGEING * age, index, share, age
    a, b = trail[max(best - 1, 0) % _TRAIL], trail[best % _TRAIL]
    for joint in range(len(reading)):
        out[joint] = a[joint] + best_share * (b[joint] - a[joint])
    return lag


class MeasuredArm:
    """Follows the readings, and says whether a command would lead the arm into something.

    Attributes:
        lag: The most that the arm has lagged of late, in seconds.
        leash: How far a slow arm's joint may be from the end of the braking path.
        sag: Of the arm from its command, when both stand still.
        offset: Of the arm from its trail; None while it is too small to count.
    """

    def __init__(self, levers: np.ndarray) -> None:
        self.is_guarded, self.leash = True, math.inf
        self._levers = levers
        self._trail, self._times = np.zeros((_TRAIL, len(levers))), np.zeros(_TRAIL)
        self._zero = np.zeros(len(levers))
        _locate(self._trail, self._times, 1, 0.0, levers, self._zero, self._zero.copy())
        self.restart()

    def restart(self) -> None:
        self.lag = 0.0
        self.offset: np.ndarray | None = None
        self._count = 0
        self._command: np.ndarray | None = None
        self._reading: np.ndarray | None = None
        self.sag = self._stray = self._anchor = self._still_at = self._zero
        self._straying = 0.0  # the share of its distance from the command by which it has strayed
        self._lead = 0.0  # m by which it may trail the command, sag aside
        self._read_at = self._still_since = self._anchored_at = self._waited_at = -math.inf

    def note_command(self, now: float, command: np.ndarray) -> None:
        if command is not self._command:
            at = self._count % _TRAIL
            self._trail[at], self._times[at], self._command = command, now, command
            self._count += 1
            if self._size(command - self._still_at) > _STILL:  # one that creeps counts as still
                self._still_at, self._still_since = command, now

    def observe(self, now: float, reading: np.ndarray, margin: float) -> None:
        """Take in a reading. Offsets that matter beside this margin become `offset`."""
        if self._command is None:
            return
        elapsed = min(max(now - self._read_at, 0.0), 1.0)
        self._read_at, self._reading = now, reading
        fading, smoothing = math.exp(-elapsed / _MEMORY), 1 - math.exp(-elapsed / _SMOOTHING)
        self._learn_sag(now, reading - self._command, smoothing)
        unsagged, nearest = reading - self.sag, np.empty(len(reading))
        lag = _locate(self._trail, self._times, self._count, now, self._levers, unsagged, nearest)
        self._stray = self._stray + smoothing * (unsagged - nearest - self._stray)
        self._lead, stray = self._size(self._command - unsagged), self._size(self._stray)
        spare = SPARE_SHARE * margin
        # Noise would match some old point of the trail too, but not by more than it is off it.
        trails = lag and self._size(self._command - nearest) > spare + self._size(
            unsagged - nearest
        )
        self.lag = max(fading * self.lag, lag if trails else 0.0)
        cuts_corner = spare < stray < _PUSHED * self._lead and lag > _GOOD_LAG
        self._straying = max(fading * self._straying, stray / self._lead if cuts_corner else 0.0)
        if self._lead > spare and now - self._anchored_at > _BLOCKED:
            self._straying = 0.0  # or the doubt could refuse even the way back
        offset = self.sag + self._stray
        if not self.is_guarded or self._size(offset) <= spare:
            self.offset = None
        elif self.offset is None or self._size(offset - self.offset) > 0.1 * spare:
            self.offset = offset

    def has_way_to(self, world: World, end: np.ndarray) -> bool:
        """Whether the arm may head from where it is for the end of a new braking path."""
        reading, doubt = self._reading, None
        if reading is None or not self.is_guarded:
            return True
        if self._lead <= (1 - WAY_SHARE) * world.least_margin:
            return True  # the way is then that close to the proved one
        way = np.abs(end + self.sag - reading)
        if self._straying and self.lag > _GOOD_LAG:
            share = _DOUBT * self._straying * (1 - _GOOD_LAG / self.lag)
            doubt = np.minimum(way, share * way.max())
        # What looks like sag may be an arm that was paused, and that goes on to the command itself.
        for each in [end + self.sag, end] if self.offset is not None and self.sag.any() else [end]:
            if world.free_fraction(reading, each, 0.0, WAY_SHARE, None, doubt) < 1:
                self._waited_at = self._read_at
                return False
        # An arm that has just been waited for is known to be slow, and is no tracking error.
        is_slow = self.lag > 4 * _GOOD_LAG and 0 <= self._read_at - self._waited_at < _MEMORY
        if is_slow and way.max() > self.leash:
            self._waited_at = self._read_at
            return False
        return True

    def _learn_sag(self, now: float, error: np.ndarray, smoothing: float) -> None:
        is_commanded = now - self._still_since < _SETTLING / 4
        if is_commanded or self._size(error - self._anchor) > _STILL + 0.2 * self._size(error):
            self._anchor, self._anchored_at = error, now
        # A command that has never moved cannot be trailed, so then all of the error is sag.
        is_settled = self._count == 1 or now - self._anchored_at >= _SETTLING * 3 / 4
        if is_settled and self._size(error) <= _MOST_SAG:
            self.sag = self.sag + smoothing * (error - self.sag)

    def _size(self, move: np.ndarray) -> float:
        """A bound on how far a move of the joints takes any link."""
        return float(np.abs(move) @ self._levers)
