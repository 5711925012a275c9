"""The frames that an obstacle may be given in: the world, links, fixed frames, and tf's."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from xsafe_ros.errors import SceneError, suggestion
from xsafe_ros.model.geometry.poses import inverse
from xsafe_ros.model.pairs import link_drivers
from xsafe_ros.model.placing import frame_pose, transformed
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Shape


class FixedFrame(NamedTuple):
    parent: str
    pose: np.ndarray


Lookup = Callable[[str, int], FixedFrame]
"""From a frame and a stamp in ns, 0 for the latest, to its pose in a link that never moves.

Raises SceneError with the reason if there is none.
"""


class Frames:
    """Knows each frame as a pose in its anchor, which is the world or a link that moves.

    Attributes:
        lookup: Asked for a frame that is not known here.
        lag: The age in seconds of the pose that `lookup` last gave as a frame's latest.
        still_links: The links that never move.
    """

    def __init__(self, robot: Robot, fixed: Mapping[str, FixedFrame] | None = None) -> None:
        self.robot = robot
        self.lookup: Lookup | None = None
        self.lag: Callable[[str], float] = lambda _: 0.0
        self.still_links = [link.name for link in robot.links if not link_drivers(robot, link.name)]
        self._anchors = {WORLD: FixedFrame(WORLD, np.eye(4))}
        for link, pose in zip(robot.links, robot.link_poses(np.zeros(robot.dof)), strict=True):
            still = link.name in self.still_links
            anchor = FixedFrame(WORLD, pose) if still else FixedFrame(link.name, np.eye(4))
            self._anchors.setdefault(link.name, anchor)
        self._add(dict(fixed or {}))
        self._as_world = {
            name
            for name, (anchor, pose) in self._anchors.items()
            if anchor == WORLD and np.array_equal(pose, np.eye(4))
        }
        self._last_pose: tuple[str, Mapping[str, float], np.ndarray] = (WORLD, {}, np.eye(4))

    def is_world(self, frame: str) -> bool:
        """Whether the frame always coincides with the world."""
        return frame in self._as_world

    def knows(self, frame: str) -> bool:
        """Whether it is the world, a link or a fixed frame."""
        return frame.removeprefix("/") in self._anchors

    def is_looked_up(self, frame: str) -> bool:
        return self.lookup is not None and not self.knows(frame)

    def moves(self, frame: str) -> bool:
        return self.is_looked_up(frame) or self._anchor(frame).parent != WORLD

    def attached(self, shape: Shape) -> Shape:
        """The shape in its frame's anchor, which it moves with."""
        anchor, pose = self._anchor(shape.frame)
        return shape if anchor == shape.frame else transformed(shape, pose, anchor)

    def placed(self, shape: Shape, positions: Mapping[str, float], stamp: int = 0) -> Shape:
        """The shape left in the world, where it is with the joints at `positions`."""
        if shape.frame == WORLD:
            return shape
        return transformed(shape, self.pose(shape.frame, positions, stamp), WORLD)

    def grasped(self, shape: Shape, frame: str, positions: Mapping[str, float]) -> Shape:
        """The shape attached to a frame, where it is with the joints at `positions`."""
        link = self._anchor(frame).parent
        if link == WORLD:
            raise SceneError(f"frame '{frame}' is not on a link that moves")
        if link == shape.frame:
            return shape
        return transformed(shape, self.between(link, shape.frame, positions), link)

    def between(self, outer: str, inner: str, positions: Mapping[str, float]) -> np.ndarray:
        """The 4x4 pose of one frame in another. Two that move together need no positions."""
        (anchor, there), (other_anchor, here) = self._anchor(outer), self._anchor(inner)
        if anchor != other_anchor:
            there, here = self.pose(anchor, positions) @ there, self.pose(inner, positions)
        return inverse(there) @ here

    def pose(self, frame: str, positions: Mapping[str, float], stamp: int = 0) -> np.ndarray:
        """The frame's 4x4 pose in the world."""
        anchor, pose = self._anchor(frame, stamp)
        if anchor == WORLD:
            return pose
        last = self._last_pose  # the markers of one message mostly share a frame
        if last[:2] != (anchor, positions):
            last = anchor, dict(positions), frame_pose(self.robot, anchor, positions)
            self._last_pose = last
        return last[2] @ pose

    def _anchor(self, frame: str, stamp: int = 0) -> FixedFrame:
        name = frame.removeprefix("/")
        if name in self._anchors:
            return self._anchors[name]
        reason = ""
        if self.lookup and name:
            try:
                parent, pose = self.lookup(name, stamp)
                return FixedFrame(WORLD, self._anchors[parent].pose @ pose)
            except SceneError as error:
                reason = f" ({error})"
        hint = suggestion(name[:80], self._anchors)
        raise SceneError(f"unknown frame '{frame[:80]}'{reason}{hint}")

    def _add(self, waiting: dict[str, FixedFrame]) -> None:
        for name in waiting.keys() & self._anchors.keys():
            raise SceneError(f"fixed frame '{name}' is already a frame of the robot")
        while waiting:
            ready = [name for name, frame in waiting.items() if frame.parent in self._anchors]
            if not ready:
                name, frame = next(iter(waiting.items()))
                raise SceneError(
                    f"fixed frame '{name}': its parent '{frame.parent}' is unknown or in a loop"
                )
            for name in ready:
                parent, pose = waiting.pop(name)
                anchor, parent_pose = self._anchors[parent]
                self._anchors[name] = FixedFrame(anchor, parent_pose @ pose)
