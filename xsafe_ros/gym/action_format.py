"""How the entries of an environment's action stand for joint positions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.errors import InputError, ParameterError

RELATIVE = (None, "measured", "command")


class ActionFormat:
    """A position is `base + offset + scale * entry`. The base is zero unless actions are relative.

    Args:
        low, high: The bounds of an action, (width,) or for a chunk (rows, width).
    """

    def __init__(
        self,
        dof: int,
        low: np.ndarray,
        high: np.ndarray,
        entries: Sequence[int] | None,
        relative: str | None,
        scale: ArrayLike,
        offset: ArrayLike,
    ) -> None:
        if relative not in RELATIVE:
            raise ParameterError(f"relative must be one of {RELATIVE}, not {relative!r}")
        self.relative = relative
        self._shape, self._dtype = low.shape, low.dtype
        self._entries = _checked_entries(entries, dof, low.shape[-1])
        self._low, self._high = (np.atleast_2d(bound)[:, self._entries] for bound in (low, high))
        self._scale, self._offset = (
            _per_joint("scale", scale, dof),
            _per_joint("offset", offset, dof),
        )
        if not self._scale.all():
            raise ParameterError("scale must not be zero")

    def rows(self, action: ArrayLike) -> np.ndarray:
        """A (rows, width) copy, with the joints' entries clipped as an environment would."""
        try:
            array = np.array(action, dtype=self._dtype)
        except (TypeError, ValueError) as error:
            raise InputError(f"an action must be an array of numbers: {error}") from None
        if array.shape != self._shape:
            raise InputError(f"an action must have shape {self._shape}, not {array.shape}")
        if not np.isfinite(array).all():
            raise InputError(f"an action must be finite, not {array.tolist()}")
        rows = np.atleast_2d(array)
        rows[:, self._entries] = np.clip(rows[:, self._entries], self._low, self._high)
        return rows

    def base(self, measured: np.ndarray, command: np.ndarray) -> np.ndarray | float:
        if self.relative is None:
            return 0.0
        return measured if self.relative == "measured" else command

    def positions(self, row: np.ndarray, base: np.ndarray | float) -> np.ndarray:
        return base + self._offset + self._scale * row[self._entries]

    def write(self, row: np.ndarray, base: np.ndarray | float, positions: np.ndarray) -> None:
        row[self._entries] = self._values(base, positions)

    def can_express(self, index: int, base: np.ndarray | float, positions: np.ndarray) -> bool:
        """Whether row `index` holds these positions unclipped. Clipping would bend the move."""
        values = self._values(base, positions).astype(self._dtype)
        return bool(
            ((values >= self._low[index] - 1e-9) & (values <= self._high[index] + 1e-9)).all()
        )

    def _values(self, base: np.ndarray | float, positions: np.ndarray) -> np.ndarray:
        return (positions - base - self._offset) / self._scale


def _checked_entries(entries: Sequence[int] | None, dof: int, width: int) -> list[int]:
    if entries is None:
        if width != dof:
            raise ParameterError(f"an action has {width} entries for {dof} joints; give `entries`")
        return list(range(dof))
    if len(entries) != dof or len(set(entries) & set(range(width))) != dof:
        raise ParameterError(f"entries must be {dof} different indices below {width}: {entries}")
    return [int(entry) for entry in entries]


def _per_joint(name: str, value: ArrayLike, dof: int) -> np.ndarray:
    array = np.asarray(value, dtype=float)
    if array.shape not in ((), (dof,)) or not np.isfinite(array).all():
        raise ParameterError(f"{name} must be one finite number, or {dof} of them, not {value!r}")
    return np.full(dof, array)
