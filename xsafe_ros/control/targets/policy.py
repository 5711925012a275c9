"""The policy's latest word: the targets being followed, or why there are none."""

import math

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.motion import Motion
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import Target
from xsafe_ros.control.targets.track import Track, within_limits

_NO_TARGET = Cause(Key.NO_TARGET, "waiting for a target")


class Policy:
    """Holds the latest target of each arm and samples them.

    Attributes:
        absence: Why there is no target; None while there is one.
    """

    def __init__(self) -> None:
        self._now = self._clock = math.nan  # the clock runs at `speed_scale`; times are due on it
        self.drop()

    def note_time(self, now: float, scale: float) -> None:
        self._clock = self._clock + scale * (now - self._now) if now >= self._now else now
        self._now = now

    def drop(self, cause: Cause = _NO_TARGET) -> None:
        self.absence: Cause | None = cause
        self._tracks: list[Track] = []  # no two steer the same joint
        self._others: dict[str, tuple[Target, float]] = {}  # with the time of receipt
        self._starts: dict[str, float] = {}

    def receive(self, target: Target, limits: StepLimits) -> None:
        """Replace the old target of the joints that this one names, and leave the others'."""
        self.absence = None
        if target.arm is not None:
            new = Track(target, self._clock + float(target.times[-1]))
            for track in self._tracks:
                track.give_way(new)
            new.note_arrival(self._now, limits)
            self._tracks = [*(track for track in self._tracks if track.joints), new]
        for name in target.others:
            self._others[name] = (target, self._clock)
            self._starts.pop(name, None)

    def expire(self, settings: ControlSettings, q: np.ndarray) -> None:
        """Drop every arm's target if one is overdue and not reached: arms work together."""
        if not (timeout := settings.target_timeout):
            return
        # A command gets to its target exactly, but a measured arm never does.
        slack = settings.path_tolerance if settings.report_only else 0.0
        now = self._clock
        overdue = [track for track in self._tracks if now - track.due > timeout + track.grace]
        is_stale = bool(overdue) and not all(track.has_arrived(q, slack) for track in overdue)
        if overdue:
            self._tracks = [each for each in self._tracks if not (is_stale or each in overdue)]
        for name, (target, received) in list(self._others.items()):
            # Each lapses by itself, or a blocked gripper would set off at any later time.
            if now - received - target.times[-1] > timeout or (is_stale and target.joints):
                del self._others[name]
        if is_stale:
            self.absence = Cause(Key.STALE_TARGET, f"no new target within {timeout:g} s")
        elif not (self._tracks or self._others or self.absence):
            self.drop()

    def postpone(self) -> None:
        """Let the rest of each chunk be due from now, as the filter itself keeps it waiting."""
        for track in self._tracks:
            if (length := float(track.target.times[-1])) > 0:
                track.due = max(track.due, self._clock + length - (track.time or 0.0))
                for name, (target, _) in self._others.items():
                    if target is track.target:
                        self._others[name] = target, track.due - length

    def replan(self) -> None:
        """Follow the targets anew from where they are, as the limits have changed."""
        for track in self._tracks:
            track.replan()

    def arm_goal(self, motion: Motion, settings: ControlSettings, leashed: bool) -> np.ndarray:
        """The configuration to ask for in this tick."""
        if not self._tracks:
            return motion.q
        if len(self._tracks[0].joints) == len(motion.q):
            return self._tracks[0].goal(self._now, motion, settings.path_tolerance, leashed)
        goal = motion.q.copy()
        idle = [at for at in range(len(goal)) if all(at not in t.joints for t in self._tracks)]
        if idle:
            here, limits = motion.q[idle], motion.limits.of_joints(idle)
            goal[idle] = within_limits(here, here, motion.step[idle], limits)
        for track in self._tracks:
            goal[track.joints] = track.goal(self._now, motion, settings.path_tolerance, leashed)
        return goal

    def arm_aim(self, q: np.ndarray) -> np.ndarray:
        """Where the targets that `arm_goal` last sampled are heading; q where there is none."""
        if (
            len(self._tracks) == 1
            and len(self._tracks[0].joints) == len(q)
            and (whole := self._tracks[0].reference)
        ):
            return whole.aim
        aim = q.copy()
        for track in self._tracks:
            if track.reference:
                aim[track.joints] = track.reference.aim
        return aim

    def last_target(self, q: np.ndarray, leash: float) -> np.ndarray:
        """Where the last point was, within `leash` of q; a replaced chunk counts as at q."""
        last = q.copy()
        for track in self._tracks:
            if track.target.times[-1] == 0:
                last[track.joints] = track.end
        excess = float(np.abs(last - q).max()) / leash
        return q + (last - q) / excess if excess > 1 else last

    def other_goal(self, name: str, position: float | None) -> float | None:
        """The target of an unfiltered joint that is now at, or on its way to, `position`."""
        if name not in self._others:
            return None
        target, received = self._others[name]
        times, values = target.times, target.others[name]
        clocks = (track.time for track in self._tracks if track.target is target)
        time = next((clock for clock in clocks if clock is not None), self._clock - received)
        if time >= times[-1]:
            return float(values[-1])
        if time >= times[0]:
            return float(np.interp(time, times, values))
        start = self._starts.setdefault(name, values[0] if position is None else position)
        return float(start + (values[0] - start) * time / times[0])
