"""Try a robot in the control loop, with its own meshes as the judge."""

import argparse
from typing import TYPE_CHECKING

import numpy as np

from xsafe_ros.cli import options
from xsafe_ros.cli.check.rate import unhindered
from xsafe_ros.cli.check.report import Section, counted, render
from xsafe_ros.cli.trial import poses, pushes
from xsafe_ros.control.configuration import Configuration, settings_from
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.control.controller import Controller
from xsafe_ros.errors import InputError, XSafeError
from xsafe_ros.model.readers.ignoring import OVERLAPPING
from xsafe_ros.safeguard.filter import SafetyFilter

if TYPE_CHECKING:
    from xsafe_ros.cli.trial.judge import Judge

LEAST_ACCEPTED = 0.95
_MOST = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_parameter_file(parser)
    options.add_overrides(parser)
    add = parser.add_argument
    add("--pushes", type=int, default=50, help="how many pushes (default: 50)")
    add("--poses", type=int, default=1000, help="how many clear poses (default: 1000)")
    add("--seed", type=int, default=1, help="of the poses and the pushes (default: 1)")


def run(args: argparse.Namespace) -> int:
    for name in ("pushes", "poses", "seed"):
        if not 0 <= getattr(args, name) <= _MOST:
            raise InputError(f"--{name} must be from 0 to {_MOST}")
    try:
        from xsafe_ros.cli.trial.judge import Judge
        from xsafe_ros.cli.trial.meshes import link_skins
    except ImportError as error:
        raise XSafeError(f"{error}; install xsafe_ros with its extra [trial]") from None
    setup = options.load(args.params, args).configuration
    skins = link_skins(settings_from(RobotSettings, setup.values))
    # Not the stream from which the loader draws its poses, whatever the seed.
    random = np.random.default_rng([args.seed, 1])
    sections = []
    if args.poses:
        sections.append(_poses(setup, Judge(setup.robot, skins, []), args.poses, random))
    if args.pushes:
        controller = unhindered(setup)
        controller.set_obstacles(0.0, pushes.obstacles(setup.robot, random))
        judge = Judge(setup.robot, skins, controller.guard.scene)
        sections.append(_pushes(controller, judge, args.pushes, random))
    ignored = [pair for pair, why in setup.robot.ignored_pairs.items() if why == OVERLAPPING]
    if args.poses and ignored:
        indices = sorted(sorted(setup.robot.link_index[name] for name in pair) for pair in ignored)
        judge = Judge(setup.robot, skins, [], indices)
        sections.append(_overlaps(poses.contact_shares(setup.robot, judge, random)))
    print(render(sections))
    return 1 if any(section.faults for section in sections) else 0


def _poses(
    setup: Configuration, judge: "Judge", count: int, random: np.random.Generator
) -> Section:
    guard = SafetyFilter(setup.robot, **vars(setup.safeguard))
    found = poses.acceptance(guard, judge, count, random)
    section = Section(f"Poses of {setup.robot.name}")
    section.lines = [
        f"Of {found.drawn} random poses, the meshes are clear by the margins and "
        f"{poses.ALLOWANCE * 1000:g} mm in {found.clear}. "
        f"The filter accepts {found.share:.1%} of those.",
        *(f"Refused for {pair}: {times}" for pair, times in found.refusals.most_common(5)),
    ]
    if near := sorted("+".join(sorted(pair)) for pair in poses.near_pairs(guard)):
        section.lines.append(
            f"Built near, so counted as clear from {poses.NEAR_ALLOWANCE:.0%} beyond their margin: "
            + ", ".join(near)
        )
    if found.share < LEAST_ACCEPTED:
        section.faults.append(
            f"the filter accepts fewer than {LEAST_ACCEPTED:.0%} of the clear poses; give the "
            "links that it names collision shapes that are convex"
            if found.clear
            else "no pose is clear; xsafe check names the pairs that are in the way"
        )
    return section


def _overlaps(shares: dict[str, float]) -> Section:
    """The loader goes by the pieces, which may overlap where the meshes have a hair's breadth."""
    section, always = (
        Section(f"Pairs that are ignored as {OVERLAPPING}"),
        [*shares.values()].count(1),
    )
    section.lines = [f"The meshes of {always} of {len(shares)} touch in every pose too."]
    section.faults = [
        f"{pair} are not checked, but their meshes are apart in some poses and touch in "
        f"{share:.0%}; move the part that can be hit into a link of its own, on a fixed joint"
        for pair, share in shares.items()
        if 0 < share < 1
    ]
    return section


def _pushes(
    controller: Controller, judge: "Judge", count: int, random: np.random.Generator
) -> Section:
    """By turns at an obstacle and at the robot itself, with every third one sliding."""
    at_itself = judge.pairs.max(axis=1) < len(controller.guard.robot.links)
    aims = {"an obstacle": ~at_itself, "the robot itself": at_itself}
    section = Section("Pushes")
    done: list[pushes.Push] = []
    while aims and len(done) < count:
        name = list(aims)[len(done) % len(aims)]
        controller.guard.configure(correction="slide" if len(done) % 3 == 2 else "ray_mask")
        if way := pushes.plan(controller, judge, aims[name], random):
            done.append(pushes.push(controller, judge, *way))
        else:
            section.lines.append(f"After {len(done)}, no further way to run into {name} was found.")
            del aims[name]
    section.faults = [
        f"push {at + 1}: {each.problem}" for at, each in enumerate(done) if each.problem
    ]
    contacts = counted(sum(each.is_contact for each in done), "contact")
    section.lines.append(f"{len(done)} of {count} made, with {contacts}.")
    if ends := [each.nearest * 1000 for each in done if not each.problem]:
        section.lines.append(
            f"They ended {np.median(ends):.1f} mm from a contact at the median, and "
            f"{min(ends):.1f} mm at the least."
        )
    if len(done) < count:
        section.faults.append(
            "too few pushes were found; xsafe check says whether the arm can move"
        )
    return section
