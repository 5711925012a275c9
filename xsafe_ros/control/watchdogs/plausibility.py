"""Tells a pose from a reading that the arm could not have reached."""

import math
from collections import deque

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.model.robot import Robot

AGREEMENT = 0.15  # s for which readings must agree before commands start from one
_NOISE = 0.03  # rad or m that a reading may move in no time
_HASTE = 1.5  # times its top speed at which a joint may seem to move, as readings come unevenly
_SWERVE = 50.0  # rad/s² or m/s² with which a joint may seem to turn round
_UNRATED = math.pi  # rad/s or m/s, for a joint whose description gives no top speed
_BURST = 0.25  # s after a gap in which readings that were held up may still come in a rush
_DISPUTE = 3  # jumps within _DISPUTE_SPAN that show two publishers; one bad message makes two
_DISPUTE_SPAN = 5.0  # s
_DISPUTE_ENDS = 1.5  # s with no jump
_REMEDY = "if the arm is really there, deactivate and activate the filter"


class Plausibility:
    """Judges each reading of the filtered joints by the one before.

    Attributes:
        doubt: Set from a jump until the readings can be believed again.
        is_calm: Whether the last reading is near the one before, as a stray one is not.
        command: The filter's last, if it has one. An arm can always have got to its command.
    """

    def __init__(self, robot: Robot) -> None:
        self.doubt: Cause | None = None
        self.command: np.ndarray | None = None
        self._names = robot.joint_names
        rated = [robot.joints[name].velocity for name in self._names]
        self._speeds = _HASTE * np.array([v if 0 < v < math.inf else _UNRATED for v in rated])
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._move = np.zeros(robot.dof)
        self.is_calm = True
        self._trusted: np.ndarray | None = None
        self._jumps: deque[float] = deque(maxlen=_DISPUTE)
        self._agreed_since, self._agreed_for = math.inf, 0.0
        self._gap = (0.0, -math.inf)  # the longest of late, and when it ended
        self._disputed = self._has_jumped = False

    @property
    def is_steady(self) -> bool:
        """Whether the readings have agreed for long enough to start from."""
        return not self.doubt and self.is_calm and self._agreed_for >= AGREEMENT - 1e-9

    def forgive(self) -> None:
        """Believe the readings where they are, once they agree."""
        self.command = self._trusted = None

    def observe(
        self, now: float, arm: np.ndarray, times: np.ndarray, settings: ControlSettings
    ) -> None:
        """`times` has the time of receipt of each joint's reading."""
        (last, last_times), self._last = self._last or (arm, times - math.inf), (arm, times)
        gap = float((times - last_times).max())
        move, self._move = self._move, arm - last
        self.is_calm = max(map(abs, self._move.tolist())) <= _NOISE
        if not 0 <= gap <= settings.joint_state_timeout:
            self._agreed_since = now
            self._jumps.clear()
        else:
            if gap >= self._gap[0] or not 0 <= now - self._gap[1] < _BURST:
                self._gap = gap, now
            if not self.is_calm:
                self._judge_move(now, last, arm, move)
        self._agreed_for = now - self._agreed_since
        if not self.doubt or self._agreed_for >= (_DISPUTE_ENDS if self._disputed else AGREEMENT):
            self._judge_place(arm, settings, gap > settings.joint_state_timeout)

    def _judge_move(
        self, now: float, last: np.ndarray, arm: np.ndarray, before: np.ndarray
    ) -> None:
        """A jump is a move that is too fast, or that undoes the one before too abruptly."""
        move, gap = self._move, self._gap[0]
        excess = np.abs(move) - self._speeds * gap
        if not self.doubt and self._is_commanded(arm):
            excess[:] = 0.0
        undone = np.minimum(np.abs(move), np.abs(before)) * (move * before < 0)
        excess = np.maximum(excess, undone - _SWERVE * gap**2 / 2)
        if excess.max() > _NOISE:
            self._note_jump(now, last, arm, int(excess.argmax()))

    def _is_commanded(self, arm: np.ndarray) -> bool:
        return self.command is not None and bool(np.abs(arm - self.command).max() <= _NOISE)

    def _note_jump(self, now: float, last: np.ndarray, arm: np.ndarray, joint: int) -> None:
        self._jumps.append(now)
        self._agreed_since, self._has_jumped = now, True
        disputed = len(self._jumps) == _DISPUTE and now - self._jumps[0] < _DISPUTE_SPAN
        name, before, after = self._names[joint], last[joint], arm[joint]
        if disputed and not self._disputed:
            self._disputed = True
            self.doubt = Cause(
                Key.BAD_JOINT_STATE,
                f"'{name}' jumps to and fro between {before:.3f} and {after:.3f}: "
                "do two publishers of joint states disagree?",
            )
        elif not self.doubt:
            detail = f"'{name}' jumped from {before:.3f} to {after:.3f}, faster than it can move"
            self.doubt = Cause(Key.BAD_JOINT_STATE, detail)

    def _judge_place(self, arm: np.ndarray, settings: ControlSettings, after_a_gap: bool) -> None:
        """Readings that agree with each other may still be false ones."""
        known = self._trusted if self.command is None else self.command
        if (self.doubt or after_a_gap) and known is not None:
            away, detail = float(np.abs(arm - known).max()), ""
            if away > _NOISE and len(arm) > 1 and not arm.any():
                detail = "every joint reads exactly 0, as from a driver that has lost its arm"
            elif away > 2 * _NOISE and self._has_jumped and self.command is not None:
                if self._disputed:
                    detail = (
                        "of two publishers that disagreed, the one that is left is off the command"
                    )
                elif not settings.allow_teleport:
                    detail = f"the readings jumped {away:.3f} from the command, and stay there"
            if detail:
                self.doubt = Cause(Key.BAD_JOINT_STATE, f"{detail}; {_REMEDY}")
                return
        self.doubt, self._trusted = None, arm
        self._disputed = self._has_jumped = False
