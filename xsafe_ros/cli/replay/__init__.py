"""Run a rosbag2 recording through the filter, and write one HTML report."""

import argparse
import importlib.util
from pathlib import Path

from xsafe_ros.cli import options
from xsafe_ros.cli.replay.bag import TOPICS, Bag, BagError
from xsafe_ros.cli.replay.player import play
from xsafe_ros.cli.replay.report import page, summary_line
from xsafe_ros.control.configuration import Configuration, settings_from
from xsafe_ros.control.scene.feeds import FeedSettings
from xsafe_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, help="a rosbag2 folder, or one .mcap or .db3 file")
    add(
        "params",
        nargs="*",
        default=[options.DEFAULT_FILE],
        help="a parameter file, or two to compare (default: the packaged xarm7)",
    )
    add("-o", "--output", type=Path, default=Path("replay.html"), help="default: replay.html")
    add("--seed", type=int, help="in place of the parameter seed")
    options.add_overrides(parser)
    for role, topic in TOPICS.items():
        add(f"--{role}-topic", metavar="TOPIC", help=f"default: {topic.default}")


def run(args: argparse.Namespace) -> int:
    if not importlib.util.find_spec("rosbags"):
        raise BagError("reading a bag needs rosbags; install xsafe_ros with its extra [replay]")
    if len(args.params) > 2:
        raise InputError(f"at most two parameter files can be compared, not {len(args.params)}")
    output = _checked_output(args.output.expanduser())
    seed = [] if args.seed is None else [f"seed:={args.seed}"]
    args.param = [*args.param, *seed, "report_only:=false"]  # a replay has no other arm to watch
    setups = [options.load(source, args) for source in args.params]
    chosen = {role: getattr(args, f"{role}_topic") for role in TOPICS}
    depth_topics = [topic for each in setups for topic in each.configuration.cloud.depth_topics]
    with Bag(args.bag.expanduser(), chosen, args.namespace, depth_topics) as bag:
        for loaded in setups:
            _check_topics(bag, loaded.configuration)
        runs = []
        for loaded in setups:
            runs.append(play(bag, loaded))
            print(summary_line(runs[-1]), flush=True)
        text = page(bag, runs)
    try:
        output.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    print(f"Wrote {output}")
    return 0


def _checked_output(path: Path) -> Path:
    """Refuse before the replay, and never write over a bag or a parameter file."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the name of the report must end in .html, unlike {path}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    return path


def _check_topics(bag: Bag, setup: Configuration) -> None:
    """Without these, the arm would hold from start to end."""
    bag.require("target")
    bag.require("state")
    is_fed = bool(settings_from(FeedSettings, setup.values).topics)
    if (setup.control.require_scene and not is_fed) or setup.control.scene_timeout:
        bag.require("scene", ", or replay without one: -p require_scene:=false -p scene_timeout:=0")
    if setup.cloud.require_cloud and not setup.cloud.depth_topics:
        bag.require("cloud", ", or replay without one: -p require_cloud:=false")
