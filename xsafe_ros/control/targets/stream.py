"""Plays a policy's untimed points as the smooth motion that they are samples of.

Points are taken to be evenly spaced in time, however unevenly they arrive, and some may be lost. A
line through their arrivals gives the period and a steady clock. On that clock, a little less than
a period late, a parabola through the last three points leads a reference with continuous velocity.
"""

import math
from collections import deque

import numpy as np

from xsafe_ros.collision.jit import brief_entry
from xsafe_ros.control.limits import StepLimits

LONGEST_PERIOD = 0.3  # s; points that are farther apart are goals, and no stream
_DELAY = 0.9  # periods by which the reference trails the stream's clock
_MOST_LOST = 3  # messages in a row
_FIT = 60  # arrivals that the clock is fitted to
_BANDWIDTH, _MOST_BANDWIDTH = 1.5, 30.0  # of the reference: rad a period, and rad/s
_SETTLING = 6.0  # periods in which the clock takes on a new fit


@brief_entry
def _follow(state: np.ndarray, at: float, speed: float, bandwidth: float, fresh: bool) -> None:
    """One tick of a critically damped follower, with the parabola's acceleration fed forward."""
    for joint in range(state.shape[1]):
        start, slope, bend = state[2, joint], state[3, joint], state[4, joint]
        place, step = start + at * (slope + at * bend), speed * (slope + (2 * at - speed) * bend)
        error, slip = place - state[0, joint], step - state[1, joint]
        if not fresh:
            step += bandwidth * bandwidth * error + (2 * bandwidth - 1) * slip
            place -= error
        state[1, joint] = step + 2 * speed * speed * bend
        state[0, joint] = place + state[1, joint]


def warm_up() -> None:
    _follow(np.zeros((5, 1)), 0.0, 0.0, 0.0, True)


class Stream:
    """Add each point as it comes; while `is_playing`, `advance` once a tick."""

    def __init__(self) -> None:
        self.period = math.inf
        self.is_playing = False
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=_FIT)  # index and time
        self._points: deque[np.ndarray] = deque(maxlen=3)
        self._repeats = 0
        self._fresh = True
        self._spread = self._unevenness = 0.0  # periods that a point is late by, on average
        self._surprise = 0.0  # how far a point usually is from where it was expected

    def add(self, now: float, point: np.ndarray, limits: StepLimits) -> None:
        gap = now - self._arrivals[-1][1] if self._arrivals else math.inf
        if self._points and (point == self._points[-1]).all():
            # Where a new point was due, the policy has stopped. Sooner, something is republishing.
            self._repeats += 1
            self.is_playing &= gap < (0.7 if self._repeats == 1 else 1.5) * self.period
            return
        self._repeats = 0
        patience = (_MOST_LOST + 1.5) * self.period if len(self._points) == 3 else LONGEST_PERIOD
        count = self._count(now, point) if 0 <= gap <= patience else 0
        pace = min(max(gap, count * self.period), patience) / limits.period if count else 0.0
        if not count or limits.speed_ratio(point - self._points[-1]) * limits.scale > 1.5 * max(
            pace, 1.0
        ):
            self._arrivals.clear()  # a pause, or a jump that no motion within the limits explains
            self._points.clear()
            self.period, self.is_playing = math.inf, False
        index = self._arrivals[-1][0] + count if self._arrivals else 0
        self._arrivals.append((index, now))
        self._points.append(point)
        if len(self._points) > 1:
            self._fit_clock()
        if len(self._points) == 3 and limits.period / 2 <= self.period <= LONGEST_PERIOD:
            self._fit_curve(now)

    def advance(
        self, now: float, limits: StepLimits, coast: float
    ) -> tuple[np.ndarray, ...] | None:
        """The reference and its step in this tick; None once the stream has stopped.

        Args:
            coast: How far it may go on beyond the last point, while the next is overdue.
        """
        tick, last = limits.period, self._arrivals[-1][0]
        # A late tick does not skip, so that it makes no jolt; the clock then catches up.
        catch_up = min(tick / (_SETTLING * self.period), 0.1) * max(1.0, 8 / len(self._arrivals))
        self._unevenness += catch_up * (self._spread - self._unevenness)
        self._rate += catch_up * (1 / self.period - self._rate)
        behind = self._due(now) + self._unevenness - self._phase
        self._phase += tick * self._rate + catch_up * behind if abs(behind) < 2 else behind
        ahead, rate = self._phase - last, self._rate
        overdue = ahead - 2 * self._unevenness  # periods since the next point would have come
        if overdue > _MOST_LOST + 0.5 or (overdue > 0.2 and ahead * self._move > coast):
            self.is_playing = False
            return None
        bandwidth = min(_BANDWIDTH * rate, _MOST_BANDWIDTH, 0.5 / tick) * tick
        _follow(self._state, ahead - rate * tick, rate * tick, bandwidth, self._fresh)
        self._fresh = False
        return self._reference

    def _due(self, now: float) -> float:
        """The index that the reference should be at."""
        return self._mean_index + (now - self._mean_time) / self.period - _DELAY

    def _count(self, now: float, point: np.ndarray) -> int:
        """The periods since the last point, by the clock and by the move; 0 if none fits."""
        if len(self._points) < 3 or self.period <= 0:
            return 1
        periods = self._due(now) + _DELAY - self._arrivals[-1][0]
        counts = np.arange(1, _MOST_LOST + 2)
        start, slope, bend = self._curve
        misses = np.linalg.norm(
            start + counts[:, None] * (slope + counts[:, None] * bend) - point, axis=1
        )
        usual = 2 * self._surprise + 0.1 * float(np.linalg.norm(slope)) + 1e-12
        best = int(
            np.argmin(
                ((periods - counts) / 0.4) ** 2
                + np.minimum(misses / usual, 4.0) ** 2
                + 2.0 * (counts > 1)
            )
        )
        self._surprise += 0.2 * (float(misses[best]) - self._surprise)
        return best + 1 if abs(periods - best - 1) < max(1.5, 0.03 / self.period) else 0

    def _fit_clock(self) -> None:
        indices, times = np.array(self._arrivals).T
        self._mean_index, self._mean_time = float(indices.mean()), float(times.mean())
        indices -= self._mean_index
        self.period = float(indices @ (times - self._mean_time) / (indices @ indices))
        # The line runs through the middle of the arrivals; the points are older than the earliest.
        earliest = float((indices - (times - self._mean_time) / max(self.period, 1e-9)).max())
        self._spread = min(earliest, 0.3)
        if len(self._points) == 3:
            (i, _), (j, _), (k, _) = (self._arrivals[at] for at in (-3, -2, -1))
            a, b, c = self._points
            slope = (c - b) / (k - j)
            bend = (slope - (b - a) / (j - i)) / (k - i)
            self._curve = np.array([c, slope + bend * (k - j), bend])

    def _fit_curve(self, now: float) -> None:
        self._move = float(np.abs(self._curve[1]).max())
        if not self.is_playing:
            self.is_playing, self._rate, self._phase = True, 1 / self.period, self._due(now)
            self._state = np.zeros((5, self._curve.shape[1]))  # the reference, its step, the curve
            self._fresh, self._reference = True, tuple(self._state[:2])
        self._state[2:] = self._curve
