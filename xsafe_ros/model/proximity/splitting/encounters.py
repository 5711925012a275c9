"""The poses in which two links' pieces are near, and what their true surfaces do there."""

from collections.abc import Sequence

import numpy as np

from xsafe_ros.model.geometry.gaps import hull_gaps
from xsafe_ros.model.proximity.nearness import PosedPieces, local, placed
from xsafe_ros.model.proximity.splitting.parts import Part

REACH = 7e-3  # m; the default margin, and what two simplified hulls add
TOUCHING = 4e-4  # m; surfaces that are found this near cannot be told from ones that cross
_DESCENTS = 4

ENCOUNTER = np.dtype(
    [
        ("pair", "i8"),
        ("trial", "i8", (3,)),  # pose, piece, piece
        ("gap", "f8"),
        ("points", "f8", (2, 3)),  # the nearest point of each piece, in the world
        ("is_new", "?"),
    ]
)


class Encounters:
    """Follows the near pieces as they are cut.

    Attributes:
        parts: The part that each piece comes from.
        rows: An ENCOUNTER for each two pieces within REACH, unless their links truly touch.
        truth: (pairs, poses) the least distance that has been found between the true surfaces.
    """

    def __init__(
        self, pieces: PosedPieces, parts: Sequence[Part], pairs: Sequence[tuple[int, int]]
    ) -> None:
        self.pieces, self.parts = pieces, list(parts)
        self.truth = np.full((len(pairs), len(pieces.frames)), np.inf)
        trials = [pieces.trials_within(a, b, REACH)[0] for a, b in pairs]
        owners = np.repeat(np.arange(len(pairs)), [len(each) for each in trials])
        self.rows = self._measured(owners, np.concatenate(trials))

    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each row is in `truth`."""
        return self.rows["pair"], self.rows["trial"][:, 0]

    def replace(self, heirs: dict[int, list[int]]) -> None:
        """Put the pieces that each was cut into in its place."""
        self.rows = self.rows[self.truth[self.slots()] > TOUCHING]
        gone = np.isin(self.rows["trial"][:, 1:], list(heirs)).any(axis=1)
        rows, self.rows = self.rows[gone], self.rows[~gone]
        table = np.column_stack([np.arange(len(self.parts)), np.full(len(self.parts), -1)])
        for piece, new in heirs.items():
            table[piece, : len(new)] = new
        for column in (1, 2):
            rows = np.repeat(rows, 2)
            rows["trial"][:, column] = table[rows["trial"][::2, column]].ravel()
            rows = rows[rows["trial"][:, column] >= 0]
        rows = rows[self.pieces.lower_bounds(rows["trial"]) <= REACH]
        self.rows = np.concatenate([self.rows, self._measured(rows["pair"], rows["trial"])])

    def descend(self, rows: np.ndarray) -> None:
        """From each of these encounters, go back and forth between the two surfaces."""
        points = rows["points"].mean(axis=1)
        for _ in range(_DESCENTS):
            pose, a, b = rows["trial"].T
            one = self._nearest_triangles(pose, a, points)
            other = self._nearest_triangles(pose, b, hull_gaps(one, points[:, None]).on_a)
            gaps, _, points = hull_gaps(one, other)
            gaps = gaps - self.pieces.radii[a] - self.pieces.radii[b]
            np.minimum.at(self.truth, (rows["pair"], pose), gaps)
            rows, points = rows[gaps > TOUCHING], points[gaps > TOUCHING]

    def looseness(self, rows: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        """How far one side's nearest point is outside its part, and where it is on its link."""
        pose, piece, points = (
            rows["trial"][:, 0],
            rows["trial"][:, 1 + side],
            rows["points"][:, side],
        )
        gaps = hull_gaps(self._nearest_triangles(pose, piece, points), points[:, None]).distances
        points = local(self.pieces.frames[pose, self.pieces.links[piece]], points)
        for part, chosen in self._by_part(piece):
            chosen = chosen[gaps[chosen] > 0]
            gaps[chosen] *= False if part.is_exact else part.surface.outside(points[chosen])
        return gaps, points

    def _measured(self, pairs: np.ndarray, trials: np.ndarray) -> np.ndarray:
        gaps, on_a, on_b = self.pieces.gaps(trials, REACH)
        rows = np.empty(len(trials), dtype=ENCOUNTER)
        rows["pair"], rows["trial"], rows["gap"], rows["is_new"] = pairs, trials, gaps, True
        rows["points"] = np.stack([on_a, on_b], axis=1)
        return rows[gaps <= REACH]

    def _nearest_triangles(self, pose: np.ndarray, piece: np.ndarray, at: np.ndarray) -> np.ndarray:
        frames = self.pieces.frames[pose, self.pieces.links[piece]]
        points, triangles = local(frames, at), np.empty((len(at), 3, 3))
        for part, chosen in self._by_part(piece):
            triangles[chosen] = part.nearest_triangles(points[chosen])
        return placed(frames, triangles)

    def _by_part(self, pieces: np.ndarray) -> list[tuple[Part, np.ndarray]]:
        firsts = np.array([self.parts.index(part) for part in self.parts])[pieces]
        return [(self.parts[first], np.flatnonzero(firsts == first)) for first in np.unique(firsts)]
