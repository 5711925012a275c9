"""How much of its true range the filter leaves a robot."""

import math
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xsafe_ros.cli.check import probe
from xsafe_ros.model.proximity.margins import link_margins, reduced_margins
from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.filter import SafetyFilter

if TYPE_CHECKING:
    from xsafe_ros.cli.trial.judge import Judge

ALLOWANCE = 2e-3  # m beyond its margin from which a pair has to be accepted
NEAR_ALLOWANCE = 0.15  # of its margin, for a pair that is built near
_OVERLAP_POSES = 200
_TRIES = 100  # for each clear pose that is asked for


class Acceptance(NamedTuple):
    """Of the poses that were drawn, those that are clear; and the pairs that refused some."""

    drawn: int
    clear: int
    refusals: Counter[str]

    @property
    def share(self) -> float:
        return 1 - self.refusals.total() / self.clear if self.clear else 0.0


def random_pose(robot: Robot, random: np.random.Generator) -> np.ndarray:
    """The filtered joints and then the others, each within its limits, and within one turn."""
    joints = [robot.joints[name] for name in (*robot.joint_names, *robot.other_joint_names)]
    ends = [
        (-math.pi, math.pi)
        if j.lower < -math.pi and j.upper > math.pi and not j.prismatic
        else (j.lower, j.upper)
        for j in joints
    ]
    return random.uniform(*np.transpose(ends))


def other_joints(robot: Robot, pose: np.ndarray) -> dict[str, float]:
    return dict(zip(robot.other_joint_names, pose[robot.dof :].tolist(), strict=True))


def refusal(guard: SafetyFilter, pose: np.ndarray) -> tuple[str, str] | None:
    """A pair that the filter finds inside its margin."""
    intruder = probe.intruder(guard, pose[: guard.robot.dof], other_joints(guard.robot, pose))
    return intruder and intruder.pair


def near_pairs(guard: SafetyFilter) -> list[frozenset[str]]:
    """The pairs that are built too near for the allowance, so that no pose might count as clear."""
    return list(reduced_margins(guard.robot, max(probe.margins(guard.settings)) + ALLOWANCE))


def _clear_from(guard: SafetyFilter) -> np.ndarray:
    """For each two links. A smaller allowance asks more of the filter."""
    robot, margins = guard.robot, link_margins(guard.robot, *probe.margins(guard.settings))
    least = margins + ALLOWANCE
    for pair in near_pairs(guard):
        a, b = (robot.link_index[name] for name in pair)
        least[a, b] = least[b, a] = margins[a, b] + min(ALLOWANCE, NEAR_ALLOWANCE * margins[a, b])
    return least


def contact_shares(robot: Robot, judge: "Judge", random: np.random.Generator) -> dict[str, float]:
    """For each of the judge's pairs of links, the share of random poses in which it touches."""
    names = [" and ".join(sorted(judge.names[at] for at in pair)) for pair in judge.pairs]
    counts: Counter[str] = Counter()
    for _ in range(_OVERLAP_POSES):
        counts.update({names[at] for at, _ in judge.nearer_than(random_pose(robot, random), 0.0)})
    return {name: counts[name] / _OVERLAP_POSES for name in names}


def acceptance(
    guard: SafetyFilter, judge: "Judge", count: int, random: np.random.Generator
) -> Acceptance:
    """Draw poses until the judge has found `count` clear. Neither of the two has obstacles."""
    least = _clear_from(guard)[tuple(judge.pairs.T)]
    refusals: Counter[str] = Counter()
    drawn = clear = 0
    while clear < count and drawn < _TRIES * count:
        pose, drawn = random_pose(guard.robot, random), drawn + 1
        if not judge.contact(pose) and next(judge.nearer_than(pose, least), None) is None:
            clear += 1
            if pair := refusal(guard, pose):
                refusals[" and ".join(sorted(pair))] += 1
    return Acceptance(drawn, clear, refusals)
