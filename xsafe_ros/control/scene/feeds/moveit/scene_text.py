"""Reads the .scene text that MoveIt's RViz panel exports."""

import re
from collections.abc import Iterator

import numpy as np

from xsafe_ros.control.scene.feeds.moveit.changes import IDENTITY, Change, Part, Pose
from xsafe_ros.control.scene.scene_store import MAX_OBJECTS
from xsafe_ros.errors import SceneError

_NUMBERS = {"box": 3, "sphere": 1, "cylinder": 2, "cone": 2, "plane": 4}
_WORD = re.compile(r"\S+")
_OBJECT_START = re.compile(r"^[ \t]*\*", re.MULTILINE)


def read_scene_text(text: str) -> list[Change]:
    """The objects, which have no frame. Raises SceneError with the line."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_count(len(_OBJECT_START.findall(text)))
    words = _Words(text)
    if not _OBJECT_START.match(text.lstrip()):
        words.rest_of_line()  # the scene's name, which may be empty
        if text.strip() and not text.partition("\n")[0].strip() and words.peek() not in "*.":
            words.next("the scene's name")
            words.rest_of_line()
    changes = []
    while (marker := words.next("'*' or the final '.'")) != ".":
        if marker != "*":
            raise words.error(f"expected '*' or the final '.', not '{marker[:40]}'")
        changes.append(_object(words))
    if words.peek():
        raise words.error("there is more after the final '.'")
    return changes


def check_count(objects: int) -> None:
    if objects > MAX_OBJECTS:
        raise SceneError(f"it has {objects} objects; the limit is {MAX_OBJECTS}")


class _Words:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0

    def error(self, problem: str) -> SceneError:
        line = self._text.count("\n", 0, self._at) + 1
        return SceneError(f"line {line}: {problem}")

    def peek(self) -> str:
        word = _WORD.search(self._text, self._at)
        return word[0] if word else ""

    def next(self, wanted: str) -> str:
        word = _WORD.search(self._text, self._at)
        if word is None:
            raise self.error(f"the file ends where {wanted} should be")
        self._at = word.end()
        return word[0]

    def rest_of_line(self) -> str:
        start, end = self._at, self._text.find("\n", self._at)
        self._at = end if end >= 0 else len(self._text)
        return self._text[start : self._at].strip()

    def is_alone(self) -> bool:
        """Whether the next word has its line to itself."""
        start = self._at
        self.next("an object's pose")
        rest, self._at = self.rest_of_line(), start
        return not rest

    def numbers(self, count: int, wanted: str) -> Iterator[float]:
        for _ in range(count):
            word = self.next(wanted)
            try:
                yield float(word)
            except ValueError:
                raise self.error(f"expected a number of {wanted}, not '{word[:40]}'") from None

    def count(self, wanted: str) -> int:
        word = self.next(wanted)
        if not re.fullmatch(r"[0-9]{1,9}", word):
            raise self.error(f"expected {wanted}, not '{word[:40]}'")
        return int(word)

    def pose(self) -> Pose:
        return tuple(self.numbers(7, "a pose"))


def _object(words: _Words) -> Change:
    id = words.rest_of_line()
    is_old = words.is_alone()  # the older format has neither an object's pose nor subframes
    pose = IDENTITY if is_old else words.pose()
    parts, poses, subframes = [], [], {}
    for _ in range(words.count("the number of shapes")):
        parts.append(_part(words))
        poses.append(words.pose())
        list(words.numbers(4, "a colour"))
    for _ in range(0 if is_old else words.count("the number of subframes")):
        name = words.next("a subframe's name")
        subframes[name] = words.pose()
    return Change(id, pose=pose, parts=tuple(parts), part_poses=tuple(poses), subframes=subframes)


def _part(words: _Words) -> Part:
    kind = words.next("a shape")
    if kind == "mesh":
        vertices, faces = words.count("a number of vertices"), words.count("a number of triangles")
        points = np.fromiter(words.numbers(3 * vertices, "a vertex"), float)
        corners = np.fromiter((words.count("a vertex's index") for _ in range(3 * faces)), np.int64)
        return Part(kind, (), points.tobytes(), corners.tobytes())
    if kind not in _NUMBERS:
        raise words.error(f"unknown shape '{kind[:40]}'; there are {', '.join(_NUMBERS)} and mesh")
    numbers = tuple(words.numbers(_NUMBERS[kind], f"a {kind}"))
    # The file has the radius first, and a message the height.
    return Part(kind, numbers[::-1] if kind in ("cylinder", "cone") else numbers)
