"""`xsafe bench`: time the filter beside its rivals, on the same states in one run."""

import argparse
import importlib.util
import json
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
from llvmlite import binding as llvm

from xsafe_ros import InputError, Robot
from xsafe_ros.cli.bench.cases import CASES
from xsafe_ros.cli.bench.contenders import CONTENDERS
from xsafe_ros.cli.bench.depth import measure_depth, measure_endurance
from xsafe_ros.cli.bench.figures import Row, plot_steps
from xsafe_ros.cli.bench.growth import measure_growth
from xsafe_ros.cli.bench.intake import measure_intake
from xsafe_ros.cli.bench.steps import measure_cold_steps, measure_steps
from xsafe_ros.cli.bench.ticks import measure_movers, measure_ticks
from xsafe_ros.cli.bench.voxels import measure_voxels
from xsafe_ros.cli.tables import table
from xsafe_ros.collision import jit

CHUNK_SHARE = 8  # a chunk is many steps, so its case has this many times fewer states


def _steps(args: argparse.Namespace, cold: bool = False) -> list[Row]:
    robot, rows = Robot.load("xarm7"), []
    contenders = [CONTENDERS["ours"]]
    for contender in (CONTENDERS[name] for name in args.against):
        if contender.installed:
            contenders.append(contender)
        else:
            _say(f"{contender.name} is left out: it needs {contender.package} (extra 'peers')")
    for name in args.cases:
        if name == "aloha" and importlib.util.find_spec("gym_aloha") is None:
            _say("ALOHA is left out: it needs `pip install --no-deps gym-aloha`")
            continue
        count = max(1, args.states // CHUNK_SHARE) if name == "chunk" else args.states
        case = CASES[name](robot, count, np.random.default_rng(args.seed))
        _say(f"timing {case.name}")
        # The IrisZo model takes plain hulls and fixed obstacles only.
        able = [each for each in contenders if case.robot is robot or each.name != "iriszo"]
        if cold:  # IrisZo would take minutes
            rows += measure_cold_steps(case, [each for each in able if each.share == 1])
        else:
            rows += measure_steps(case, able)
    return rows


def _ticks(args: argparse.Namespace) -> list[Row]:
    if not CONTENDERS["mink"].installed:
        _say("the whole tick is left out: it is measured against mink (extra 'peers')")
        return []
    return measure_ticks(Robot.load("xarm7"), _rounds(args), args.seed)


def _rounds(args: argparse.Namespace) -> int:
    return max(2 * args.states, 10)  # the arm starts after five


def _growth(args: argparse.Namespace) -> list[Row]:
    return measure_growth(Robot.load("xarm7"), args.states, args.seed)


def _over_ros() -> ModuleType:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError("the parts 'ros' and 'start' need ROS 2 (source it, or the extra 'ros')")
    return importlib.import_module("xsafe_ros.cli.bench.ros")


PARTS: dict[str, Callable[[argparse.Namespace], list[Row]]] = {
    "steps": _steps,
    "cold": lambda args: _steps(args, cold=True),
    "tick": _ticks,
    "movers": lambda args: measure_movers(Robot.load("xarm7"), _rounds(args), args.seed),
    "growth": _growth,
    "voxels": lambda args: measure_voxels(Robot.load("xarm7"), args.states, args.seed),
    "intake": lambda args: measure_intake(Robot.load("xarm7"), args.seed),
    "depth": lambda args: measure_depth(Robot.load("xarm7"), args.seed),
    "endurance": lambda args: measure_endurance(Robot.load("xarm7"), args.seed, minutes=10),
    "ros": lambda args: _over_ros().measure_ros(args.seconds),
    "start": lambda _: _over_ros().measure_start(),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    rivals = [name for name in CONTENDERS if name != "ours"]
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=["steps", "cold", "tick", "growth", "voxels"]
    )
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--against", nargs="*", choices=rivals, default=rivals)
    parser.add_argument("--states", type=int, default=200, help="in each case (default 200)")
    parser.add_argument("--seconds", type=float, default=10.0, help="of each row over ROS")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, help="also write the figures to this file")
    parser.add_argument("--plot", type=Path, help="draw the part 'steps' in this .png or .svg file")


def run(args: argparse.Namespace) -> int:
    _check(args)
    if jit.cache_is_cold():
        _say("compiling the kernels, once")
    print(f"CPU: {llvm.get_host_cpu_name()}.")
    print("Ratios are to the first row of each case; those of a tick, to mink's p50.")
    results = {}
    for part in args.parts:
        results[part] = PARTS[part](args)
        if results[part]:
            print(f"\n{table(results[part])}", flush=True)
    if args.json:
        args.json.write_text(json.dumps(results, indent=1) + "\n")
    if args.plot:
        plot_steps(results["steps"], args.plot)
    return 0


def _check(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after minutes of timing."""
    if args.states < 1 or args.seed < 0 or not args.seconds >= 1:
        raise InputError("--states and --seconds must be at least 1, and --seed at least 0")
    for path in (args.json, args.plot):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"cannot write {path}: it is a folder, or its folder is missing")
    if args.plot and (
        "steps" not in args.parts or args.plot.suffix.lower() not in (".png", ".svg")
    ):
        raise InputError("--plot needs the part 'steps', and a .png or .svg file")
    if args.plot and importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib (extra 'peers')")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
