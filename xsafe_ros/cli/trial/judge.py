"""Exact distances between triangles, from FCL, which shares no code with the filter."""

import itertools
from collections.abc import Iterator, Sequence

import fcl
import numpy as np

from xsafe_ros.cli.trial.meshes import Skin, convex_skin
from xsafe_ros.model.pairs import frame_link, link_shape_pairs, self_pairs, shape_pairs
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape

_IN_THE_WORLD = np.eye(4)[None]


class Judge:
    """Measures the pairs that the filter checks. A pose lists the filtered joints, then the rest.

    Args:
        link_pairs: The pairs of links to measure instead, by index.

    Attributes:
        names: Of the links, and then of the obstacles.
        pairs: (n, 2) indices of those, for each two skins that are measured.
    """

    def __init__(
        self,
        robot: Robot,
        skins: dict[str, list[Skin]],
        shapes: Sequence[Shape],
        link_pairs: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self._robot, links = robot, len(robot.links)
        self.names = [link.name for link in robot.links] + [shape.name for shape in shapes]
        owned = [_skins_of(robot, index, skins) for index in range(links)]
        owned += [[convex_skin(*piece) for piece in shape.pieces] for shape in shapes]
        owners = np.repeat(range(len(owned)), [len(each) for each in owned])
        self._links = np.array([*range(links), *(frame_link(robot, s) for s in shapes)])[owners]
        every = list(itertools.chain(*owned))
        self._objects = [_collision_object(skin) for skin in every]
        self._radii = np.array([skin.radius for skin in every])
        low, high = (np.array([f(s.vertices, axis=0) for s in every]) for f in (np.min, np.max))
        self._centres, self._halves = (low + high) / 2, (high - low) / 2
        checked = np.zeros((len(owned), len(owned)), dtype=bool)
        for found, shift in (
            (self_pairs(robot) if link_pairs is None else link_pairs, (0, 0)),
            (link_shape_pairs(robot, shapes), (0, links)),
            (shape_pairs(robot, shapes), (links, links)),
        ):
            checked[tuple((np.array(found, dtype=int).reshape(-1, 2) + shift).T)] = True
        self._skin_pairs = np.argwhere(checked[np.ix_(owners, owners)])
        self.pairs = owners[self._skin_pairs]

    def nearer_than(
        self, pose: np.ndarray, least: np.ndarray | float
    ) -> Iterator[tuple[int, float]]:
        """Each of `pairs` that is no further apart than its `least`, with its distance."""
        robot, least = self._robot, np.broadcast_to(least, len(self.pairs))
        others = dict(zip(robot.other_joint_names, pose[robot.dof :], strict=True))
        frames = np.concatenate([robot.link_poses(pose[: robot.dof], others), _IN_THE_WORLD])
        frames = frames[self._links]
        reaches = least + self._radii[self._skin_pairs].sum(axis=1)
        bounds = self._box_gaps(frames)
        for index in sorted(np.flatnonzero(bounds <= reaches), key=bounds.__getitem__):
            a, b = (self._placed(skin, frames[skin]) for skin in self._skin_pairs[index])
            gap = 0.0 if fcl.collide(a, b) else fcl.distance(a, b) if reaches[index] > 0 else np.inf
            if gap <= reaches[index]:
                yield int(index), gap - reaches[index] + least[index]

    def contact(self, pose: np.ndarray, among: np.ndarray | bool = True) -> str | None:
        """The names of two things that touch, if any of the chosen pairs do."""
        found = next(self.nearer_than(pose, np.where(among, 0.0, -np.inf)), None)
        return found and " and ".join(self.names[each] for each in self.pairs[found[0]])

    def _box_gaps(self, frames: np.ndarray) -> np.ndarray:
        """For each pair, the widest gap between its bounding boxes along the axes of either."""
        turns = frames[:, :3, :3]
        centres = np.einsum("nij,nj->ni", turns, self._centres) + frames[:, :3, 3]
        gaps = []
        for a, b in (self._skin_pairs.T, self._skin_pairs.T[::-1]):
            between = np.abs(np.einsum("nij,ni->nj", turns[a], centres[b] - centres[a]))
            shadow = np.abs(turns[a].transpose(0, 2, 1) @ turns[b]) @ self._halves[b, :, None]
            gaps.append((between - self._halves[a] - shadow[..., 0]).max(axis=1))
        return np.maximum(*gaps)

    def _placed(self, skin: int, frame: np.ndarray) -> "fcl.CollisionObject":
        self._objects[skin].setTransform(fcl.Transform(frame[:3, :3], frame[:3, 3]))
        return self._objects[skin]


def _skins_of(robot: Robot, index: int, skins: dict[str, list[Skin]]) -> list[Skin]:
    """Scenery that the loader has made a link for each shape of is judged by those shapes."""
    link = robot.links[index]
    if link.name in skins and f"{link.name}:2" not in robot.link_index:
        return skins[link.name]
    return [convex_skin(*piece) for piece in link.pieces]


def _collision_object(skin: Skin) -> "fcl.CollisionObject":
    model = fcl.BVHModel()
    model.beginModel(len(skin.vertices), len(skin.faces))
    model.addSubModel(skin.vertices, skin.faces)
    model.endModel()
    return fcl.CollisionObject(model)
