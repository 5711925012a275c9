"""A driver's word that commands are not reaching the arm, or not fast enough."""

import math

import numpy as np

from xsafe_ros.control.causes import Cause, Key

USUAL_BACKLOG = 2  # commands that may wait in a driver before the filter pauses for it
_BACKLOG_LASTS = 0.1  # s
_LONGEST_PAUSE = 0.04  # s; well short of what a driver takes for the end of the commands
_LAPSES_AFTER = 1.0  # s with no repetition; the driver is gone then, and so are its joint states
_SURE_AFTER = 0.15  # s; a hold that ends sooner found the command at the arm, and needs no restart
_ON_THE_SPOT = 1e-4  # rad or m; nearer than a driver asks for, so that sag is not chased
_LONGEST_REASON = 300  # characters


class Backlog:
    """Slows the ticks to the pace of a driver that has commands waiting."""

    def __init__(self) -> None:
        self._count = 0
        self._heard = -math.inf

    def receive(self, now: float, count: int) -> None:
        self._count, self._heard = count, now

    def pause(self, now: float, period: float) -> float:
        """How long to put off the next tick, beyond its period."""
        excess = self._count - USUAL_BACKLOG if 0 <= now - self._heard <= _BACKLOG_LASTS else 0
        return min(max(excess, 0) ** 2 * period, _LONGEST_PAUSE)


class DriverHold:
    """While it lasts, the filter brakes and then commands the measured pose.

    Meanwhile its commands have run ahead of the arm, and the way from where the arm stopped to a
    later command was never proved. So the command goes back to the arm, and not the other way.
    """

    def __init__(self) -> None:
        self._cause: Cause | None = None
        self._since = self._heard = -math.inf

    def receive(self, now: float, reason: str) -> None:
        """An empty reason ends the hold."""
        if self.cause(now) is None:
            self._since = now
        self._cause = Cause(Key.DRIVER_HOLD, reason[:_LONGEST_REASON]) if reason else None
        self._heard = now

    def cause(self, now: float) -> Cause | None:
        return self._cause if 0 <= now - self._heard <= _LAPSES_AFTER else None

    def needs_restart(self, command: np.ndarray, measured: np.ndarray) -> bool:
        is_sure = self._heard - self._since >= _SURE_AFTER
        return is_sure and bool(np.abs(command - measured).max() > _ON_THE_SPOT)
