"""Keeps faults for the status, which is published far less often than the ticks run."""

import math

from xsafe_ros.control.causes import Cause, Key

_REMINDER_PERIOD = 1.0  # s between incidents of one kind, while another fault holds the arm


class Incidents(dict[Key, Cause]):
    """The latest fault of each kind that began, however briefly, until it is removed."""

    def __init__(self) -> None:
        self._lasting: Cause | None = None
        self._noted_at: dict[Key, float] = {}

    def note_tick(self, cause: Cause | None) -> None:
        if cause and cause.is_fault and cause != self._lasting:
            self[cause.key] = cause
        self._lasting = cause

    def note_bad_input(self, now: float, cause: Cause) -> None:
        """But not so often that a stream of them hides a lasting fault."""
        if self._lasting and self._lasting.is_fault and self._lasting.key is not cause.key:
            if 0 <= now - self._noted_at.get(cause.key, math.inf) < _REMINDER_PERIOD:
                return
            self._noted_at[cause.key] = now
        self[cause.key] = cause
