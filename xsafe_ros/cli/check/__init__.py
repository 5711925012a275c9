"""Say what a configuration guards, or with --live what is wrong in a running graph."""

import argparse
import math
import re
from collections.abc import Sequence

import numpy as np

from xsafe_ros.cli import options
from xsafe_ros.cli.check import mobility, offline, rate
from xsafe_ros.cli.check.report import Section, render
from xsafe_ros.errors import InputError, XSafeError

_LISTENING = (0.1, 600.0)  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_parameter_file(parser)
    options.add_overrides(parser)
    add("--pose", nargs="+", metavar="Q", help="positions of the filtered joints to measure at")
    add("--live", action="store_true", help="listen to the running graph instead")
    add("--node", default="xsafe", help="with --live: the filter's node name (default: xsafe)")
    add("--seconds", type=float, default=3.0, help="with --live: how long to listen (default: 3)")
    # So that argparse takes -0.5,0.2 and -1e-3 for values, as it does from Python 3.14 on.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def run(args: argparse.Namespace) -> int:
    if args.live and args.pose:
        raise InputError("--pose does not go with --live")
    loaded = options.load(args.params, args)
    sections = _live(loaded, args) if args.live else _offline(loaded, _numbers(args.pose))
    print(render(sections))
    return 1 if any(section.faults for section in sections) else 0


def _offline(loaded: options.Loaded, pose: list[float] | None) -> list[Section]:
    setup = loaded.configuration
    start = offline.chosen_pose(setup.robot, pose)
    controller = setup.controller()  # refuses whatever the node would refuse
    free = mobility.free_start(controller.guard, start)
    moved = not np.array_equal(free, start)
    title = f"Travel of each joint from {offline.vector(free) if moved else 'that pose'}"
    return [
        offline.joints(setup),
        offline.links(setup, loaded.remarks),
        offline.pairs(setup),
        mobility.overlaps(setup.robot),
        offline.obstacles(setup),
        offline.clearance(controller.guard, start, is_given=pose is not None),
        mobility.travels(controller.guard, free, title),
        offline.guarantee(setup),
        rate.verdict(rate.measure(setup, free), setup.control.rate),
    ]


def _live(loaded: options.Loaded, args: argparse.Namespace) -> list[Section]:
    if not _LISTENING[0] <= args.seconds <= _LISTENING[1]:
        raise InputError("--seconds must be from {:g} to {:g}".format(*_LISTENING))
    node = options.topic_name(args.node, args.namespace)
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", node, re.ASCII):
        raise InputError(f"'{node}' is not a name that a ROS node can have")
    try:
        from xsafe_ros.cli.check.live import inspect
    except ImportError as error:
        raise XSafeError(
            f"--live needs ROS 2 ({error}); source one, or install xsafe_ros with its extra [ros]"
        ) from None
    return inspect(loaded, args.namespace, args.node, args.seconds)


def _numbers(words: Sequence[str] | None) -> list[float] | None:
    """Numbers apart, or pasted as a list."""
    if words is None:
        return None
    try:
        numbers = [float(word) for word in re.findall(r"[^\s,\[\]()]+", " ".join(words))]
    except ValueError as error:
        raise InputError(f"--pose takes numbers: {error}") from None
    if not all(map(math.isfinite, numbers)):
        raise InputError("--pose takes finite numbers")
    return numbers
