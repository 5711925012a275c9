"""`xsafe twin`: saves what a parameter file describes as MJCF."""

import argparse
import math
from pathlib import Path

import numpy as np

from xsafe_ros.cli import options
from xsafe_ros.errors import InputError
from xsafe_ros.model.twin.saving import save_twin


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "params",
        nargs="?",
        default=options.DEFAULT_FILE,
        help="a parameter file, or xarm7, panda or aloha",
    )
    add("-o", "--output", type=Path, default=Path("twin.xml"), help="default: twin.xml")
    add(
        "--pose",
        type=float,
        nargs="+",
        metavar="Q",
        help="the filtered joints' positions; default: the ready pose",
    )
    options.add_overrides(parser)


def run(args: argparse.Namespace) -> int:
    setup = options.load(args.params, args).configuration
    robot = setup.robot
    pose = args.pose or robot.ready_pose or np.clip(0.0, robot.lower, robot.upper).tolist()
    if len(pose) != robot.dof or not all(map(math.isfinite, pose)):
        raise InputError(f"--pose takes {robot.dof} finite numbers: {', '.join(robot.joint_names)}")
    save_twin(args.output, robot, setup.fixed, dict(zip(robot.joint_names, pose, strict=True)))
    print(f"saved; open it with: python -m mujoco.viewer --mjcf={args.output}")
    return 0
