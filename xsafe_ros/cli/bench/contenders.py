"""Who takes part in the benchmark, and how one is timed."""

import importlib.util
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xsafe_ros.cli.bench.cases import Case, State
from xsafe_ros.collision.reference import ReferenceOracle
from xsafe_ros.safeguard.paper import PaperFilter
from xsafe_ros.safeguard.settings import FilterSettings

# Takes q and (n, dof) targets. Returns the actions, or None if it only builds a region.
Step = Callable[[np.ndarray, np.ndarray], np.ndarray | None]

SETTINGS = FilterSettings()
TOLERANCE = 1e-4  # m
POINTS_ON_A_SEGMENT = 8


@dataclass(frozen=True)
class Contender:
    """`share` is the part of a case's states that it replays; the slow ones take the first few."""

    name: str
    prepare: Callable[[Case], Step]
    share: float = 1.0
    package: str | None = None

    @property
    def installed(self) -> bool:
        return self.package is None or importlib.util.find_spec(self.package) is not None


def ours(case: Case) -> Step:
    guard = case.new_filter()
    return lambda q, targets: guard.filter(q, targets, case.other_joints).actions


def paper(case: Case) -> Step:
    oracle = ReferenceOracle(case.robot, case.shapes, SETTINGS.margin, case.other_joints)
    guard = PaperFilter(case.robot, oracle, SETTINGS, thrifty=True)
    return lambda q, targets: guard.filter(q, targets).actions


def _peer(module: str) -> Callable[[Case], Step]:
    return lambda case: importlib.import_module(f"{__package__}.{module}").prepare(case, SETTINGS)


CONTENDERS = {
    "ours": Contender("ours", ours),
    "paper": Contender("paper", paper),
    "mink": Contender("mink", _peer("mink_step"), package="mink"),
    "iriszo": Contender("iriszo", _peer("iris_zo"), share=0.05, package="pydrake"),
}


def timed(step: Step, states: Sequence[State]) -> tuple[list[float], list[np.ndarray | None]]:
    """Seconds of this thread's CPU time for each state, which other processes disturb least."""
    seconds, results = [], []
    for q, targets in states:
        start = time.thread_time()
        actions = step(q, targets)
        seconds.append(time.thread_time() - start)
        results.append(actions)
    return seconds, results


def count_entering(case: Case, results: Sequence[np.ndarray], distance: float) -> int:
    """In how many states the actions bring a pair closer than `distance`, judged by MuJoCo."""
    oracle = ReferenceOracle(case.robot, case.shapes, distance, case.other_joints)
    count = 0
    for (q, _), actions in zip(case.states, results, strict=False):
        starts = np.vstack([q, actions[:-1]])
        points = np.linspace(starts, actions, POINTS_ON_A_SEGMENT + 1)[1:]
        count += bool(oracle(points.reshape(-1, len(q))).any())
    return count
