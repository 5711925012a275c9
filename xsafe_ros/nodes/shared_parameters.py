"""Hands the filter's part of a parameter file to the simulated arm too. Needs no ROS.

That way an obstacle, or another robot, is described once for both.
"""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import yaml

from xsafe_ros.errors import ParameterError
from xsafe_ros.nodes.parameter_files import with_readable_files

_PARAMETERS = "ros__parameters"


def sim_arm_files(path: Path, namespace: str) -> list[str]:
    """The texts of the arm's parameter files: the filter's sections, overridden by its own.

    Raises:
        ParameterError: The file is unreadable, or has nothing for the filter. ROS would ignore
            such a file, and the filter would run without the obstacles in it.
    """
    sections = list(_sections(_read_tree(path), ""))
    xsafe, sim_arm = (str(PurePosixPath("/", namespace, name)) for name in ("xsafe", "sim_arm"))
    shared = [values for pattern, values in sections if _matches(pattern, xsafe)]
    if not shared:
        found = ", ".join(pattern for pattern, _ in sections) or "no node"
        raise ParameterError(
            f"parameter file {path} is for {found}, not for {xsafe}; "
            f"put '{_PARAMETERS}:' under '/**/xsafe:' to suit any namespace"
        )
    own = [values for name, values in sections if _matches(name, sim_arm) and values not in shared]
    return [_for_every_node(values) for values in shared + own]


def _read_tree(path: Path) -> yaml.Node | None:
    """A tree keeps each value as it is spelt, which matters since ROS types them its own way."""
    with TemporaryDirectory() as folder:
        readable = with_readable_files(["--params-file", str(path)], Path(folder))[-1]
        text = Path(readable).read_text(encoding="utf-8")
    try:
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        raise ParameterError(f"parameter file {path} is not valid YAML: {error}") from None


def _sections(tree: yaml.Node | None, pattern: str) -> Iterator[tuple[str, yaml.Node]]:
    """Each `ros__parameters`, with the pattern of node names that the keys above it spell."""
    for key, value in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if key.value == _PARAMETERS:
            yield pattern, value
        else:
            yield from _sections(value, f"{pattern}/{str(key.value).strip('/')}")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def _for_every_node(section: yaml.Node) -> str:
    for key in (_PARAMETERS, "/**"):
        name = yaml.ScalarNode("tag:yaml.org,2002:str", key)
        section = yaml.MappingNode("tag:yaml.org,2002:map", [(name, section)])
    return yaml.serialize(section, allow_unicode=True)
