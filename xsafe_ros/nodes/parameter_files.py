"""Lets ROS read a parameter file as people save it.

Its parser refuses a list such as `[0.4, 0, 1]`, which mixes floats and integers, and is
confused by some encodings. Such a file is handed to it as a corrected copy.
"""

import codecs
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

from xsafe_ros.errors import ParameterError

MAX_FILE_SIZE = 4 * 2**20  # bytes
_INTEGER = re.compile(r"[-+]?\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def with_readable_files(args: Sequence[str], folder: Path) -> list[str]:
    """The command line, with each `--params-file` that needs it replaced by a copy in `folder`."""
    result = list(args)
    for index, path in _files(args):
        original = _read(path)
        corrected = _corrected(original, path).encode()
        if corrected != original:
            copy = folder / f"{index}-{path.name}"
            copy.write_bytes(corrected)
            result[index] = str(copy)
    return result


def check_sections(args: Sequence[str], name: str, namespace: str) -> None:
    """Refuse a file that is meant for this node, but that ROS skips because of its namespace."""
    for _, path in _files(args) if namespace != "/" else ():
        sections = yaml.load(_corrected(_read(path), path), yaml.BaseLoader)
        ours = {key.lstrip("/") for key in sections or () if key.rpartition("/")[2] == name}
        if ours == {name}:
            raise ParameterError(
                f"parameter file {path}: '{name}' does not apply in the namespace {namespace}; "
                f"write '/**/{name}'"
            )


def _files(args: Sequence[str]) -> list[tuple[int, Path]]:
    return [(i, Path(args[i])) for i in range(1, len(args)) if args[i - 1] == "--params-file"]


def _read(path: Path) -> bytes:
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


def _corrected(data: bytes, path: Path) -> str:
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    try:
        ends = list(_integers_among_floats(text))
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise ParameterError(f"parameter file {path} is not valid YAML: {problem}") from None
    return ".0".join(text[a:b] for a, b in zip([0, *ends], [*ends, len(text)], strict=True))


def _integers_among_floats(text: str) -> Iterator[int]:
    """The offsets at which such integers end."""
    entries: list[yaml.ScalarEvent] = []
    for event in yaml.parse(text, yaml.SafeLoader):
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
