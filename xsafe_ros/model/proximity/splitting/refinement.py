"""Cuts the hulls that other links come near, until few poses are called near that are not.

Sampling decides only where to cut and when to stop. The pieces enclose the meshes regardless.
"""

from collections.abc import Sequence

import numpy as np

from xsafe_ros.model.geometry import pieces as convex
from xsafe_ros.model.geometry.meshes import MAX_EXACT_VERTICES, compact_hull
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.pairs import joints_between, link_groups
from xsafe_ros.model.proximity.nearness import PosedPieces, sample_frames
from xsafe_ros.model.proximity.splitting.encounters import REACH, TOUCHING, Encounters
from xsafe_ros.model.proximity.splitting.parts import Part, Slice, whole
from xsafe_ros.model.tree import LinkTree

POSES = 1500
MAX_CUTS = 300
MAX_PIECE_PAIRS = 40_000  # past which nothing more is cut, since each costs time in every tick
WORTH_CUTTING, GOOD_ENOUGH = 0.02, 0.01  # shares of the poses that are wrongly called near
_MARGIN = 5.5e-3  # m; the default, and what simplifying two pieces adds
_SLACK = 1.3e-3  # m by which pieces may be nearer than their surfaces
_MAX_ROUNDS, _CUTS_A_ROUND = 40, 20
_FINE, _FINEST = 3e-4, 1e-4  # m by which a piece that matters may stick out when it is simplified
_TIGHT = 1.5e-3  # m; pieces that stand this near get the finest
_OFTEN = 0.02  # of the poses


def refined_pieces(robot: LinkTree, pairs: Sequence[tuple[int, int]]) -> dict[int, Pieces]:
    """New pieces, by the link's index, for the links that need them in these pairs."""
    refinement = _Refinement(robot, pairs)
    for count in range(_MAX_ROUNDS):
        if not refinement.cut(GOOD_ENOUGH if count else WORTH_CUTTING):
            break
    return refinement.result()


class _Refinement:
    def __init__(self, robot: LinkTree, pairs: Sequence[tuple[int, int]]) -> None:
        self._robot, self._pairs = robot, np.array(pairs)
        self._random = np.random.default_rng(0)
        self._pieces = PosedPieces(sample_frames(robot, POSES))
        self._slices: dict[int, Slice] = {}
        self._given: dict[int, Pieces] = {}  # the pieces that are still as they were read
        parts = []
        for index in np.unique(pairs):
            link = robot.links[index]
            for at, (vertices, radius) in enumerate(link.pieces):
                parts.append(part := Part(vertices, radius, link.surfaces.get(at)))
                self._given[len(parts) - 1] = convex.single(vertices, radius)
                if not part.is_exact:
                    hull = convex.hull(part.triangles.reshape(-1, 3)).vertices
                    self._slices[len(parts) - 1] = whole(part, hull)
                    vertices = self._slices[len(parts) - 1].outline
                self._pieces.add(index, vertices, radius)
        self._encounters = Encounters(self._pieces, parts, pairs)
        self._cuts = 0
        joints = [joints_between(robot, a, b) for a, b in pairs]
        moves = np.array([[name in each for name in robot.joints] for each in joints], np.float32)
        self._implies = ((1 - moves) @ moves.T == 0).astype(np.float32)

    def cut(self, allowed: float) -> bool:
        """Cut the pieces that are most to blame, unless no more than `allowed` is wrong."""
        rows, weights = self._wrong()
        worst = np.zeros(POSES)
        np.maximum.at(worst, rows["trial"][:, 0], weights)
        if worst.sum() <= allowed or not self._has_room():
            return False
        (loose_a, at_a), (loose_b, at_b) = (self._encounters.looseness(rows, s) for s in (0, 1))
        blamed = np.where(loose_a > loose_b, rows["trial"][:, 1], rows["trial"][:, 2])
        points = np.where((loose_a > loose_b)[:, None], at_a, at_b)
        weights = weights * (np.maximum(loose_a, loose_b) > TOUCHING / 2)
        # A piece answers once for a pose, however many others it meets there.
        once = np.unique(blamed * POSES + rows["trial"][:, 0], return_index=True)[1]
        blame = np.bincount(blamed[once], weights[once])
        heirs = {}
        for piece in np.argsort(-blame)[:_CUTS_A_ROUND].tolist():
            if blame[piece] > max(0.3 * blame.max(), 1.5 / POSES):
                loose = self._random.permutation(points[(blamed == piece) & (weights > 0)])[:100]
                if halves := self._slices[piece].halves(loose, self._random):
                    heirs[piece] = [self._add(self._pieces.links[piece], half) for half in halves]
                    del self._slices[piece]
                    self._given.pop(piece, None)
        self._cuts += len(heirs)
        self._encounters.replace(heirs)
        return bool(heirs)

    def result(self) -> dict[int, Pieces]:
        rows = self._encounters.rows
        rows = rows[
            (rows["gap"] > 0) | (self._encounters.truth[self._encounters.slots()] > TOUCHING)
        ]
        near, tight = (self._shares(rows[rows["gap"] <= gap]) for gap in (REACH, _TIGHT))
        new = {}
        for piece, cut in self._slices.items():
            if tight[piece] > 0.25:
                new[piece] = compact_hull(cut.vertices, _FINEST, 3 * MAX_EXACT_VERTICES)
            elif near[piece] > _OFTEN or piece not in self._given:
                new[piece] = compact_hull(cut.vertices, _FINE)
        links, every = self._pieces.links, sorted({**self._given, **new}.items())
        return {
            int(link): convex.join([shape for piece, shape in every if links[piece] == link])
            for link in np.unique(links[list(new)])
        }

    def _wrong(self) -> tuple[np.ndarray, np.ndarray]:
        """The encounters that the surfaces do not bear out, each weighted as a share of poses."""
        encounters = self._encounters
        fresh = np.flatnonzero(self._doubtful()[0] & encounters.rows["is_new"])
        fresh = self._random.permutation(fresh)
        pair, pose = encounters.slots()
        fresh = fresh[np.unique((pair * POSES + pose)[fresh], return_index=True)[1]]
        encounters.descend(encounters.rows[fresh])
        encounters.rows["is_new"][fresh] = False
        doubtful, reachable = self._doubtful()
        rows = encounters.rows[doubtful]
        return rows, 1 / np.maximum(reachable, POSES / 10)[rows["pair"]]

    def _doubtful(self) -> tuple[np.ndarray, np.ndarray]:
        """Which encounters are nearer than is known to be true; and each pair's reachable poses.

        A pair cannot reach a pose in which some of its own joints make two links touch.
        """
        truth, slots = self._encounters.truth, self._encounters.slots()
        touching = truth <= TOUCHING
        bars = np.flatnonzero(touching.any(axis=1) & (touching.mean(axis=1) < 0.95))
        barred = touching | (self._implies[:, bars] @ touching[bars].astype(np.float32) > 0)
        least = np.minimum(np.maximum(truth[slots] - _SLACK, truth[slots] / 4), _MARGIN)
        return (self._encounters.rows["gap"] < least) & ~barred[slots], (~barred).sum(axis=1)

    def _shares(self, rows: np.ndarray) -> np.ndarray:
        """For each piece, the share of the poses in which it has one of these encounters."""
        seen = np.zeros((len(self._pieces.links), POSES), dtype=bool)
        seen[rows["trial"][:, 1:], rows["trial"][:, :1]] = True
        return seen.mean(axis=1)

    def _add(self, link: int, half: Slice) -> int:
        piece = self._pieces.add(link, half.outline, 0.0)
        self._slices[piece] = half
        self._encounters.parts.append(half.part)
        return piece

    def _has_room(self) -> bool:
        counts = np.array([len(link.pieces) for link in self._robot.links])
        links = self._pieces.links[list({*self._given, *self._slices})]
        counts[links] = np.bincount(links)[links]
        groups = np.bincount(np.array(link_groups(self._robot)) + 1, counts)
        return self._cuts < MAX_CUTS and groups.sum() ** 2 - groups @ groups < 2 * MAX_PIECE_PAIRS
