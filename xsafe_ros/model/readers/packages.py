"""Finds the folder of a ROS package without ROS."""

import itertools
import os
import re
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

MAX_FOLDERS = 20_000  # that are searched below one path
_DEPTH = 6
_MANIFEST_BYTES = 2**16
_IGNORE_MARKS = {"COLCON_IGNORE", "CATKIN_IGNORE", "AMENT_IGNORE"}


def find_package(name: str, start: Path, package_paths: Sequence[Path]) -> Path | None:
    """The package's folder, for a description in the folder `start`."""
    return next(filter(os.path.isdir, _candidates(name, start, package_paths)), None)


def _candidates(name: str, start: Path, package_paths: Sequence[Path]) -> Iterator[Path]:
    for folder in package_paths:
        yield from _near(folder, name, _DEPTH)
        yield folder / "share" / name
    ancestors = (start, *start.parents)
    yield from (folder for folder in ancestors if (_declared_name(folder) or folder.name) == name)
    yield from (prefix / "share" / name for prefix in _search_path("AMENT_PREFIX_PATH"))
    for folder in _search_path("ROS_PACKAGE_PATH"):
        yield from _near(folder, name, _DEPTH)
    for folder in ancestors:
        yield from _near(folder, name, 0)
    # Descriptions that pip installed: inside a Python package, or in a prefix of their own.
    for folder in (Path(entry) for entry in sys.path if os.path.isabs(entry)):
        yield from (folder / name, folder / "cmeel.prefix" / "share" / name)
    yield Path(sys.prefix, "share", name)
    for folder in ancestors:  # a neighbour in the same repository, or in the same workspace
        yield from _declaring(folder, name, _DEPTH if folder.name == "src" else 1)


def _near(folder: Path, name: str, depth: int) -> Iterator[Path]:
    """A checkout's folder is often named otherwise than its package, so manifests come first."""
    yield from _declaring(folder, name, 0)
    yield from _declaring(folder / name, name, 1)
    yield from _declaring(folder, name, depth)
    yield folder / name
    if folder.name == name:
        yield folder


def _declaring(top: Path, name: str, depth: int) -> Iterator[Path]:
    folders = itertools.islice(_folders(top, depth), MAX_FOLDERS)
    return (folder for folder in folders if _declared_name(folder) == name)


def _folders(top: Path, depth: int) -> Iterator[Path]:
    """The shallowest first, without those that are hidden or that a build tool would pass over."""
    pending = deque([(top, 0)])
    while pending:
        folder, level = pending.popleft()
        _, below, files = next(os.walk(folder), ("", [], [])) if depth else ("", [], [])
        if level == 0 or _IGNORE_MARKS.isdisjoint(files):
            yield folder
            if level < depth:
                pending += [(folder / n, level + 1) for n in sorted(below) if not n.startswith(".")]


def _declared_name(folder: Path) -> str | None:
    manifest = folder / "package.xml"
    try:
        if not manifest.is_file():
            return None
        with manifest.open("rb") as file:
            data = file.read(_MANIFEST_BYTES)
    except OSError:
        return None
    # A package's name is ASCII, so without its zero bytes any Unicode encoding reads the same.
    text = re.sub(rb"(?s)<!--.*?-->", b"", data.replace(b"\0", b""))
    found = re.search(rb"<name>\s*([^<\s]+)\s*</name>", text)
    return found[1].decode(errors="replace") if found else None


def _search_path(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
