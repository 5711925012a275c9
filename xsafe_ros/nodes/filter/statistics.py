"""Running figures for the status. Adding a tick costs a few additions."""

from xsafe_ros.control.controller import Tick


class Statistics:
    """Counts since activation, and compute times since they were last taken.

    Attributes:
        steps: Ticks that followed a target.
        interventions: Those of them in which the filter changed more than speed and acceleration.
        missed_ticks: Ticks that were due but never ran.
    """

    def __init__(self, period: float) -> None:
        self.steps = 0
        self.interventions = 0
        self.missed_ticks = 0
        self._period = period
        self._last_time: float | None = None
        self._ticks, self._total, self._longest = 0, 0.0, 0.0

    @property
    def intervention_rate(self) -> float:
        return self.interventions / self.steps if self.steps else 0.0

    def add(self, now: float, tick: Tick, compute_time: float) -> None:
        if tick.following:
            self.steps += 1
            self.interventions += tick.cause is not None
        if self._last_time is not None:
            self.missed_ticks += max(round((now - self._last_time) / self._period) - 1, 0)
        self._last_time = now
        self._ticks += 1
        self._total += compute_time
        self._longest = max(self._longest, compute_time)

    def take_compute_times(self) -> tuple[float, float]:
        """The mean and the longest compute time since the last call."""
        times = (self._total / max(self._ticks, 1), self._longest)
        self._ticks, self._total, self._longest = 0, 0.0, 0.0
        return times
