"""Where the joints were a moment ago, when a sensor took what arrives only now."""

import bisect
from collections.abc import Mapping

SPAN = 1.0  # s that are remembered


class JointHistory:
    def __init__(self) -> None:
        self._times: list[float] = []
        self._positions: list[Mapping[str, float]] = []

    def add(self, now: float, positions: Mapping[str, float]) -> None:
        """Note the joints that have a fresh state."""
        jumped_back = bool(self._times) and now < self._times[-1]
        expired = len(self._times) if jumped_back else bisect.bisect(self._times, now - SPAN)
        if self._times and now == self._times[-1]:  # a simulation's clock may stand still
            del self._times[-1], self._positions[-1]
        del self._times[:expired], self._positions[:expired]
        self._times.append(now)
        self._positions.append(positions)

    def at(self, time: float) -> Mapping[str, float]:
        """The positions then. A time outside the history is of another clock: the latest."""
        after = bisect.bisect(self._times, time)
        if not 0 < after < len(self._times):
            return self._positions[-1] if self._positions else {}
        start, end = self._times[after - 1 : after + 1]
        first, second = self._positions[after - 1 : after + 1]
        share = (time - start) / (end - start)
        return {n: first[n] + share * (second[n] - first[n]) for n in first.keys() & second.keys()}
