"""The frames of a bag's /tf_static, for markers and clouds that are given in them."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import inverse, pose_matrix
from xsafe_ros.model.shapes import WORLD


class StaticFrames:
    """A Lookup, which places a frame by the nearest link that static transforms join it to.

    Args:
        positions: The joints at a stamp, for a link that moves.
    """

    def __init__(
        self,
        frames: Frames,
        messages: Iterable[Any],
        positions: Callable[[int], Mapping[str, float]],
    ) -> None:
        self._frames = frames
        self._positions = positions
        self._neighbours: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        latest = {t.child_frame_id.removeprefix("/"): t for m in messages for t in m.transforms}
        for child, each in latest.items():
            parent = each.header.frame_id.removeprefix("/")
            at, turn = each.transform.translation, each.transform.rotation
            position, rotation = (at.x, at.y, at.z), np.array([turn.x, turn.y, turn.z, turn.w])
            if np.isfinite([*position, *rotation]).all() and rotation.any():
                pose = pose_matrix(position, rotation / np.linalg.norm(rotation))
                self._neighbours[child][parent] = pose
                self._neighbours[parent][child] = inverse(pose)

    def __call__(self, frame: str, stamp: int) -> FixedFrame:
        pending, seen = deque([FixedFrame(frame, np.eye(4))]), {frame}
        while pending:
            here = pending.popleft()
            if here.parent in self._frames.robot.link_index:
                link = self._frames.pose(here.parent, self._positions(stamp))
                return FixedFrame(WORLD, link @ here.pose)
            for name, pose in self._neighbours.get(here.parent, {}).items():
                if name not in seen:
                    seen.add(name)
                    pending.append(FixedFrame(name, pose @ here.pose))
        raise SceneError("no static transform in the bag joins it to a link")
