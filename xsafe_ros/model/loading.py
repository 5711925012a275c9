"""Loads a robot from its description."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from xsafe_ros.model import srdf as srdf_file
from xsafe_ros.model import urdf
from xsafe_ros.model.files import Locator, parse_xml, read_xml_text
from xsafe_ros.model.resources import data_path
from xsafe_ros.model.robot import Robot


def load_robot(
    source: str | PathLike[str],
    joints: Sequence[str] | None = None,
    srdf: str | PathLike[str] | None = None,
    package_paths: Sequence[str | PathLike[str]] = (),
) -> Robot:
    """See `Robot.load`."""
    path = data_path("urdf", f"{source}.urdf")
    links = urdf.read_links(parse_xml(read_xml_text(path)), Locator(path.parent, package_paths))
    semantics = parse_xml(read_xml_text(path.with_suffix(".srdf")))
    names = list(joints or [f"joint{index}" for index in range(1, 8)])
    robot = Robot(str(source), tuple(links), names)
    return replace(
        robot,
        ignored_pairs=srdf_file.disabled_pairs(semantics, robot.link_index),
        ready_pose=srdf_file.ready_pose(semantics, names),
    )
