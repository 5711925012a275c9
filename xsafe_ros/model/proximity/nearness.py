"""How near a robot's links come to each other, over seeded poses."""

import math
from collections.abc import Sequence

import numpy as np

from xsafe_ros.model.geometry.gaps import Gaps, hull_gaps
from xsafe_ros.model.tree import Joint, LinkTree

_VERTICES_AT_ONCE = 200_000
_BOUNDS_AT_ONCE = 50_000


def sample_frames(robot: LinkTree, count: int, beyond: float = 0.1) -> np.ndarray:
    """(count, links, 4, 4) poses of the links, with every joint anywhere in its range.

    Args:
        beyond: Of the range, past each limit, whose samples land on that limit. A negative share
            is left out at each end instead.
    """
    names = [*robot.joint_names, *robot.other_joint_names]
    shares = np.random.default_rng(0).random((count, len(names)))
    positions = {}
    for name, share in zip(names, shares.T, strict=True):
        low, high = robot.joints[name].lower, robot.joints[name].upper
        if high == math.inf:
            positions[name] = share * math.tau
        else:
            positions[name] = low + (share * (1 + 2 * beyond) - beyond).clip(0, 1) * (high - low)
    frames = np.empty((count, len(robot.links), 4, 4))
    for index, link in enumerate(robot.links):
        frame = link.origin if link.parent < 0 else frames[:, link.parent] @ link.origin
        if link.joint:
            frame = frame @ _motions(link.joint, positions[link.joint.driver])
        frames[:, index] = frame
    return frames


def _motions(joint: Joint, driver_positions: np.ndarray) -> np.ndarray:
    positions = joint.multiplier * driver_positions + joint.offset
    weights = np.stack([positions**0, np.sin(positions), np.cos(positions), positions], axis=1)
    return np.tensordot(weights, joint.motion_terms(), 1)


def placed(frames: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, v, 3) points, each set under its own one of (n, 4, 4) transforms."""
    return points @ frames[:, :3, :3].transpose(0, 2, 1) + frames[:, None, :3, 3]


def local(frames: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 3) points of the world, each in its own frame."""
    return np.einsum("nij,ni->nj", frames[:, :3, :3], points - frames[:, :3, 3])


class PosedPieces:
    """Convex pieces, each on a link, in many poses. A trial is a row of pose, piece and piece."""

    def __init__(self, frames: np.ndarray) -> None:
        self.frames = frames
        self.links, self.radii = np.empty(0, dtype=np.int64), np.empty(0)
        self._vertices: list[np.ndarray] = []
        self._boxes, self._halves = np.empty((0, 4, 4)), np.empty((0, 3))

    def add(self, link: int, vertices: np.ndarray, radius: float) -> int:
        """Returns the piece's index."""
        centred, box = vertices - vertices.mean(axis=0), np.eye(4)
        options = np.eye(3), np.linalg.eigh(centred.T @ centred)[1]
        box[:3, :3] = axes = min(options, key=lambda axes: np.ptp(centred @ axes, axis=0).prod())
        low, high = (vertices @ axes).min(axis=0), (vertices @ axes).max(axis=0)
        box[:3, 3] = axes @ (low + high) / 2
        self._vertices.append(vertices)
        self.links, self.radii = np.append(self.links, link), np.append(self.radii, radius)
        self._boxes = np.concatenate([self._boxes, [box]])
        self._halves = np.vstack([self._halves, (high - low) / 2])
        return len(self.links) - 1

    def trials_within(self, a: int, b: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """The trials in which pieces of two links may be within `reach`, with their bounds."""
        ones, others = np.flatnonzero(self.links == a), np.flatnonzero(self.links == b)
        extents = np.linalg.norm(self._halves, axis=1) + self.radii
        mine, theirs = (
            placed(self.frames[:, link], self._boxes[pieces, :3, 3])
            for link, pieces in ((a, ones), (b, others))
        )
        between = np.linalg.norm(mine[:, :, None] - theirs[:, None], axis=3)
        pose, i, j = np.nonzero(between - extents[ones, None] - extents[others] <= reach)
        trials = np.column_stack([pose, ones[i], others[j]])
        bounds = self.lower_bounds(trials)
        return trials[bounds <= reach], bounds[bounds <= reach]

    def lower_bounds(self, trials: np.ndarray) -> np.ndarray:
        """From the pieces' bounding boxes."""
        bounds = np.empty(len(trials))
        for start in range(0, len(trials), _BOUNDS_AT_ONCE):
            pose, a, b = trials[start : start + _BOUNDS_AT_ONCE].T
            one, other = (self.frames[pose, self.links[p]] @ self._boxes[p] for p in (a, b))
            turn = np.abs(one[:, :3, :3].transpose(0, 2, 1) @ other[:, :3, :3])
            half_a, half_b = self._halves[a], self._halves[b]
            from_a = np.abs(local(one, other[:, :3, 3])) - np.einsum("nij,nj->ni", turn, half_b)
            from_b = np.abs(local(other, one[:, :3, 3])) - np.einsum("nij,ni->nj", turn, half_a)
            gaps = np.linalg.norm(np.maximum([from_a - half_a, from_b - half_b], 0), axis=2)
            bounds[start : start + len(a)] = gaps.max(axis=0) - self.radii[a] - self.radii[b]
        return bounds

    def gaps(self, trials: np.ndarray, enough: np.ndarray | float) -> Gaps:
        """As `hull_gaps`, less the radii. The points are in the world, and on the bare hulls."""
        result = Gaps(np.empty(len(trials)), np.empty((len(trials), 3)), np.empty((len(trials), 3)))
        radii = self.radii[trials[:, 1:]].sum(axis=1)
        counts = np.array([len(vertices) for vertices in self._vertices])[trials[:, 1:]].max(axis=1)
        sizes = np.ceil(np.log2(counts) / 2)  # pieces of a size are searched together
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            for rows in np.array_split(alike, counts[alike].sum() // _VERTICES_AT_ONCE + 1):
                pose, a, b = trials[rows].T
                found = hull_gaps(
                    self._placed(pose, a), self._placed(pose, b), (enough + radii)[rows]
                )
                for whole, part in zip(result, found, strict=True):
                    whole[rows] = part
        return result._replace(distances=result.distances - radii)

    def _placed(self, poses: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        used, which = np.unique(pieces, return_inverse=True)
        most = max(len(self._vertices[piece]) for piece in used)
        table = np.array([np.resize(self._vertices[piece], (most, 3)) for piece in used])
        return placed(self.frames[poses, self.links[pieces]], table[which])


def link_gaps(
    robot: LinkTree, frames: np.ndarray, pairs: Sequence[tuple[int, int]], reach: float
) -> np.ndarray:
    """The (pairs, poses) distances of pairs of links: 0 in contact, and `reach` at most."""
    gaps = np.full((len(pairs), len(frames)), reach)
    if not pairs:
        return gaps
    pieces = PosedPieces(frames)
    for index in sorted({link for pair in pairs for link in pair}):
        for vertices, radius in robot.links[index].pieces:
            pieces.add(index, vertices, radius)
    found = [pieces.trials_within(a, b, reach) for a, b in pairs]
    trials, bounds = (np.concatenate(each) for each in zip(*found, strict=True))
    slots = (
        np.repeat(np.arange(len(pairs)), [len(b) for _, b in found]) * len(frames) + trials[:, 0]
    )
    # The likeliest pieces go first, and what they find rules out most of the others.
    order, least = np.lexsort((bounds, slots)), gaps.reshape(-1)
    ranks = np.arange(len(order)) - np.searchsorted(slots[order], slots[order])
    for first, last in ((0, 1), (1, 4), (4, 16), (16, len(order))):
        rows = order[(first <= ranks) & (ranks < last)]
        rows = rows[np.maximum(bounds[rows], 0) < least[slots[rows]]]
        distances = pieces.gaps(trials[rows], least[slots[rows]]).distances
        np.minimum.at(least, slots[rows], np.maximum(distances, 0))
    return gaps
