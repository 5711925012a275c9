"""`xsafe train`: record scripted demonstrations, and fit the policy of `xsafe eval --policy`."""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
from tqdm import trange

from xsafe_ros.cli.eval.learned.demonstrations import demonstrate
from xsafe_ros.cli.eval.xarm import XArmBin
from xsafe_ros.errors import InputError

_NUMBERS = {  # the default, the least, the most, and the help
    "demonstrations": (300, 1, 10_000, "episodes to record"),
    "steps": (12_000, 1, 10**7, "of gradient descent"),
    "seed": (0, 0, 10**9, "of the demonstrations and of the training"),
}
_STREAM = 9  # keeps the demonstrations' random numbers apart from those of any evaluated episode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="where to write the policy, such as policy.npz")
    for name, (default, _, _, meaning) in _NUMBERS.items():
        parser.add_argument(
            f"--{name}", type=int, default=default, help=f"{meaning}; default: %(default)s"
        )
    parser.add_argument(
        "--no-strays", action="store_true", help="never show the way back from a detour"
    )


def run(args: argparse.Namespace) -> int:
    for name, (_, least, most, _) in _NUMBERS.items():
        if not least <= getattr(args, name) <= most:
            raise InputError(f"--{name} must be from {least} to {most}, not {getattr(args, name)}")
    if importlib.util.find_spec("torch") is None:
        raise InputError("it needs PyTorch: pip install '.[learn]'")
    from xsafe_ros.cli.eval.learned.training import train

    try:
        args.file.open("ab").close()  # fail now, yet keep an older policy until the new one is done
        task, random = XArmBin(), np.random.default_rng([args.seed, _STREAM])
        recording = trange(args.demonstrations, desc="recording", unit="episode")
        episodes = [demonstrate(task, random, not args.no_strays) for _ in recording]
        examples = [example for episode in episodes for example in episode]
        if not examples:
            raise InputError("no demonstration succeeded; ask for more --demonstrations")
        policy = train(examples, args.steps, args.seed)
        with args.file.open("wb") as file:
            policy.save(file)
    except OSError as error:
        raise InputError(f"cannot write '{args.file}': {error}") from None
    kept = sum(map(bool, episodes))
    print(f"{args.file}: policy {policy.fingerprint}, from {len(examples)} chunks", end=" ")
    print(f"of the {kept} demonstrations that succeeded with no contact")
    return 0
