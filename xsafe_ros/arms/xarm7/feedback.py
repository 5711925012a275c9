"""What the readings of the joints say about the arm. Time is an argument."""

import math

import numpy as np

_SETTLING_TIME = 0.1  # s for which the arm must stay within
_STILL = 0.001  # rad
_SURELY_SEEN = 0.005  # rad of commanded motion that must show in the readings
_FROZEN_AFTER = 0.2  # s from then on; a real arm trails its commands by far less


class Feedback:
    """Tells whether the arm stands still, and whether its readings have frozen.

    Attributes:
        pose: The latest reading.
    """

    def __init__(self, max_age: float) -> None:
        self.pose: np.ndarray | None = None
        self._max_age = max_age
        self._read_at = -math.inf
        self._anchor: np.ndarray | None = None
        self._anchor_time = math.inf
        self._command: np.ndarray | None = None
        self._unseen_from: np.ndarray | None = None  # the command when the reading last changed
        self._unseen_since = math.inf

    @property
    def frozen(self) -> bool:
        """Whether the reading has stayed the same, bit for bit, while the commands moved on."""
        return self._read_at - self._unseen_since > _FROZEN_AFTER

    def resting_pose(self, now: float) -> np.ndarray | None:
        """Where the arm stands, if that is beyond doubt."""
        fresh = now - self._read_at <= self._max_age
        settled = self._read_at - self._anchor_time >= _SETTLING_TIME
        return self.pose if fresh and settled and self._unseen_since == math.inf else None

    def note_reading(self, now: float, pose: np.ndarray) -> None:
        if self.pose is None or not np.array_equal(pose, self.pose):
            self._unseen_from, self._unseen_since = self._command, math.inf
        unobserved = now - self._read_at > self._max_age
        if self._anchor is None or unobserved or np.abs(pose - self._anchor).max() > _STILL:
            self._anchor, self._anchor_time = pose, now
        self.pose, self._read_at = pose, now

    def note_command(self, now: float, command: np.ndarray, first: bool) -> None:
        """`first` marks the start of a stream, which is at the measured pose."""
        if first or self._unseen_from is None:
            self._unseen_from = command
        elif np.abs(command - self._unseen_from).max() > _SURELY_SEEN:
            self._unseen_since = min(self._unseen_since, now)
        if self._command is None or not np.array_equal(command, self._command):
            self._anchor, self._anchor_time = None, math.inf
        self._command = command
