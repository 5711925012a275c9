"""The options that say which robot, parameters and obstacles a command works with."""

import argparse
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from xsafe_ros.control.configuration import Configuration, settings_from
from xsafe_ros.control.configuration.fixed_scene import GROUPS
from xsafe_ros.control.configuration.parameter_file import (
    find_file,
    packaged_files,
    read_parameters,
)
from xsafe_ros.control.scene.feeds import FeedSettings
from xsafe_ros.errors import ParameterError, XSafeError
from xsafe_ros.model.robot import ModelWarning
from xsafe_ros.nodes.filter.settings import TopicSettings

DEFAULT_FILE = "xarm7"


class Loaded(NamedTuple):
    """A configuration, the file that it came from, and what the robot's loader remarked."""

    source: str
    configuration: Configuration
    remarks: list[str]


def add_parameter_file(parser: argparse.ArgumentParser) -> None:
    packaged = ", ".join(sorted(packaged_files()))
    parser.add_argument(
        "params",
        nargs="?",
        default=DEFAULT_FILE,
        help=f"a parameter file, or a packaged one: {packaged} (default: {DEFAULT_FILE})",
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--robot", metavar="FILE", help="a URDF, xacro or MJCF file, in place of the parameters'")
    add("--srdf", metavar="FILE", help="an SRDF file, in place of the parameters'")
    add(
        "--scene",
        type=Path,
        metavar="FILE",
        help=f"a second parameter file, with only {', '.join(GROUPS)}",
    )
    add(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set a parameter, such as margin:=0.01; may be repeated",
    )
    add("--namespace", default="", help="the namespace that the filter runs in")


def load(source: str, args: argparse.Namespace) -> Loaded:
    """The parameter file with the options of `add_overrides` laid over it, as ROS would."""
    overrides = _scene(args.scene, args.namespace) if args.scene else {}
    if overrides:
        _check_distinct(read_parameters(find_file(source), args.namespace), overrides, args.scene)
    if args.robot:
        overrides.update(robot=args.robot, robot_description="", description_topic="")
    if args.srdf:
        overrides.update(srdf=args.srdf, robot_description_semantic="", srdf_topic="")
    overrides.update(_assignments(args.param))
    for name in overrides.keys() & {"source", "namespace"}:  # the arguments of Configuration.load
        raise ParameterError(f"unknown parameter '{name}'")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            configuration = Configuration.load(source, args.namespace, **overrides)
        except XSafeError as error:  # which would blame the first file alone
            both = f" (read together with {args.scene})" if args.scene else ""
            raise type(error)(f"{error}{both}") from None
    settings_from(TopicSettings, configuration.values)  # the node checks these too
    settings_from(FeedSettings, configuration.values)
    remarks = [str(each.message) for each in caught if each.category is ModelWarning]
    return Loaded(source, configuration, remarks)


def topic_name(name: str, namespace: str) -> str:
    """The absolute form of a name."""
    parts = name.split("/") if name.startswith("/") else f"{namespace}/{name}".split("/")
    return "/" + "/".join(filter(None, parts))


def _scene(path: Path, namespace: str) -> dict[str, Any]:
    values = read_parameters(path.expanduser(), namespace)
    for name in values:
        if name.partition(".")[0] not in GROUPS:
            raise ParameterError(
                f"scene file {path} sets '{name}'; it may hold only {', '.join(GROUPS)}"
            )
    return values


def _check_distinct(first: dict[str, Any], second: dict[str, Any], path: Path) -> None:
    """Two obstacles of one name would be merged, field by field, into one."""
    one, other = ({name.rpartition(".")[0] for name in each} for each in (first, second))
    for name in sorted(one & other - {""}):
        raise ParameterError(f"scene file {path} and the parameter file both define '{name}'")


def _assignments(entries: Sequence[str]) -> dict[str, Any]:
    """Read through a file, so that a value gets the same type as in one."""
    values = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parameter.yaml")
        for entry in entries:
            name, separator, value = entry.partition(":=")
            path.write_text(f"/**:\n ros__parameters:\n  {name}: {value}\n", "utf-8", "replace")
            try:
                read = read_parameters(path) if name and separator else None
            except ParameterError:
                read = None
            if not read:
                raise ParameterError(f"'{entry}' must be NAME:=VALUE, with the value in YAML")
            values.update(read)
    return values
