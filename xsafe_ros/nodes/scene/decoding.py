"""Decodes any ROS message by its installed definition, without keeping the GIL for long.

The result has the message's fields as attributes. A sequence of numbers is an array, and one of
messages that hold numbers of a single type, such as points, is a record array.
"""

import functools
import importlib
import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from xsafe_ros.errors import SceneError
from xsafe_ros.nodes.scene import cdr

MAX_MESSAGE_SIZE = 32 * 2**20  # bytes
MAX_ITEMS = 200_000  # strings and messages in all the sequences of a message, but for records
_NUMBERS = {  # ROS's names for them, and the codes that NumPy and struct share
    "boolean": "?",
    "octet": "B",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float": "f",
    "double": "d",
}
_SEQUENCE = re.compile(r"sequence<(.+?)(?:, \d+)?>")
_ARRAY = re.compile(r"(.+)\[(\d+)\]")


class _Reader(cdr.Reader):
    def __init__(self, data: Any, pause: Callable[[], None]) -> None:
        super().__init__(data)
        self.pause, self.items = pause, 0


_Decoder = Callable[[_Reader], Any]


def message_class(kind: str) -> Any:
    """For `package/msg/Name` or `package/Name`. Raises ImportError if the package is missing."""
    package, *_, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def decode(kind: str, data: bytes, pause: Callable[[], None] = lambda: None) -> Any:
    """Raises SceneError if the message is too large or malformed. Calls `pause` now and then."""
    if len(data) > MAX_MESSAGE_SIZE:
        raise SceneError(f"its {len(data)} bytes are over the limit of {MAX_MESSAGE_SIZE}")
    try:
        if not cdr.is_plain(data):
            return deserialize_message(data, message_class(kind))
        return _decoder(kind)(_Reader(data, pause))
    except (RuntimeError, ValueError) as error:
        raise SceneError(f"it cannot be decoded: {error}") from None


@functools.cache
def _decoder(kind: str) -> _Decoder:
    if sequence := _SEQUENCE.fullmatch(kind):
        return _sequence(sequence[1])
    if array := _ARRAY.fullmatch(kind):
        item, count = array[1], int(array[2])
        if item not in _NUMBERS:
            return lambda reader: [_decoder(item)(reader) for _ in range(count)]
        numbers = _layout(_NUMBERS[item], count)
        return lambda reader: reader.fields(numbers)
    if kind in _NUMBERS:
        number = _layout(_NUMBERS[kind], 1)
        return lambda reader: reader.fields(number)[0]
    if kind.partition("<")[0] == "string":
        return _Reader.text
    fields = [(name, _decoder(each)) for name, each in _fields(kind).items()]
    return lambda reader: SimpleNamespace(**{name: read(reader) for name, read in fields})


def _sequence(item: str) -> _Decoder:
    if item in _NUMBERS:
        return lambda reader: reader.array(_NUMBERS[item])
    if (record := _record(item)) is not None:
        code = record[0].base.char
        width = record.itemsize // record[0].base.itemsize
        return lambda reader: reader.array(code, width).astype(code).view(record, np.recarray)
    read = _decoder(item)

    def items(reader: _Reader) -> list[Any]:
        (count,) = reader.fields(cdr.COUNT)
        reader.items += count
        if reader.items > MAX_ITEMS:
            raise SceneError(f"it has more than the limit of {MAX_ITEMS} items")
        decoded = []
        for _ in range(count):
            reader.pause()
            decoded.append(read(reader))
        return decoded

    return items


def _record(kind: str) -> np.dtype | None:
    """The type of a message whose fields are all numbers of one type, and so have no padding."""
    columns = []
    for name, each in _fields(kind).items() if "/" in kind else ():
        array = _ARRAY.fullmatch(each)
        item, shape = (array[1], (int(array[2]),)) if array else (each, ())
        columns.append((name, _NUMBERS.get(item, ""), shape))
    codes = {code for _, code, _ in columns}
    return np.dtype(columns) if len(codes) == 1 and all(codes) else None


def _fields(kind: str) -> dict[str, str]:
    return message_class(kind).get_fields_and_field_types()


def _layout(code: str, count: int) -> cdr.Layout:
    return cdr.layout(f"{count}{code}", np.dtype(code).itemsize)
