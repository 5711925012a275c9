"""A target being followed by some of the filtered joints: all of them, or whole arms."""

import numpy as np

from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.motion.kernels import approach
from xsafe_ros.control.pacing import ROUNDING
from xsafe_ros.control.targets import Target
from xsafe_ros.control.targets.reference import Chunk, Point, joined
from xsafe_ros.control.targets.stream import Stream

_COAST = 2.5  # path tolerances that a stream may run on beyond its last point
_WAY_BACK = 0.75  # s that it may take to return from there
_ARRIVED = 1e-4  # rad or m; an arm that shares its steps with a moving one settles less exactly


class Track:
    """Samples a target for the joints that no later target has taken over.

    Attributes:
        joints: Their indices in a configuration.
        due: When the last waypoint was to be reached.
        grace: More time for that, if the filter itself has taken the arm past it.
        reference: None until the first tick.
    """

    def __init__(self, target: Target, due: float) -> None:
        assert target.arm is not None
        self.target, self.due, self.grace = target, due, 0.0
        self.joints = list(target.joints)
        self.reference: Chunk | Point | None = None
        self._times, self._points = target.times, target.arm
        self._skipped = 0.0  # s of the target that were over when the reference was made
        self._last_point: np.ndarray | None = None
        self._stream = Stream() if target.times[-1] == 0 else None

    @property
    def end(self) -> np.ndarray:
        return self._points[-1]

    @property
    def time(self) -> float | None:
        """How far the arm has got, on the target's own clock."""
        if self.reference:
            return self._skipped + self.reference.time
        return self._skipped or None

    def give_way(self, new: "Track") -> None:
        """Hand over the joints that `new` steers. The rest go on from where the chunk is."""
        if new.joints == self.joints:
            self.joints, new._last_point = [], self._last_point
            new._stream = new._stream and (self._stream or new._stream)
            return
        kept = [at for at, joint in enumerate(self.joints) if joint not in new.joints]
        if len(kept) == len(self.joints):
            return
        self._stream = None
        self.joints, self._points = [self.joints[at] for at in kept], self._points[:, kept]
        self.replan()

    def note_arrival(self, now: float, limits: StepLimits) -> None:
        """Call once, after the tracks before this one have given way."""
        if self._stream:
            self._stream.add(now, self._points[0], limits.of_joints(self.joints))

    def replan(self) -> None:
        """Make the reference anew in the next tick, from where the chunk is."""
        elapsed = min(self.reference.time if self.reference else 0.0, self._times[-1])
        if elapsed >= self._times[0]:
            here = [np.interp(elapsed, self._times, column) for column in self._points.T]
            later = self._times > elapsed
            self._times = np.append(elapsed, self._times[later])
            self._points = np.vstack([here, self._points[later]])
        self._times, self._skipped = self._times - elapsed, self._skipped + elapsed
        self.reference = self._last_point = None

    def has_arrived(self, q: np.ndarray, slack: float) -> bool:
        if self.target.others and (self.time or 0.0) < self.target.times[-1] - 1e-9:
            return False  # the gripper's part of a chunk that was slowed is still to come
        tolerance = slack + (0.0 if len(self.joints) == len(q) else _ARRIVED)
        return bool(np.abs(q[self.joints] - self._points[-1]).max() <= tolerance)

    def goal(self, now: float, motion: Motion, tolerance: float, leashed: bool) -> np.ndarray:
        """The positions of `joints` to ask for in this tick."""
        q, step, limits = motion.q, motion.step, motion.limits
        whole = len(self.joints) == len(q)
        if not whole:
            q, step, limits = q[self.joints], step[self.joints], limits.of_joints(self.joints)
        if self.reference is None and self._times[-1] > 0:
            if self.target.joins and self._times[0] == 0:
                self._points = joined(q, self._times, self._points)
            self.reference = Chunk(q, self._times, self._points, limits, tolerance)
            self.reference.is_one_way = self.target.joins
        elif self.reference is None:
            self.reference = Point(self._points[0], limits)
        last, end, stream = self._last_point, self.reference.end, self._stream
        self._last_point = end
        played = (
            stream.advance(now, limits, _COAST * tolerance)
            if stream and stream.is_playing
            else None
        )
        if played and not self.grace and (q - end) @ step > 0:
            self.grace = _WAY_BACK
        # A point for each tick that keeps within the limits by itself passes as it is.
        in_step = last is not None and (q is last if whole else np.array_equal(q, last))
        if in_step and stream and (played is None or stream.period < 1.5 * limits.period):
            demand = max(limits.span(end - q - step), limits.speed_ratio(end - q))
            if demand <= ROUNDING:
                return end
        if played is None:
            goal = self.reference.advance(q, leashed)
        else:
            goal = np.empty(len(q))
            approach(limits.change, limits.ramp, q, played[0], played[1], goal)
        return goal if whole else within_limits(goal, q, step, limits)


def within_limits(
    goal: np.ndarray, q: np.ndarray, last_step: np.ndarray, limits: StepLimits
) -> np.ndarray:
    """Limit one arm by itself; limited together, an arm that starts keeps another from braking."""
    step = goal - q
    ratio = limits.speed_ratio(step)
    if ratio > ROUNDING:
        step = step / ratio
        goal = q + step
    excess = limits.span(step - last_step)
    return q + last_step + (step - last_step) / excess if excess > ROUNDING else goal
