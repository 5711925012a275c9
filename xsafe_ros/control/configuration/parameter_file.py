"""Reads a ROS parameter file as people save it, and as ROS would, but without ROS."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from xsafe_ros.collision.indexed_scene import MAX_OBJECTS
from xsafe_ros.errors import ParameterError
from xsafe_ros.model.resources import data_path

PARAMETERS = "ros__parameters"
MAX_FILE_SIZE = 4 * 2**20  # bytes
_SHAPE_KEY = re.compile(r"""shape["']?[ \t]*:""")
_COMMENT = re.compile(r"(?<!\S)#.*")
_INTEGER = re.compile(r"[-+]?\d+")
_OCTAL = re.compile(r"[-+]?0\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BOOLEANS = {
    spelling: meaning
    for meaning, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}


def packaged_files() -> dict[str, Path]:
    return {path.stem: path for path in data_path("config").glob("*.yaml")}


def find_file(source: str | PathLike[str]) -> Path:
    """A path, or the packaged file that a bare name such as `panda` stands for."""
    return packaged_files().get(str(source)) or Path(source).expanduser()


def read_parameters(path: Path, namespace: str = "") -> dict[str, Any]:
    """The filter's parameters in a file, with nested names joined by dots."""
    values: dict[str, Any] = {}
    for section in filter_sections(path, namespace):
        values.update(_flattened(section, "", path))
    return values


def filter_sections(path: Path, namespace: str) -> list[yaml.Node]:
    """The filter's sections. ROS would pass over a file with none, and its obstacles with it."""
    sections = node_sections(path, namespace, "xsafe")
    if not sections:
        node = PurePosixPath("/", namespace, "xsafe")
        found = ", ".join(pattern for pattern, _ in _sections(_tree(path), "")) or "no node"
        raise ParameterError(
            f"parameter file {path} is for {found}, not for {node}; "
            f"put '{PARAMETERS}:' under '/**/xsafe:' to suit any namespace"
        )
    return sections


def node_sections(path: Path, namespace: str, name: str) -> list[yaml.Node]:
    node = str(PurePosixPath("/", namespace, name))
    return [values for pattern, values in _sections(_tree(path), "") if _matches(pattern, node)]


def file_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise ParameterError(f"cannot read parameter file {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_SIZE:
        raise ParameterError(f"parameter file {path} is over the limit of {MAX_FILE_SIZE} bytes")
    if not data.strip():
        raise ParameterError(f"parameter file {path} is empty")
    return data


def corrected_text(data: bytes, path: Path) -> str:
    """The text in a form that ROS reads as it was meant."""
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text, guessed = data.decode("utf-16" if is_utf16 else "utf-8-sig"), False
    except UnicodeDecodeError:
        text, guessed = data.decode("cp1252", errors="replace"), True
    check_object_count(obstacle_count(text), f"parameter file {path} has")
    try:
        if guessed:
            _check_only_comments_are_guessed(text, path)
        ends = list(_integers_among_floats(text))
        tree = yaml.compose(text, yaml.SafeLoader)
        _check_keys(tree, path)
        _check_values(tree, path, in_section=False)
    except RecursionError:
        raise ParameterError(f"parameter file {path} is nested too deeply") from None
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise ParameterError(f"parameter file {path} is not valid YAML: {problem}") from None
    return ".0".join(text[a:b] for a, b in zip([0, *ends], [*ends, len(text)], strict=True))


def obstacle_count(text: str) -> int:
    """Each obstacle has one `shape`. Counting those takes milliseconds, and parsing a minute."""
    return len(_SHAPE_KEY.findall(_COMMENT.sub("", text)))


def check_object_count(count: int, subject: str, what: str = "obstacles") -> None:
    if count > MAX_OBJECTS:
        raise ParameterError(f"{subject} {count} {what}; the limit is {MAX_OBJECTS}")


def check_group_sizes(names: Iterable[str]) -> None:
    """For parameters that are named GROUP.NAME.FIELD, before anything is made of them."""
    members = {tuple(name.split(".")[:2]) for name in names}
    for group, count in Counter(member[0] for member in members).items():
        check_object_count(count, "the parameters have", group)


def _check_only_comments_are_guessed(text: str, path: Path) -> None:
    """A name that is decoded wrongly would silently match nothing."""
    for token in yaml.scan(text):
        if isinstance(token, yaml.ScalarToken) and not token.value.isascii():
            raise ParameterError(
                f"parameter file {path} is not UTF-8, so '{token.value}' in line "
                f"{token.start_mark.line + 1} is ambiguous; save the file as UTF-8"
            )


def _integers_among_floats(text: str) -> Iterator[int]:
    """The offsets at which such integers end."""
    entries: list[yaml.ScalarEvent] = []
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            raise yaml.YAMLError(f"ROS reads no aliases, such as *{event.anchor}")
        if isinstance(event, yaml.SequenceStartEvent):
            entries = []
        elif isinstance(event, yaml.ScalarEvent):
            entries.append(event)
        elif isinstance(event, yaml.SequenceEndEvent):
            integers = [entry for entry in entries if _INTEGER.fullmatch(entry.value)]
            numeric = all(not e.style and _NUMBER.fullmatch(e.value) for e in entries)
            if numeric and len(integers) < len(entries):
                yield from (entry.end_mark.index for entry in integers if entry.end_mark)
            entries = []


def _check_keys(tree: yaml.Node | None, path: Path) -> None:
    """Of two obstacles with one name, ROS would keep a mixture."""
    seen = set()
    for key, value in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if str(key.value) in seen:
            line = key.start_mark.line + 1
            raise ParameterError(f"parameter file {path} repeats '{key.value}' in line {line}")
        seen.add(str(key.value))
        _check_keys(value, path)


def _check_values(tree: yaml.Node | None, path: Path, in_section: bool) -> None:
    """Name the line of what ROS would refuse with no such help, or would misread."""
    for key, value in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if isinstance(value, yaml.MappingNode):
            _check_values(value, path, in_section or key.value == PARAMETERS)
        elif problem := _problem(value, in_section or key.value == PARAMETERS):
            line = key.start_mark.line + 1
            raise ParameterError(f"parameter file {path}: '{key.value}' in line {line} {problem}")


def _problem(value: yaml.Node, in_section: bool) -> str:
    if not in_section:
        return f"is not under '{PARAMETERS}:'; check the indentation and the spelling"
    entries = value.value if isinstance(value, yaml.SequenceNode) else [value]
    scalars = [entry for entry in entries if isinstance(entry, yaml.ScalarNode)]
    plain = [entry.value for entry in scalars if not entry.style]
    if "" in plain:
        return "has no value; give it one, or remove the line"
    if any(_OCTAL.fullmatch(text) for text in plain):
        return "has a leading zero, which ROS reads as octal"
    if len({float if type(v) is int else type(v) for v in map(_typed, scalars)}) > 1:
        return "mixes numbers, text or booleans in one list"
    return ""


def _tree(path: Path) -> yaml.Node | None:
    """A tree keeps each value as it is spelt, which matters since ROS types them its own way."""
    return yaml.compose(corrected_text(file_bytes(path), path), yaml.SafeLoader)


def _sections(tree: yaml.Node | None, pattern: str) -> Iterator[tuple[str, yaml.Node]]:
    """Each `ros__parameters`, with the pattern of node names that the keys above it spell."""
    for key, value in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if key.value == PARAMETERS:
            yield pattern, value
        else:
            yield from _sections(value, f"{pattern}/{str(key.value).strip('/')}")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def _flattened(node: yaml.Node, name: str, path: Path) -> Iterator[tuple[str, Any]]:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from _flattened(value, f"{name}.{key.value}" if name else str(key.value), path)
    elif isinstance(node, yaml.ScalarNode):
        yield name, _typed(node)
    elif all(isinstance(entry, yaml.ScalarNode) for entry in node.value):
        yield name, [_typed(entry) for entry in node.value]
    else:
        raise ParameterError(f"parameter file {path}: '{name}' must be a list of plain values")


def _typed(node: yaml.ScalarNode) -> Any:
    """PyYAML's own rules would make text of 5e-3."""
    text = node.value
    if node.style or not _NUMBER.fullmatch(text):
        return text if node.style else _BOOLEANS.get(text, text)
    return int(text) if _INTEGER.fullmatch(text) and len(text) < 20 else float(text)
