"""What a configuration guards, and what it does not."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from xsafe_ros.cli.check import probe
from xsafe_ros.cli.check.mobility import assumed_positions
from xsafe_ros.cli.check.report import UNGUARDED, Section, columns, counted
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.pacing import stopping_span
from xsafe_ros.errors import InputError
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.pairs import link_groups, link_shape_pairs, self_pairs, shape_pairs
from xsafe_ros.model.proximity.margins import link_margins, reduced_margins
from xsafe_ros.model.robot import Robot
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.growth.statistical_test import schedule

_PIECE_NAMES = {1: "sphere", 2: "capsule"}  # by their number of vertices


def joints(setup: Configuration) -> Section:
    robot = setup.robot
    limits = StepLimits.of(robot, setup.control, setup.safeguard)
    asked = setup.control.for_each_joint("max_velocity", robot.dof)
    rows = [("joint", "range", "top speed", "set by", "brakes within")]
    for at, name in enumerate(robot.joint_names):
        joint, speed = robot.joints[name], limits.step[at] / limits.period
        unit = "m" if joint.prismatic else "rad"
        bounds = {"max_velocity": asked[at], "the robot": joint.velocity}
        bound = next((n for n, v in bounds.items() if np.isclose(v, speed)), "max_step * rate")
        braking = stopping_span(limits.step[at] / limits.change[at]) * limits.change[at]
        span = f"{joint.lower:.3f} to {joint.upper:.3f}"
        rows.append((name, span, f"{speed:.3g} {unit}/s", bound, f"{braking:.3f} {unit}"))
    section = Section(f"Joints of {robot.name}", columns(rows))
    if robot.other_joint_names:
        section.lines.append(f"Not filtered: {', '.join(robot.other_joint_names)}")
    mimics = [name for name, joint in robot.joints.items() if joint.driver != name]
    if mimics:
        section.lines.append(f"Mimics: {', '.join(mimics)}")
    return section


def links(setup: Configuration, remarks: Sequence[str]) -> Section:
    robot, section = setup.robot, Section("Links")
    carriers = {shape.frame for shape in setup.fixed}
    rows, frames = [], []
    for link, group in zip(robot.links, link_groups(robot), strict=True):
        if len(link.pieces):
            rows.append((link.name, _shapes(link.pieces)))
        elif link.name in carriers and group >= 0:
            rows.append((link.name, "only the obstacles attached to it"))
        elif not link.has_visual:
            frames.append(link.name)
        elif group < 0:
            rows.append((link.name, "unguarded, and does not move: cover it with an obstacle"))
        else:
            rows.append((link.name, "unguarded"))
            section.faults.append(
                f"link '{link.name}' moves and has no collision shape, so nothing keeps it from "
                "hitting things; give it one, or attach an obstacle to it"
            )
    section.lines = columns(rows)
    if frames:
        section.lines.append(f"Unguarded, with neither shape nor visual: {', '.join(frames)}")
    section.lines += [f"The loader remarks: {remark}" for remark in remarks]
    return section


def pairs(setup: Configuration) -> Section:
    robot, fixed = setup.robot, setup.fixed
    with_obstacles = len(link_shape_pairs(robot, fixed)) + len(shape_pairs(robot, fixed))
    checked = f"Checked: {len(self_pairs(robot))} of links, {with_obstacles} with fixed obstacles"
    by_reason = defaultdict(list)
    for pair, reason in robot.ignored_pairs.items():
        by_reason[reason].append("+".join(sorted(pair)))
    lines = [f"Ignored ({why}): {', '.join(sorted(by_reason[why]))}" for why in sorted(by_reason)]
    rigid = defaultdict(list)
    for link, group in zip(robot.links, link_groups(robot), strict=True):
        if len(link.pieces):
            rigid[group].append(link.name)
    lines += [
        f"Ignored (no filtered joint between them): all pairs among {', '.join(names)}"
        for names in rigid.values()
        if len(names) > 1
    ]
    if rigid[-1]:
        lines.append(f"Ignored (neither moves): {', '.join(rigid[-1])} with obstacles at rest")
    lines += [
        f"Ignored (may_touch): {shape.name} with {', '.join(shape.may_touch)}"
        for shape in fixed
        if shape.may_touch
    ]
    lines += [
        f"Ignored (may_touch): {', '.join(rule.names)} with {', '.join(rule.may_touch)}"
        for rule in setup.rules
        if rule.may_touch
    ]
    wanted = probe.margins(setup.safeguard)
    margins = link_margins(robot, *wanted)
    for pair, kept in reduced_margins(robot, max(wanted)).items():
        if margins[tuple(robot.link_index[name] for name in pair)] == kept:
            lines.append(
                f"Built near, so kept {kept * 1000:.1f} mm apart: {'+'.join(sorted(pair))}"
            )
    return Section("Pairs", [checked, *lines])


def obstacles(setup: Configuration) -> Section:
    rows = [("name", "shape", "frame", "from", "to")]
    for shape in setup.fixed:
        low = high = "-"
        if len(pieces := shape.pieces):
            radii = np.repeat(pieces.radii, pieces.counts)[:, None]
            low = vector((pieces.vertices - radii).min(axis=0))
            high = vector((pieces.vertices + radii).max(axis=0))
        rows.append((shape.name, type(shape).__name__.lower(), shape.frame, low, high))
    return Section("Fixed obstacles", columns(rows) if setup.fixed else ["None, not even a table"])


def chosen_pose(robot: Robot, given: Sequence[float] | None) -> np.ndarray:
    if given is None:
        return np.array(robot.ready_pose or np.clip(0.0, robot.lower, robot.upper))
    if len(given) != robot.dof:
        names = ", ".join(robot.joint_names)
        raise InputError(f"--pose has {len(given)} values for the {robot.dof} joints {names}")
    return np.array(given)


def clearance(guard: SafetyFilter, pose: np.ndarray, is_given: bool) -> Section:
    """A pose that the user did not ask about can only earn a warning."""
    robot = guard.robot
    name = "given pose" if is_given else "ready pose" if robot.ready_pose else "pose nearest zero"
    section = Section(f"Clearance at the {name}", [f"Pose: {vector(pose)}"])
    findings = section.faults if is_given else section.warnings
    for joint, value, low, high in zip(
        robot.joint_names, pose, robot.lower, robot.upper, strict=True
    ):
        if not low <= value <= high:
            findings.append(f"'{joint}' is {value:g}, outside its range of {low:.3f} to {high:.3f}")
    assumed = assumed_positions(robot)
    distance, pair = guard.clearance(pose, assumed)
    if pair is None:
        section.lines.append("No pair is checked")
        section.faults.append("no pair is checked, so the filter guards nothing but joint limits")
        return section
    names = " and ".join(pair)
    section.lines.append(f"{distance * 1000:.1f} mm, between {names}")
    if assumed:
        section.lines.append(f"Taken to be as near zero as they go: {', '.join(assumed)}")
    if len(assumed) < len(robot.other_joint_names):
        which = "The other unfiltered" if assumed else "Unfiltered"
        section.lines.append(f"{which} joints count as anywhere in their range")
    if distance < 0:
        findings.append(f"at the {name}, {names} overlap by {-distance * 1000:.1f} mm")
    elif intruder := probe.intruder(guard, pose, assumed):
        findings.append(
            f"at the {name}, {' and '.join(intruder.pair)} are {intruder.distance * 1000:.1f} mm "
            f"apart, inside the margin of {intruder.margin * 1000:.3g} mm; from there the arm can "
            "only move away"
        )
    return section


def guarantee(setup: Configuration) -> Section:
    safeguard, control = setup.safeguard, setup.control
    test, own = schedule(safeguard), probe.margins(safeguard)[1]
    watchdogs = {
        "joint states": control.joint_state_timeout,
        "targets": control.target_timeout,
        "markers": control.scene_timeout,
        "clouds": setup.cloud.cloud_timeout,
    }
    timeouts = ", ".join(f"{n} {f'{t:g} s' if t else 'never'}" for n, t in watchdogs.items())
    section = Section(
        "Guarantee",
        [
            f"Along every commanded step, each checked pair stays {safeguard.margin * 1000:g} mm "
            f"apart, and the robot's own links {own * 1000:g} mm, but for those "
            "that are built near. One that starts closer gets no closer.",
            f"A passed polytope has at most {safeguard.epsilon * 100:g}% of its volume in "
            f"collision, with {(1 - safeguard.delta) * 100:.9g}% confidence: {test.samples} "
            f"samples a round, of which {test.allowed_hits[0]} may hit in round 1 and "
            f"{test.allowed_hits[-1]} in round {safeguard.max_rounds}.",
            f"The arm holds after a silence of: {timeouts}.",
            "This is about commands in a correctly described scene. The margin must cover the "
            "arm's error in following them.",
        ],
    )
    if control.report_only:
        section.warnings.append(UNGUARDED)
    if safeguard.margin == 0:
        section.warnings.append("margin is 0, so any error of the arm or the scene is a contact")
    sensed = setup.cloud.require_cloud or setup.cloud.depth_topics
    if not (control.require_scene or control.scene_timeout or sensed):
        section.lines.append("The arm moves without waiting for a scene.")
    return section


def _shapes(pieces: Pieces) -> str:
    kinds = Counter(_PIECE_NAMES.get(count, "hull") for count in pieces.counts.tolist())
    text = ", ".join(counted(count, kind) for kind, count in kinds.items())
    return text + (f" ({len(pieces.vertices)} vertices)" if "hull" in kinds else "")


def vector(values: np.ndarray) -> str:
    return " ".join(f"{value:g}" for value in values.round(3) + 0.0)
