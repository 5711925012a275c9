"""Lets another thread look at what the safeguard did in a tick."""

from typing import NamedTuple

import numpy as np

from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.result import Status


class Step(NamedTuple):
    """One step of the safeguard. The vectors are offsets from the polytope's q.

    Attributes:
        polytope: Only the action set, with no cuts, when the step needed none.
        ray: From q through the action to the edge of the action set.
        asked: The policy's step, within the speed limits.
        masked: What the safeguard made of it.
    """

    polytope: Polytope
    ray: np.ndarray
    asked: np.ndarray
    masked: np.ndarray
    status: Status


class StepProbe:
    """Copies a step out of the safeguard's scratch memory on request. It computes nothing.

    Attributes:
        wanted: Set it to have the next tick that follows a target renew `step`.
        aim: Where the policy was heading in the last such tick.
    """

    def __init__(self, guard: SafetyFilter) -> None:
        self.wanted = False
        self.aim: np.ndarray | None = None
        self.step: Step | None = None
        self._guard = guard

    def note(
        self, q: np.ndarray, aim: np.ndarray, asked: np.ndarray, masked: np.ndarray, status: Status
    ) -> None:
        """Call straight after the guard's `filter`."""
        self.aim = aim
        if self.wanted:
            self.wanted = False
            self.step = Step(*self._guard.last_region(q), asked - q, masked - q, status)
