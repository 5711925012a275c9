"""Whether the filter lets each joint move, and what stops it."""

import math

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
    rows = [("joint", "from", "stopped by", "to", "stopped by")]
    for at, name in enumerate(robot.joint_names):
        ends = [end[at] for end in _ends(robot, start)]
        (low, below), (high, above) = (_drive(guard, start, at, end) for end in ends)
        stops = [" and ".join(pair) if pair else "-" for pair in (below, above)]
        rows.append((name, f"{low:.3f}", stops[0], f"{high:.3f}", stops[1]))
        if high - low < LEAST_TRAVEL * (ends[1] - ends[0]):
            unit = "m" if robot.joints[name].prismatic else "rad"
            pairs = dict.fromkeys(tuple(sorted(pair)) for pair in (below, above) if pair)
            section.faults.append(
                f"'{name}' can move only {high - low:.3f} {unit} of {ends[1] - ends[0]:.3f}. "
                + " ".join(_remedy(robot, *pair) for pair in pairs)
            )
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


def _drive(
    guard: SafetyFilter, start: np.ndarray, joint: int, end: float
) -> tuple[float, tuple[str, str] | None]:
    goal = start.copy()
    goal[joint] = end
    share, blocker = probe.drive(guard, start, goal, assumed_positions(guard.robot))
    return start[joint] + share * (end - start[joint]), blocker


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
