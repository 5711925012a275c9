"""The frames that an obstacle may be given in: the world, robot links, and fixed frames."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from xsafe_ros.control.tool_speed import robot_path
from xsafe_ros.errors import SceneError, suggestion
from xsafe_ros.model.poses import pose_matrix
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Shape


class FixedFrame(NamedTuple):
    parent: str
    pose: np.ndarray


class Frames:
    """Knows each frame as a pose in its anchor, which is the world or a link that moves."""

    def __init__(self, robot: Robot, fixed: Mapping[str, FixedFrame] | None = None) -> None:
        self._robot = robot
        self._drivers = {
            link.name: {up.joint.driver for up in robot_path(robot, link.name) if up.joint}
            for link in robot.links
        }
        self._anchors = {WORLD: FixedFrame(WORLD, np.eye(4))}
        for link, pose in zip(robot.links, robot.link_poses(np.zeros(robot.dof)), strict=True):
            moves = self._drivers[link.name]
            anchor = FixedFrame(link.name, np.eye(4)) if moves else FixedFrame(WORLD, pose)
            self._anchors.setdefault(link.name, anchor)
        self._add(dict(fixed or {}))

    def moves(self, frame: str) -> bool:
        return self._anchor(frame).parent != WORLD

    def attached(self, shape: Shape) -> Shape:
        """The shape in its frame's anchor, which it moves with."""
        anchor, pose = self._anchor(shape.frame)
        return shape if anchor == shape.frame else _moved(shape, pose, anchor)

    def placed(self, shape: Shape, positions: Mapping[str, float]) -> Shape:
        """The shape left in the world, where it is with the joints at `positions`."""
        anchor, pose = self._anchor(shape.frame)
        if anchor == WORLD:
            return self.attached(shape)
        unknown = sorted(self._drivers[anchor] - positions.keys())
        if unknown:
            raise SceneError(f"frame '{shape.frame}' moves, and '{unknown[0]}' had no fresh state")
        q = [positions.get(name, 0.0) for name in self._robot.joint_names]
        link_pose = self._robot.link_poses(q, positions)[self._robot.link_index[anchor]]
        return _moved(shape, link_pose @ pose, WORLD)

    def _anchor(self, frame: str) -> FixedFrame:
        name = frame.removeprefix("/")
        if name not in self._anchors:
            raise SceneError(f"unknown frame '{frame[:80]}'{suggestion(name[:80], self._anchors)}")
        return self._anchors[name]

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


def _moved(shape: Shape, pose: np.ndarray, frame: str) -> Shape:
    moved = pose @ pose_matrix(shape.position, shape.orientation)
    orientation = Rotation.from_matrix(moved[:3, :3]).as_quat()
    return dataclasses.replace(shape, position=moved[:3, 3], orientation=orientation, frame=frame)
