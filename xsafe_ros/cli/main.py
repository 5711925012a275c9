"""The `xsafe` command. A command's module has `add_arguments(parser)` and `run(args) -> int`."""

import argparse
import importlib
import signal
import sys
from collections.abc import Sequence

from xsafe_ros.errors import XSafeError

COMMANDS = {
    "bench": "time the filter beside the paper's algorithm and other rivals",
    "check": "report what a configuration guards, or what is wrong in a running graph",
    "compile": "compile the kernels now, so that the filter's first start need not",
    "demo": "drive a simulated xArm7 at obstacles over ROS 2, without and with the filter",
    "eval": "run manipulation tasks in physics, and tabulate what each safeguard costs",
    "fit": "fit the xArm7's collision hulls round the meshes of an xarm_description folder",
    "replay": "run a rosbag2 recording through the filter, and write an HTML report",
    "train": "train a small policy for `xsafe eval` from scripted demonstrations",
    "trial": "push a robot in the control loop, and count the poses that it keeps",
    "twin": "save the robot and its fixed obstacles as MJCF, for MuJoCo's viewer",
}
EXIT_BAD_INPUT = 2  # as argparse


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser. Only the chosen command is imported, since some need ROS or take seconds."""
    parser = argparse.ArgumentParser(
        prog="xsafe", description="A collision filter between a policy and a robot arm."
    )
    commands = parser.add_subparsers(dest="command", metavar="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"xsafe_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        return args.run(args)
    except XSafeError as error:
        print(f"xsafe {words[0]}: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
