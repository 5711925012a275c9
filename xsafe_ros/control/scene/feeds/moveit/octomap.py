"""The occupied cells of a serialised octree, as octomap_msgs/Octomap carries it.

Both encodings list the nodes depth first. The full one gives each node a float32 of log odds and a
byte with a bit for each child. The binary one gives only the inner nodes, with two bits a child.
"""

import numpy as np

from xsafe_ros.collision.jit import entry, i64
from xsafe_ros.errors import SceneError

MAX_CELLS = 250_000
_LEVELS = 16
_ROOT = 2**_LEVELS  # cells along the edge of the root, whose centre is the origin
_OCCUPIED, _INNER = 2, 3  # a child's two bits
_MINUS_ZERO, _MINUS_INFINITY = 0x80000000, 0xFF800000  # a float32 between these is negative
_BAD_LENGTH, _TOO_DEEP, _TOO_MANY = -1, -2, -3
_PROBLEMS = {
    _BAD_LENGTH: "its data does not end where its tree does",
    _TOO_DEEP: f"its tree has more than {_LEVELS} levels",
    _TOO_MANY: f"it has more than the limit of {MAX_CELLS} occupied cells",
}


def occupied_cells(data: bytes, resolution: float, binary: bool) -> np.ndarray:
    """The (n, 3) centres of cubes whose edge is the resolution. Raises SceneError."""
    pending, cubes = np.empty((8 * _LEVELS + 1, 4), np.int32), np.empty((MAX_CELLS, 4), np.int32)
    count = _walk(np.frombuffer(data, np.uint8), binary, pending, cubes)
    if count < 0:
        raise SceneError(_PROBLEMS[count])
    corners, edges = cubes[:count, :3], cubes[:count, 3]
    if (edges.astype(float) ** 3).sum() > MAX_CELLS:
        raise SceneError(_PROBLEMS[_TOO_MANY])
    cells = [np.empty((0, 3), int)]
    for edge in np.unique(edges).tolist():
        within = np.indices((edge,) * 3).reshape(3, -1).T
        cells.append((corners[edges == edge, None] + within).reshape(-1, 3))
    return (np.concatenate(cells) + (1 - _ROOT) / 2) * resolution


def warm_up() -> None:
    """Compile the kernel now, rather than while the arm moves."""
    occupied_cells(bytes(2), 1.0, binary=True)


@entry
def _walk(data: np.ndarray, binary: bool, pending: np.ndarray, cubes: np.ndarray) -> int:
    """Fill `cubes` with lowest cells and edges; return their number, or a negative problem."""
    pending[0, 0] = pending[0, 1] = pending[0, 2] = 0
    pending[0, 3] = _ROOT
    waiting, count, at = 1, 0, 0
    while waiting:
        waiting -= 1
        x, y, z = pending[waiting, 0], pending[waiting, 1], pending[waiting, 2]
        edge = pending[waiting, 3]
        start, at = at, at + (2 if binary else 5)
        if at > len(data):
            return _BAD_LENGTH
        word = 0
        for index in range(at - start):
            word |= i64(data[start + index]) << 8 * index
        children = word if binary else word >> 32
        if children and edge == 1:
            return _TOO_DEEP
        if not (binary or children or _MINUS_ZERO < word <= _MINUS_INFINITY):
            if count == len(cubes):
                return _TOO_MANY
            cubes[count, 0], cubes[count, 1], cubes[count, 2], cubes[count, 3] = x, y, z, edge
            count += 1
        half = edge // 2
        for child in range(7, -1, -1):  # so that the first is the next to be taken
            kind = children >> 2 * child & 3 if binary else (children >> child & 1) * _INNER
            if kind == _INNER:
                row, waiting = pending[waiting], waiting + 1
            elif kind != _OCCUPIED:
                continue
            elif count == len(cubes):
                return _TOO_MANY
            else:
                row, count = cubes[count], count + 1
            row[0], row[1] = x + half * (child & 1), y + half * (child >> 1 & 1)
            row[2], row[3] = z + half * (child >> 2), half
    return count if at == len(data) else _BAD_LENGTH
