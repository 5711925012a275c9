"""Small moves that regain a margin: for an arm that sags, and for fingers that dip as they open."""

import math

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.grippers.group import Grippers
from xsafe_ros.control.motion import Motion
from xsafe_ros.safeguard.filter import SafetyFilter

MOST_DIP = 0.0025  # m; a gripper that needs more room is blocked, and the arm stays
_LEAST_SAG = 3e-4  # m beyond what the margin spares for it
_PERIOD = 0.05  # s between two looks
_FOR_SAG = Cause(Key.MAKING_ROOM, "the arm stands off its command, towards an obstacle")


class RoomMaker:
    def __init__(self, guard: SafetyFilter, grippers: Grippers) -> None:
        self._guard, self._grippers = guard, grippers
        self._looked_at = -math.inf
        self._point = np.zeros(guard.robot.dof)

    def look(
        self, now: float, motion: Motion, offset: np.ndarray | None
    ) -> tuple[np.ndarray, Cause] | None:
        """Where the arm should go, by a way that is proved free, and why."""
        if 0 <= now - self._looked_at < _PERIOD:
            return None
        self._looked_at, q, grippers = now, motion.q, self._grippers
        world = self._guard.world(grippers.ranges)
        if offset is not None and world.survey(q, self._point) and world.intrusion > _LEAST_SAG:
            with_offset = world.intrusion
            world.set_offset(None)
            world.survey(q, self._point)
            by_offset = with_offset - world.intrusion  # the arm does not dodge what comes near
            world.set_offset(offset)
            if by_offset > _LEAST_SAG and (place := self._place(q)) is not None:
                return place, _FOR_SAG
        for gripper in grippers.each if motion.at_rest else ():
            if gripper.withheld is None or gripper.measured is None or gripper.is_stalled:
                continue
            way = gripper.covering(gripper.withheld)
            self._guard.world(grippers.with_range(gripper, way)).survey(q, self._point)
            if 0 < world.intrusion <= MOST_DIP and (place := self._place(q)) is not None:
                gripper.reserve(now, way)
                grippers.gather()
                return place, Cause(Key.MAKING_ROOM, f"'{gripper.name}' needs room to move")
        return None

    def _place(self, q: np.ndarray) -> np.ndarray | None:
        place = self._guard.make_room(q)
        world = self._guard.world(self._grippers.ranges)
        return None if place is None or world.free_fraction(q, place) < 1 else place
