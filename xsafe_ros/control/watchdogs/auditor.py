"""MuJoCo's second opinion on the commands that the kernels have proved."""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xsafe_ros.collision.world import Ranges
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.model.shapes import Shape
from xsafe_ros.model.twin.nearby import Names, NearbyTwin
from xsafe_ros.safeguard.filter import SafetyFilter

TOLERANCE = 5e-4  # m of overlap that is put down to the two geometries' rounding
LATE_AFTER = 0.5  # s
_BACKLOG = 128  # commands that may wait for an audit; older ones go unchecked
_LONGEST_RUN = 16  # commands that are checked together


class _Step(NamedTuple):
    """One tick's move, and what it was proved in."""

    time: float
    start: np.ndarray
    end: np.ndarray
    ranges: Ranges
    scene: tuple[Shape, ...]

    def continues(self, last: "_Step") -> bool:
        return self.start is last.end and self.scene is last.scene and self.ranges == last.ranges


@dataclass
class _Ledger:
    """All that is known since the last reset.

    Attributes:
        driven_in: For each pair that overlaps, how much of the depth is the commands' doing.
    """

    waiting: deque[_Step] = field(default_factory=lambda: deque(maxlen=_BACKLOG))
    driven_in: dict[Names, float] = field(default_factory=dict)
    latest: _Step | None = None
    audited_until: float = math.nan
    clearance: float = math.nan
    audits: int = 0
    finding: Cause | None = None
    failure: str = ""


class Auditor:
    """Holds the arm, until `reset`, once MuJoCo finds that the commands drove a pair into contact.

    An overlap that the commands did not cause is no finding: the arm may start in one, and an
    obstacle or a gripper may move into one. So both ends of each step are measured in the same
    scene, and only the difference is counted.

    One thread may call `audit`, while the controller's thread uses the rest.

    Args:
        pause: Called often during an audit, to let the tick go first.
    """

    def __init__(self, guard: SafetyFilter, pause: Callable[[], None] = lambda: None) -> None:
        self._guard = guard
        self._pause = pause
        self.reset()
        with contextlib.suppress(Exception):  # the audits will report it
            self.twin.set_scene(guard.scene)

    @cached_property
    def twin(self) -> NearbyTwin:
        return NearbyTwin(self._guard.robot, self._pause)

    def reset(self) -> None:
        self._ledger = _Ledger()  # an audit that is under way ends in the old one

    def note(
        self,
        now: float,
        start: np.ndarray,
        end: np.ndarray,
        ranges: Ranges,
        scene: tuple[Shape, ...],
    ) -> None:
        """Queue a step. `scene` is the guard's from before the proof."""
        ledger = self._ledger
        if not ledger.audited_until <= now:  # the first step, or the clock jumped back
            ledger.audited_until = now
        if scene is self._guard.scene:  # or else nobody knows which one the proof saw
            ledger.waiting.append(_Step(now, start, end, ranges, scene))

    def fault(self, now: float) -> Cause | None:
        """The watchdog."""
        return self._ledger.finding

    @property
    def clearance(self) -> float:
        """MuJoCo's least distance at the last audited command; infinite if nothing is near."""
        return self._ledger.clearance

    @property
    def audits(self) -> int:
        return self._ledger.audits

    @property
    def failed(self) -> bool:
        """Whether the last audit ended in an error."""
        return bool(self._ledger.failure)

    def age(self, now: float) -> float:
        """Seconds since the last audited command was made; NaN before the first command."""
        return now - self._ledger.audited_until

    def problem(self, now: float) -> str:
        """Why the commands are going unaudited, if they are. Their proof does not depend on it."""
        late = f"no audit within {LATE_AFTER:g} s" if self.age(now) > LATE_AFTER else ""
        return self._ledger.failure or late

    def audit(self) -> None:
        """Check the commands since the last call. Never raises."""
        ledger = self._ledger
        steps = [ledger.waiting.popleft() for _ in range(len(ledger.waiting))]
        if not steps:
            return
        try:
            for run in _runs(steps):
                self._check(ledger, run)
            self._measure(ledger, steps[-1])
        except Exception as error:
            ledger.failure = f"the audit failed: {error!r}"
        else:
            ledger.failure, ledger.audited_until = "", steps[-1].time
            ledger.audits += 1

    def _check(self, ledger: _Ledger, run: list[_Step]) -> None:
        self.twin.set_scene(run[0].scene)
        path = [run[0].start, *(step.end for step in run)]
        each = [self.twin.overlaps(path, opening) for opening in self._openings(run[0].ranges)]
        depths = [
            {pair: max(found.get(pair, 0.0) for found in at) for pair in set().union(*at)}
            for at in zip(*each, strict=True)
        ]
        for before, after in itertools.pairwise(depths):
            earlier, ledger.driven_in = ledger.driven_in, {}
            for pair, depth in after.items():
                driven = earlier.get(pair, 0.0) + depth - before.get(pair, 0.0)
                driven = ledger.driven_in[pair] = min(max(driven, 0.0), depth)
                # The deeper an overlap, the less the two geometries agree on its depth.
                if driven > TOLERANCE + (depth - driven) and not ledger.finding:
                    ledger.finding = _finding(pair, driven)

    def _measure(self, ledger: _Ledger, step: _Step) -> None:
        if not (ledger.latest and step.continues(ledger.latest) and step.start is step.end):
            self.twin.set_scene(step.scene)
            ledger.clearance = min(
                self.twin.clearance(step.end, at) for at in self._openings(step.ranges)
            )
        ledger.latest = step

    def _openings(self, ranges: Ranges) -> list[dict[str, float]]:
        """The unfiltered joints at either end of the ranges for which a step was proved."""
        spans = dict(zip(self._guard.robot.other_joint_names, ranges, strict=True))
        low, high = ({name: span[end] for name, span in spans.items()} for end in (0, 1))
        return [low] if low == high else [low, high]


def _runs(steps: list[_Step]) -> Iterator[list[_Step]]:
    """The steps that move, in unbroken stretches that share a scene and the grippers' ranges."""
    run: list[_Step] = []
    for step in steps:
        if step.start is step.end:
            continue
        if run and (len(run) == _LONGEST_RUN or not step.continues(run[-1])):
            yield run
            run = []
        run.append(step)
    if run:
        yield run


def _finding(pair: Names, depth: float) -> Cause:
    return Cause(
        Key.TWIN_DISAGREES,
        f"in MuJoCo, proved commands took '{pair[0]}' {depth * 1000:.1f} mm into '{pair[1]}'",
    )
