"""Notices when the arm is not where it was commanded, and says when and where to restart."""

from collections.abc import Sequence

import numpy as np

from xsafe_ros.control.causes import Cause, Key

_SETTLING_TIME = 0.2  # s for which the measured arm must stand still
_STILL_SHARE = 0.025  # of the tracking limit: what counts as standing still, or as on the spot


class Tracking:
    """Compares the measured arm with its command.

    Attributes:
        doubt: Set from when the arm is found or feared to be off its command until it is back.
        sag: By which the arm stood off its command before the doubt. It is on the spot there too.
        too_far: Whether the last reading was beyond the limit.
    """

    def __init__(self, joint_names: Sequence[str]) -> None:
        self.doubt: Cause | None = None
        self.too_far = False
        self.sag = np.zeros(len(joint_names))
        self._names = joint_names
        self._anchor: np.ndarray | None = None
        self._anchor_time = 0.0
        self._on_the_spot = False
        self._settled = False
        self._reading: np.ndarray | None = None
        self._repeating = False  # the reading has not changed since before the error

    @property
    def may_be_frozen(self) -> bool:
        """Whether the feedback, and not the arm, may be what stopped. Then a jump is not safe."""
        return self._repeating and self._settled

    def lose(self, cause: Cause) -> None:
        """The arm went unobserved, and may have stopped short or been moved."""
        self.doubt = cause
        self._anchor = None
        self._on_the_spot = self._settled = self._repeating = False

    def observe(self, now: float, measured: np.ndarray, command: np.ndarray, limit: float) -> None:
        """Compare a reading with the command of the same moment."""
        errors = np.abs(measured - command)
        worst = int(errors.argmax())
        self.too_far = bool(errors[worst] > limit)
        if self.too_far and not (self.doubt and self.doubt.key is Key.TRACKING_ERROR):
            detail = f"'{self._names[worst]}' was {errors[worst]:.3f} from its command"
            self.lose(Cause(Key.TRACKING_ERROR, f"{detail}; the limit is {limit:g}"))
            self._repeating = True
        before, self._reading = self._reading, measured
        if self.doubt is None:
            return
        self._repeating &= before is not None and np.array_equal(measured, before)
        still = _STILL_SHARE * limit
        if self._anchor is None or np.abs(measured - self._anchor).max() > still:
            self._anchor, self._anchor_time = measured, now
        self._on_the_spot = bool(
            min(errors[worst], np.abs(measured - command - self.sag).max()) <= still
        )
        self._settled = now - self._anchor_time >= _SETTLING_TIME

    def resolve(self) -> bool:
        """With the command at rest, end the doubt if possible; true if a restart is needed.

        An arm that only lagged catches up, and the commands go on with no jump. Any other must
        stand still first, so that the one jump in the commands is to where the arm already is.
        """
        restart = self._settled and not (self._on_the_spot or self._repeating)
        if self._on_the_spot or restart:
            self.doubt = None
            self.too_far = self._on_the_spot = self._settled = self._repeating = False
        return restart
