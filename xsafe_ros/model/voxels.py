"""Obstacles made of many equal cubes or balls, as perception reports them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.shapes import Shape

MAX_CENTRES = 1_000_000
GRID_TOLERANCE = 2e-5  # m that centres may be off a grid, as by float32, and still be merged
_KEY_BITS = 21  # for each axis of a cell's sort key


@dataclass(frozen=True, eq=False)
class Voxels(Shape):
    """Boxes of one `size`, a number or three, round (n, 3) `centres`. There may be none.

    Boxes that lie on a grid are merged into fewer, larger ones that fill exactly the same space.
    """

    centres: np.ndarray
    size: Any

    def _check_dimensions(self) -> None:
        self._check_points("centres", 0, MAX_CENTRES)
        if np.ndim(self.size) == 0:
            self._store("size", (self.size,) * 3)
        self._check_length("size", 3)

    def _local_pieces(self) -> Pieces:
        return pieces.boxes(*self.boxes())

    def boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """The (m, 3) centres and full extents of the merged boxes."""
        size = np.array(self.size)
        if len(self.centres):
            origin = self.centres.min(axis=0)
            cells = np.rint((self.centres - origin) / size)
            error = np.abs(self.centres - origin - cells * size).max()
            if error <= GRID_TOLERANCE and cells.max() < 2**_KEY_BITS - 1:
                low, count = merge_cells(cells.astype(np.int64))
                return origin + (low + (count - 1) / 2) * size, count * size + 2 * error
        return self.centres, np.tile(size, (len(self.centres), 1))


@dataclass(frozen=True, eq=False)
class Spheres(Shape):
    """Balls of one `radius` round (n, 3) `centres`. There may be none."""

    centres: np.ndarray
    radius: float

    def _check_dimensions(self) -> None:
        self._check_points("centres", 0, MAX_CENTRES)
        self._check_length("radius")

    def _local_pieces(self) -> Pieces:
        count = len(self.centres)
        return Pieces(self.centres, np.ones(count, dtype=np.int64), np.full(count, self.radius))


def merge_cells(cells: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Join (n, 3) grid cells, from 0 up, into boxes: the lowest cell and the counts of each.

    Cells join into rows, rows of equal span into plates, and equal plates into blocks.
    """
    low = np.asarray(cells)
    count = np.ones_like(low)
    for axis in range(3):
        first, second = (axis + 1) % 3, (axis + 2) % 3
        place = (low[:, first] << _KEY_BITS | low[:, second]) << _KEY_BITS | low[:, axis]
        span = count[:, first] << _KEY_BITS | count[:, second]
        order = np.lexsort((place, span)) if axis else np.argsort(place)
        apart = (np.diff(place[order]) > 1) | (np.diff(span[order]) != 0)
        starts = np.flatnonzero(np.append(True, apart))
        last = low[order[np.append(starts[1:], len(order)) - 1], axis]
        low, count = low[order[starts]], count[order[starts]]
        count[:, axis] = last - low[:, axis] + 1
    return low, count
