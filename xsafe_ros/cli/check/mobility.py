"""Whether the filter lets each joint move, and what stops it."""

import math
from typing import NamedTuple

import numpy as np

from xsafe_ros.cli.check import probe
from xsafe_ros.cli.check.report import Section, columns
from xsafe_ros.model.pairs import link_drivers, self_pairs
from xsafe_ros.model.proximity.nearness import link_gaps, sample_frames
from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.filter import SafetyFilter

LEAST_TRAVEL = 0.1  # of a joint's range, or of a turn if that is less
MOST_OVERLAP = 0.5  # of the poses
_OTHER_POSES = 200


class _Travel(NamedTuple):
    """The poses that one joint reaches, the pair that stops it at each, and its whole range."""

    low: np.ndarray
    high: np.ndarray
    blockers: list[probe.Pair | None]
    span: float

    @property
    def is_enough(self) -> bool:
        return bool((self.high - self.low).sum() >= LEAST_TRAVEL * self.span)


def assumed_positions(robot: Robot) -> dict[str, float]:
    """The position nearest zero of each unfiltered joint that is in series with another joint.

    Anywhere in its range, a leg or a waist fills the room. A gripper's one joint stays unknown.
    """
    others, assumed = set(robot.other_joint_names), set()
    for link in robot.links:
        above = link_drivers(robot, link.name) & others
        if len(above) > 1 or (link.joint and link.joint.driver not in others):
            assumed |= above
    return {
        name: float(np.clip(0.0, robot.joints[name].lower, robot.joints[name].upper))
        for name in robot.other_joint_names
        if name in assumed
    }


def free_start(guard: SafetyFilter, pose: np.ndarray) -> np.ndarray:
    """The pose; or, if something overlaps there, a sampled pose that is as clear as any."""
    robot, others = guard.robot, assumed_positions(guard.robot)
    pose = pose.clip(robot.lower, robot.upper)
    if guard.clearance(pose, others).distance >= 0:
        return pose
    poses = np.random.default_rng(0).uniform(*_ends(robot, pose), (_OTHER_POSES, robot.dof))
    gaps = np.array([guard.clearance(each, others).distance for each in poses])
    poses = poses[gaps >= max(0.0, 0.9 * min(gaps.max(), 2 * guard.settings.margin))]
    return min(poses, key=lambda each: float(np.abs(each - pose).sum()), default=pose)


def travels(guard: SafetyFilter, start: np.ndarray, title: str) -> Section:
    """Drive one joint at a time towards each of its limits."""
    robot, section = guard.robot, Section(title)
    start = start.clip(robot.lower, robot.upper)
    found = [_travel(guard, start, at) for at in range(robot.dof)]
    rows = [("joint", "from", "stopped by", "to", "stopped by")]
    for at, (name, way) in enumerate(zip(robot.joint_names, found, strict=True)):
        stops = [" and ".join(pair) if pair else "-" for pair in way.blockers]
        rows.append((name, f"{way.low[at]:.3f}", stops[0], f"{way.high[at]:.3f}", stops[1]))
        if not way.is_enough:
            unit = "m" if robot.joints[name].prismatic else "rad"
            text = f"'{name}' can move only {(way.high - way.low)[at]:.3f} {unit} of {way.span:.3f}"
            if other := _makes_way(guard, at, found):
                section.warnings.append(f"{text} until '{other}' has made way")
            else:
                pairs = dict.fromkeys(tuple(sorted(pair)) for pair in way.blockers if pair)
                section.faults.append(f"{text}. " + " ".join(_remedy(robot, *p) for p in pairs))
    section.lines = columns(rows)
    return section


def overlaps(robot: Robot) -> Section:
    """The links that are in each other's way in most poses, as the stages of a telescope are."""
    pairs, section = self_pairs(robot), Section("Links that mostly overlap")
    shares = (link_gaps(robot, sample_frames(robot, _OTHER_POSES), pairs, 1e-6) == 0).mean(axis=1)
    for (a, b), share in zip(pairs, shares, strict=True):
        names = robot.links[a].name, robot.links[b].name
        if share > MOST_OVERLAP:
            section.lines.append(f"{' and '.join(names)}, in {share:.0%} of random poses")
            section.warnings.append(
                f"the robot loses {share:.0%} of its poses. {_remedy(robot, *names)}"
            )
    section.lines = section.lines or ["None"]
    return section


def _ends(robot: Robot, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits, but no more than half a turn from the pose for a joint that goes all round."""
    turns = np.array([not robot.joints[name].prismatic for name in robot.joint_names])
    reach = np.where(turns & (robot.upper - robot.lower > math.tau), math.pi, np.inf)
    return np.maximum(robot.lower, pose - reach), np.minimum(robot.upper, pose + reach)


def _travel(guard: SafetyFilter, start: np.ndarray, joint: int) -> _Travel:
    others, ends = assumed_positions(guard.robot), _ends(guard.robot, start)
    reached, blockers = [], []
    for end in ends:
        goal = np.where(np.arange(len(start)) == joint, end, start)
        share, blocker = probe.drive(guard, start, goal, others)
        reached.append(start + share * (goal - start))
        blockers.append(blocker)
    return _Travel(reached[0], reached[1], blockers, ends[1][joint] - ends[0][joint])


def _makes_way(guard: SafetyFilter, joint: int, found: list[_Travel]) -> str | None:
    """Another joint after whose move this one can move, as a middle finger can."""
    for name, way in zip(guard.robot.joint_names, found, strict=True):
        ends = (way.low, way.high) if way.is_enough else ()
        if any(_travel(guard, end, joint).is_enough for end in ends):
            return name
    return None


def _remedy(robot: Robot, a: str, b: str) -> str:
    links = [name for name in (a, b) if name in robot.link_index]
    if len(links) == 2:
        return (
            f"It is blocked by {a} and {b}: lower self_margin, give them tighter collision shapes, "
            f'or, only if they cannot collide, add <disable_collisions link1="{a}" link2="{b}"/> '
            "to an SRDF."
        )
    table = " The table goes with use_table: false." if "table" in (a, b) else ""
    return (
        f"It is blocked by {a} and {b}: move the obstacle, lower margin, or, only if they are "
        f"meant to touch, name the one in the other's may_touch.{table}"
    )
