"""Where the policy wants the arm in this tick, and the step that heads there."""

import bisect

import numpy as np

from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.motion.kernels import approach
from xsafe_ros.control.pacing import ROUNDING

LOOKAHEAD = 0.4  # s of a chunk beyond the reference point that a blocked arm aims at
JOINING = 0.2  # s that the arm takes at least to merge into a chunk that is under way


class Point:
    """A target with no time: go there as fast as the limits allow, and stop there."""

    time = np.inf

    def __init__(self, position: np.ndarray, limits: StepLimits) -> None:
        self.end = self.aim = np.ascontiguousarray(position)
        self._still = np.zeros(len(position))
        self._limits = limits

    def advance(self, q: np.ndarray, leashed: bool = True) -> np.ndarray:
        """The configuration to ask for next."""
        goal, limits = np.empty(len(q)), self._limits
        arrives = approach(limits.change, limits.ramp, q, self.end, self._still, goal)
        return self.end if arrives else goal


class Chunk:
    """Timed waypoints joined by straight lines, which start at `q` unless one is due at once.

    The reference point moves along them on a leash: it waits for an arm that trails it, so the
    limits change a chunk's timing and not its path.

    Attributes:
        time: Of the reference point, on the chunk's own clock.
        is_one_way: Whether an arm that is ahead of the reference waits for it.
    """

    def __init__(
        self,
        q: np.ndarray,
        times: np.ndarray,
        points: np.ndarray,
        limits: StepLimits,
        tolerance: float,
    ) -> None:
        if times[0] > 0:
            times, points = np.concatenate([[0.0], times]), np.vstack([q, points])
        self.end = points[-1]
        self.time, self.is_one_way = 0.0, False
        self._limits = limits
        self._tolerance = tolerance
        self._times: list[float] = times.tolist()
        self._points = points
        self._moves = np.diff(points, axis=0)
        # The reference never outruns the speed limits: a segment lasts at least as they ask.
        least_ticks = np.abs(self._moves / limits.step).max(axis=1)
        ticks = np.maximum(np.diff(times) / (limits.period * limits.scale), least_ticks)
        self._ticks: list[float] = [0.0, *np.cumsum(ticks).tolist()]
        self._spans, self._room = _room_to_brake(self._moves, limits, tolerance)
        self._tick = 0.0
        self._here = points[0]

    @property
    def aim(self) -> np.ndarray:
        """Where the chunk is heading."""
        tick = self._tick + LOOKAHEAD / self._limits.period
        index = bisect.bisect_right(self._ticks, tick) - 1
        if index == len(self._moves):
            return self.end
        start, finish = self._ticks[index : index + 2]
        return self._points[index] + (tick - start) / (finish - start) * self._moves[index]

    def advance(self, q: np.ndarray, leashed: bool = True) -> np.ndarray:
        """Move the reference on by at most a tick, and return the configuration to ask for."""
        lag = self._here - q
        self._tick += self._slack(lag) if leashed else 1.0
        before = self._here
        self._here, room = self._sample()
        if room is None:
            return Point(self.end, self._limits).advance(q)
        pull = self._limits.approach(lag)
        step = self._here - before + pull
        if self.is_one_way and step @ (move := self._here - before) < 0:
            step, pull = step - move * (step @ move / (move @ move)), step
        highest = self._limits.stopping_pace(self._limits.span(self._here - q) + room)
        pace = self._limits.span(step)
        if pace > highest * ROUNDING:
            return q + step * (highest / pace)
        return self._here if pull is lag else q + step

    def _slack(self, lag: np.ndarray) -> float:
        """The share of a tick to advance: all up to half the tolerance, none beyond it."""
        slack = 2 - 2 * max(map(abs, lag.tolist())) / self._tolerance
        if slack >= 1 or lag @ self._moves[min(self._segment(), len(self._moves) - 1)] < 0:
            return 1.0  # close behind, or ahead
        return max(slack, 0.0)

    def _segment(self) -> int:
        return bisect.bisect_right(self._ticks, self._tick + 1e-9) - 1

    def _sample(self) -> tuple[np.ndarray, float | None]:
        """The reference, and the span in which it must be able to stop; None at the end."""
        index = self._segment()
        if index == len(self._moves):
            self.time = self._times[-1]
            return self.end, None
        start, finish = self._ticks[index : index + 2]
        share = (self._tick - start) / (finish - start) if self._tick > start + 1e-9 else 0.0
        self.time = self._times[index] + share * (self._times[index + 1] - self._times[index])
        room = (1 - share) * self._spans[index] + self._room[index]
        return self._points[index] + share * self._moves[index], room


def joined(q: np.ndarray, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The points of a chunk that is under way, bent to start at q.

    The gap closes slowly enough for an arm that is ahead to go on forwards.
    """
    gap = q - points[0]
    covered = np.abs(points - points[0]).max(axis=1)
    far = times[covered >= 2 * np.abs(gap).max()]
    duration = min(max(JOINING, far[0] if len(far) else np.inf), times[-1])
    return points + np.maximum(1 - times / duration, 0.0)[:, None] * gap


def _room_to_brake(
    moves: np.ndarray, limits: StepLimits, tolerance: float
) -> tuple[list[float], list[float]]:
    """Each segment's span, and the stopping span that the arm may have at its end.

    That is none at the last waypoint. At a corner it is the one at which the sudden change of
    direction swings the arm out by half of `tolerance`.
    """
    scaled = moves / limits.change
    spans = np.abs(scaled).max(axis=1)
    directions = scaled / np.maximum(spans, 1e-12)[:, None]
    turns = np.abs(np.diff(directions, axis=0)).max(axis=1)
    corners = tolerance / 2 / limits.change.max() / np.maximum(turns, 1e-6) ** 2
    travelled = np.cumsum(spans)
    stops = travelled + np.append(corners, 0.0)
    room = np.minimum.accumulate(stops[::-1])[::-1] - travelled
    return spans.tolist(), room.tolist()
