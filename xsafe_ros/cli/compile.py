"""Do now what a first start would: compile every kernel, and split the robot's meshes."""

import argparse
import sys
import tempfile

import numpy as np

from xsafe_ros.cli import options
from xsafe_ros.collision import compiling, jit
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.scene.feeds.moveit import octomap


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_parameter_file(parser)
    options.add_overrides(parser)


def run(args: argparse.Namespace) -> int:
    with compiling.progress(lambda line: print(line, flush=True)):
        setup = options.load(args.params, args).configuration
        setup.controller()
        _compile_the_optional_kernels()
    folder = jit.cache_folder()
    print(f"{setup.robot.name} is ready to start; {len(jit.ENTRIES)} kernels are in {folder}")
    if folder.is_relative_to(tempfile.gettempdir()):
        print(
            "warning: that folder is temporary; set XDG_CACHE_HOME to one that lasts, "
            "and that this user owns and may write to",
            file=sys.stderr,
        )
    return 0


def _compile_the_optional_kernels() -> None:
    """Kernels suit every robot, but a controller loads only those that its parameters ask for."""
    for shadow in (0.0, 0.1):
        guard = Configuration.load(options.DEFAULT_FILE, cloud_shadow=shadow).controller().guard
    guard.set_constraint(lambda configurations: np.zeros(len(configurations), dtype=bool))
    world = guard.world(((0.0, 0.0),) * len(guard.robot.other_joint_names))
    world.collisions(np.zeros((0, guard.robot.dof)))  # which a constraint asks only near contact
    octomap.warm_up()
