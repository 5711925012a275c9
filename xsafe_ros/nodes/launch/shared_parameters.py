"""Hands the filter's part of a parameter file to the simulated arm too. Needs no ROS.

That way an obstacle, or another robot, is described once for both.
"""

from pathlib import Path

import yaml

from xsafe_ros.control.configuration.parameter_file import (
    PARAMETERS,
    filter_sections,
    node_sections,
)


def sim_arm_files(path: Path, namespace: str, node: str = "sim_arm") -> list[str]:
    """The texts of the arm's parameter files: the filter's sections, overridden by its own.

    Raises:
        ParameterError: The file is unreadable, or has nothing for the filter. ROS would ignore
            such a file, and the filter would run without the obstacles in it.
    """
    shared = [_for_every_node(section) for section in filter_sections(path, namespace)]
    return shared + own_files(path, namespace, node)


def own_files(path: Path, namespace: str, node: str) -> list[str]:
    """The texts of the sections that are for `node`, and not for the filter as well."""
    places = {section.start_mark.index for section in filter_sections(path, namespace)}
    sections = node_sections(path, namespace, node)
    return [_for_every_node(s) for s in sections if s.start_mark.index not in places]


def _for_every_node(section: yaml.Node) -> str:
    for key in (PARAMETERS, "/**"):
        name = yaml.ScalarNode("tag:yaml.org,2002:str", key)
        section = yaml.MappingNode("tag:yaml.org,2002:map", [(name, section)])
    return yaml.serialize(section, allow_unicode=True)
