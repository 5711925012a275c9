"""`xsafe eval`: closed-loop episodes in physics, and the table of what each safeguard costs."""

import argparse
import itertools
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tqdm import tqdm

from xsafe_ros.cli.eval.aloha import AlohaHandover
from xsafe_ros.cli.eval.cameras import XArmCameras
from xsafe_ros.cli.eval.episode import Outcome, run_episode
from xsafe_ros.cli.eval.hand import XArmHand
from xsafe_ros.cli.eval.learned import episode as learned
from xsafe_ros.cli.eval.learned.network import FlowPolicy
from xsafe_ros.cli.eval.methods import METHODS
from xsafe_ros.cli.eval.panda import PandaCan
from xsafe_ros.cli.eval.results import Results, Trial
from xsafe_ros.cli.eval.table import table
from xsafe_ros.cli.eval.task import MissingPackage, Task
from xsafe_ros.cli.eval.xarm import XArmAdversary, XArmBin
from xsafe_ros.errors import InputError

TASKS: dict[str, type[Task]] = {
    "panda": PandaCan,
    "xarm": XArmBin,
    "adversary": XArmAdversary,
    "aloha": AlohaHandover,
    "cameras": XArmCameras,
    "hand": XArmHand,
}
EPISODES = {"panda": 50, "xarm": 30, "adversary": 20, "aloha": 30, "cameras": 30, "hand": 50}
FIRST_SEED = 3000  # the policies and the filter were tuned on lower seeds
MAX_EPISODES = 10_000
MAX_SEED = 10**9

Episode = Callable[[Task, str, int, bool], Outcome]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for option, known in (("--tasks", TASKS), ("--methods", METHODS)):
        parser.add_argument(option, nargs="+", choices=list(known), help="default: all")
    parser.add_argument(
        "--policy",
        type=Path,
        metavar="FILE",
        help="run this policy from `xsafe train` on the task xarm, with delay, lag and jitter",
    )
    usual = ", ".join(f"{count} for {name}" for name, count in EPISODES.items())
    parser.add_argument("--episodes", type=int, help=f"for each task and method; default: {usual}")
    parser.add_argument(
        "--seed", type=int, default=FIRST_SEED, help="of the first episode; default: %(default)s"
    )
    parser.add_argument(
        "--no-obstacles", action="store_true", help="remove all but the table, bins and item"
    )
    parser.add_argument(
        "--results",
        type=Path,
        metavar="FILE",
        help="add each episode to this file of JSON lines, and skip those that it holds",
    )


def run(args: argparse.Namespace) -> int:
    if args.episodes is not None and not 1 <= args.episodes <= MAX_EPISODES:
        raise InputError(f"--episodes must be from 1 to {MAX_EPISODES}, not {args.episodes}")
    if not 0 <= args.seed <= MAX_SEED:
        raise InputError(f"--seed must be from 0 to {MAX_SEED}, not {args.seed}")
    tasks, methods = args.tasks or TASKS, args.methods or METHODS
    episode: Episode = run_episode
    label = ""
    if args.policy:
        tasks, methods = learned.selection(args.tasks, args.methods)
        policy = FlowPolicy.load(args.policy)
        episode, label = partial(learned.run_episode, policy), f" by policy {policy.fingerprint}"
    results, shown = Results(args.results), 0
    for name in dict.fromkeys(tasks):
        seeds = range(args.seed, args.seed + (args.episodes or EPISODES[name]))
        able = TASKS[name].methods
        chosen = [method for method in dict.fromkeys(methods) if method in able]
        if not chosen:
            print(f"Skipping the task '{name}': it takes {', '.join(able)}", file=sys.stderr)
            continue
        trials = [
            Trial(name + label, method, seed, not args.no_obstacles)
            for method, seed in itertools.product(chosen, seeds)
        ]
        try:
            _run_missing(name, trials, results, episode)
        except MissingPackage as error:
            print(f"Skipping the task '{name}': {error}", file=sys.stderr)
            continue
        print(f"\n{name}{label}{' without obstacles' if args.no_obstacles else ''}\n")
        print(table({trial: results.outcomes[trial] for trial in trials}), flush=True)
        shown += 1
    return 0 if shown else 1


def _run_missing(name: str, trials: list[Trial], results: Results, episode: Episode) -> None:
    missing = [trial for trial in trials if trial not in results.outcomes]
    if not missing:
        return
    task = TASKS[name]()
    with tqdm(missing, desc=name, unit="episode") as progress:
        for trial in progress:
            progress.set_postfix_str(trial.method)
            results.add(trial, episode(task, trial.method, trial.seed, trial.obstacles))
