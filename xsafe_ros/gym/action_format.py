"""How the entries of an environment's action stand for joint positions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.control.targets.conventions import Units
from xsafe_ros.errors import InputError, ParameterError


class ActionFormat:
    """The entries of an action that are joints, and their `Units`.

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
        self._shape, self._dtype = low.shape, low.dtype
        self._entries = _checked_entries(entries, dof, low.shape[-1])
        self._low, self._high = (np.atleast_2d(bound)[:, self._entries] for bound in (low, high))
        self._units = Units(dof, scale, offset, relative)
        self.base = self._units.base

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

    def positions(self, row: np.ndarray, base: np.ndarray | float) -> np.ndarray:
        return self._units.positions(row[self._entries], base)

    def write(self, row: np.ndarray, base: np.ndarray | float, positions: np.ndarray) -> None:
        row[self._entries] = self._units.values(positions, base)

    def can_express(self, index: int, base: np.ndarray | float, positions: np.ndarray) -> bool:
        """Whether row `index` holds these positions unclipped. Clipping would bend the move."""
        values = self._units.values(positions, base).astype(self._dtype)
        return bool(
            ((values >= self._low[index] - 1e-9) & (values <= self._high[index] + 1e-9)).all()
        )


def _checked_entries(entries: Sequence[int] | None, dof: int, width: int) -> list[int]:
    if entries is None:
        if width != dof:
            raise ParameterError(f"an action has {width} entries for {dof} joints; give `entries`")
        return list(range(dof))
    if len(entries) != dof or len(set(entries) & set(range(width))) != dof:
        raise ParameterError(f"entries must be {dof} different indices below {width}: {entries}")
    return [int(entry) for entry in entries]
