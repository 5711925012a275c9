"""MoveIt's objects, and what each of its operations does to them."""

import dataclasses
import glob
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.scene.feeds.moveit.allowed import AllowedCollisions
from xsafe_ros.control.scene.feeds.moveit.changes import IDENTITY, Change, Operation, Part, Pose
from xsafe_ros.control.scene.feeds.moveit.solids import checked_matrix, solid
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.markers import unlike_a_marker
from xsafe_ros.control.scene.object_rules import ObjectRule, ruled_fields
from xsafe_ros.control.scene.scene_store import MAX_OBJECTS
from xsafe_ros.errors import SceneError, suggestion
from xsafe_ros.model.placing import transformed
from xsafe_ros.model.shapes import WORLD, Shape


class NotYet(SceneError):
    """A change needs a frame or an object that may still come."""


class Receipt(NamedTuple):
    """When a message came, and where the joints were."""

    time: float
    positions: Mapping[str, float]


@dataclasses.dataclass
class Body:
    """An object.

    Attributes:
        frame: The world, or the link that holds it.
        solid: Its geometry, posed in its own frame.
        shape: The same, where it is.
        reported: When its pose was last given.
    """

    frame: str
    pose: np.ndarray
    parts: tuple[Part, ...]
    part_poses: tuple[Pose, ...]
    subframes: Mapping[str, Pose]
    touch_links: tuple[str, ...]
    solid: Shape
    shape: Shape
    reported: float


class Objects:
    """An operation that fails raises SceneError, and changes nothing.

    Attributes:
        world, held: The objects by their ids. MoveIt lets one id be in both.
        fixed_frames: Those that the planning scene brought, each with its parent.
    """

    def __init__(self, namespace: str, frames: Frames, rules: Sequence[ObjectRule]) -> None:
        self.world: dict[str, Body] = {}
        self.held: dict[str, Body] = {}
        self.fixed_frames: dict[str, tuple[str, Pose]] = {}
        self._namespace = namespace
        self._frames = frames
        self._rules = rules

    def name(self, id: str) -> str:
        return unlike_a_marker(f"{self._namespace}/{id}")

    def change(self, change: Change, receipt: Receipt) -> None:
        """Carry out an operation on one object."""
        operation, in_world = change.operation, change.link is None
        if change.problem:
            raise self._error(change, change.problem)
        if operation == Operation.REMOVE and in_world:
            self.world.pop(change.id, None)
        elif operation == Operation.REMOVE:
            self._detach(change, receipt)
        elif operation == Operation.MOVE and in_world:
            self._move(change, receipt)
        elif operation in (Operation.ADD, Operation.APPEND):
            is_new = change.id not in self.world and change.id not in self.held
            if is_new and len(self.world) + len(self.held) >= MAX_OBJECTS:
                raise self._error(change, f"it is over the limit of {MAX_OBJECTS} objects")
            (self._add if in_world else self._attach)(change, receipt)
        elif operation == Operation.MOVE:
            raise self._error(change, "an attached object cannot MOVE; ADD it again")
        else:
            raise self._error(change, f"unknown operation {operation}")

    def shapes(self, allowed: AllowedCollisions) -> Iterable[tuple[Shape, float]]:
        """Each object with all that it may touch, and the time when its pose was reported."""
        links = self._frames.robot.link_index
        for objects in (self.world, self.held):
            for id, body in objects.items():
                name = self.name(id)
                partners = [*body.touch_links, *allowed.partners(id, links)]
                if objects is self.held:  # two objects in the world are never checked
                    others = allowed.partners(id, (*self.world, *self.held))
                    others += [other for other in body.touch_links if other in self.held]
                    partners += map(self.name, others)
                ruled = ruled_fields(self._rules, name).get("may_touch", ())
                may_touch = (*ruled, *map(glob.escape, partners))
                if objects is self.world and id in self.held:
                    name += " (in the world)"
                if (name, may_touch) != (body.shape.name, body.shape.may_touch):
                    body.shape = dataclasses.replace(body.shape, name=name, may_touch=may_touch)
                yield body.shape, body.reported

    def _add(self, change: Change, receipt: Receipt) -> None:
        change, old = _as_moveit_reads(change), self.world.get(change.id)
        pose = self._pose_in(WORLD, change, receipt)
        if old and change.operation == Operation.APPEND:  # which keeps the object's pose
            pose, receipt = old.pose, receipt._replace(time=old.reported)
            parts, poses = old.parts + change.parts, old.part_poses + change.part_poses
            change = change._replace(parts=parts, part_poses=poses)
        self.world[change.id] = self._body(change, WORLD, pose, receipt, old)

    def _move(self, change: Change, receipt: Receipt) -> None:
        old = self.world.get(change.id)
        if old is None:
            raise self._error(change, "it cannot MOVE, as it is not in the world; ADD it")
        if change.part_poses and len(change.part_poses) != len(old.parts):
            counts = f"{len(change.part_poses)} poses for {len(old.parts)} shapes"
            raise self._error(change, f"its MOVE has {counts}")
        pose = self._pose_in(WORLD, change, receipt)
        moved = _like(change, old)._replace(part_poses=change.part_poses or old.part_poses)
        self.world[change.id] = self._body(moved, WORLD, pose, receipt, old)

    def _attach(self, change: Change, receipt: Receipt) -> None:
        link, links = change.link or "", self._frames.robot.link_index
        if link not in links:
            raise self._error(change, f"unknown link '{link[:80]}'{suggestion(link[:80], links)}")
        held, lying = self.held.get(change.id), self.world.get(change.id)
        if change.parts or change.operation == Operation.APPEND:
            appends, keeps_pose = change.operation == Operation.APPEND, change.pose == IDENTITY
            change = _as_moveit_reads(change)
            pose = self._pose_in(link, change, receipt)
            if held and appends:
                pose = held.pose if keeps_pose else pose
                change = change._replace(
                    parts=change.parts + held.parts,
                    part_poses=change.part_poses + held.part_poses,
                    subframes={**held.subframes, **change.subframes},
                    touch_links=tuple(dict.fromkeys(held.touch_links + change.touch_links)),
                )
        elif lying:
            pose = self._between(link, WORLD, change, receipt) @ lying.pose
            change = _like(change, lying)
        elif held and held.frame == link:
            return
        else:
            raise NotYet(self._error(change, "it has no shapes, and is not in the world to attach"))
        self.held[change.id] = self._body(change, link, pose, receipt, held or lying)
        self.world.pop(change.id, None)

    def _detach(self, change: Change, receipt: Receipt) -> None:
        old = self.held.get(change.id)
        if old is None:
            return
        if change.link not in ("", old.frame):
            raise self._error(change, f"it is attached to '{old.frame}', not to '{change.link}'")
        if change.id not in self.world:
            pose = self._between(WORLD, old.frame, change, receipt) @ old.pose
            released = _like(change, old)._replace(touch_links=())
            self.world[change.id] = self._body(released, WORLD, pose, receipt, old)
        del self.held[change.id]

    def _body(
        self, change: Change, frame: str, pose: np.ndarray, receipt: Receipt, old: Body | None
    ) -> Body:
        """The object that a change describes, made of as much of the old one as still holds."""
        name, geometry = self.name(change.id), (change.parts, change.part_poses)
        if old is None or old.parts != change.parts:
            made = solid(name, *geometry, **ruled_fields(self._rules, name))
            shape = made
        elif old.part_poses == change.part_poses:
            made, shape = old.solid, old.shape
        elif len(old.parts) == 1:
            made = old.solid.at(change.part_poses[0][:3], change.part_poses[0][3:])
            shape = old.shape
        else:
            made = shape = solid(name, *geometry, **ruled_fields(self._rules, name))
        if not (old and made is old.solid and frame == old.frame and (pose == old.pose).all()):
            placed = self._frames.attached(transformed(made, pose, frame))
            shape = shape.at(placed.position, placed.orientation, placed.frame)
        names = change.subframes, change.touch_links
        return Body(frame, pose, *geometry, *names, made, shape, receipt.time)

    def _pose_in(self, frame: str, change: Change, receipt: Receipt) -> np.ndarray:
        """The pose that a change gives its object."""
        if not change.frame:
            raise self._error(change, "its header has no frame_id")
        pose = checked_matrix(self.name(change.id), change.pose)
        return self._between(frame, change.frame, change, receipt) @ pose

    def _between(self, outer: str, inner: str, change: Change, receipt: Receipt) -> np.ndarray:
        """The pose of a frame in the world or a link."""
        inner, pose = self._resolved(inner.removeprefix("/"))
        try:
            return self._frames.between(outer, inner, receipt.positions) @ pose
        except SceneError as error:
            problem = f"object '{self.name(change.id)}' cannot be placed: {error}"
            raise (SceneError if self._frames.knows(inner) else NotYet)(problem) from None

    def _resolved(self, frame: str) -> tuple[str, np.ndarray]:
        """Objects and their subframes are frames too. Returns a frame's parent, and its pose."""
        if self._frames.knows(frame):
            return frame, np.eye(4)
        if body := self.held.get(frame) or self.world.get(frame):
            return body.frame, body.pose
        id, _, subframe = frame.rpartition("/")
        if (body := self.held.get(id) or self.world.get(id)) and subframe in body.subframes:
            offset = checked_matrix(self.name(frame), body.subframes[subframe])
            return body.frame, body.pose @ offset
        parent, pose = self.fixed_frames.get(frame, (frame, IDENTITY))
        return parent, checked_matrix(self.name(frame), pose)

    def _error(self, change: Change, problem: str) -> SceneError:
        return SceneError(f"object '{self.name(change.id)}': {problem}")


def _as_moveit_reads(change: Change) -> Change:
    """The pose of a lone shape is that of its object, if the object is given none."""
    if len(change.parts) == 1 and change.pose == IDENTITY:
        return change._replace(pose=change.part_poses[0], part_poses=(IDENTITY,))
    return change


def _like(change: Change, body: Body) -> Change:
    return change._replace(parts=body.parts, part_poses=body.part_poses, subframes=body.subframes)
