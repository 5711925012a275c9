"""What the filter returns."""

from enum import Enum
from typing import NamedTuple

import numpy as np


class Status(str, Enum):
    """What became of one action. Members compare equal to their text."""

    FREE = "free"  # untouched, or only scaled to max_step
    MASKED = "masked"  # shortened or turned, perhaps to nothing, by an obstacle or a joint limit
    FALLBACK = "fallback"  # replaced by a step towards the Chebyshev centre
    ESCAPING = "escaping"  # starts inside the margin, and takes no pair further in
    HELD = "held"  # no motion could be proved safe

    def __str__(self) -> str:
        return self.value

    def __repr__(self) -> str:
        return repr(self.value)


class FilterResult(NamedTuple):
    """The safe actions for a sequence of targets.

    Attributes:
        actions: (n, dof) absolute joint positions.
        statuses: One for each action.
        causes: For each action, why it was changed; empty when it is free.
    """

    actions: np.ndarray
    statuses: list[Status]
    causes: list[str]
