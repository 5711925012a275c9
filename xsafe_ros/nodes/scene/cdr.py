"""Reads serialised ROS messages in place, and writes them.

rclpy makes a Python object of every field and point, and holds the GIL, and so the tick, until it
is done with the whole message.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.errors import SceneError

_PREAMBLE = 4  # bytes that name the encoding; alignment counts from their end
_BIG, _LITTLE = b"\0\0", b"\0\1"


class Layout(NamedTuple):
    """A run of fixed fields, in either byte order. It is aligned as its first field is."""

    big: struct.Struct
    little: struct.Struct
    alignment: int


def layout(fields: str, alignment: int = 4) -> Layout:
    return Layout(struct.Struct(">" + fields), struct.Struct("<" + fields), alignment)


COUNT = layout("I")
STAMP = layout("iI")


def is_plain(data: Any) -> bool:
    """Whether the data is in the classic CDR encoding, the only one that Reader knows."""
    return bytes(data[:2]) in (_BIG, _LITTLE)


class Reader:
    """A cursor. Reading past the end raises SceneError.

    Attributes:
        at: The offset of the next byte.
    """

    def __init__(self, data: Any) -> None:
        self.at = _PREAMBLE
        self._data = data
        self._little = bytes(data[:2]) == _LITTLE

    def fields(self, fields: Layout) -> tuple[Any, ...]:
        packing = fields.little if self._little else fields.big
        start = self.at + (_PREAMBLE - self.at) % fields.alignment
        self.at = start + packing.size
        try:
            return packing.unpack_from(self._data, start)
        except struct.error:
            raise SceneError("it ends too soon") from None

    def text(self) -> str:
        start = self.skip(1)
        return str(self._data[start : max(start, self.at - 1)], "utf-8", "backslashreplace")

    def skip(self, item_size: int, alignment: int = 1) -> int:
        """Pass over a string or a sequence; return where its items start."""
        (count,) = self.fields(COUNT)
        start = self.at + (_PREAMBLE - self.at) % alignment if count else self.at
        self.at = start + count * item_size
        if self.at > len(self._data):
            raise SceneError("it ends too soon")
        return start

    def array(self, kind: str, width: int = 1) -> np.ndarray:
        """A view of a sequence whose items are `width` numbers each."""
        dtype = np.dtype(("<" if self._little else ">") + kind)
        start = self.skip(width * dtype.itemsize, dtype.itemsize)
        return np.frombuffer(self._data, dtype, (self.at - start) // dtype.itemsize, start)


class Writer:
    """Appends to `data`, in little-endian order."""

    def __init__(self) -> None:
        self.data = bytearray(_LITTLE.ljust(_PREAMBLE, b"\0"))

    def fields(self, fields: Layout, *values: Any) -> None:
        self._align(fields.alignment)
        self.data += fields.little.pack(*values)

    def text(self, text: str) -> None:
        encoded = text.encode(errors="backslashreplace") + b"\0"
        self.fields(COUNT, len(encoded))
        self.data += encoded

    def array(self, items: np.ndarray) -> None:
        """A sequence with an item for each row."""
        self.fields(COUNT, len(items))
        if len(items):
            self._align(items.itemsize)
            self.data += items.tobytes()

    def _align(self, alignment: int) -> None:
        self.data += bytes((_PREAMBLE - len(self.data)) % alignment)
