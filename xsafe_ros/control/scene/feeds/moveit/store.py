"""The obstacles that MoveIt's messages have described so far."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from xsafe_ros.control.scene.feeds.moveit.allowed import AllowedCollisions
from xsafe_ros.control.scene.feeds.moveit.changes import OCTOMAP, Change, Operation, Update
from xsafe_ros.control.scene.feeds.moveit.objects import NotYet, Objects, Receipt
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene_store import MAX_OBJECTS
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import Shape

NAMESPACE = "moveit"
_MOST_WAITING = 100  # changes to one object, behind one that failed

_Key = tuple[bool, str]  # whether it is about an attached object, and the id


@dataclass
class _Failure:
    """A change that failed, and then the later ones to its object, which have to wait for it."""

    changes: list[tuple[Change, Receipt]]
    problem: str = ""
    may_pass: bool = False


class PlanningScene:
    """Keeps MoveIt's semantics, but a change that MoveIt would skip is a problem.

    It stays one until the object is added again or removed. The object keeps its last good shape.

    Attributes:
        shapes: The obstacles, as of the last `refresh`.
        reported: For each of their names, when its pose was last given.
        lost: Why the scene cannot be trusted until the whole of it comes; empty if it can.
    """

    def __init__(
        self, frames: Frames, rules: Sequence[ObjectRule] = (), namespace: str = NAMESPACE
    ) -> None:
        self.shapes: list[Shape] = []
        self.reported: dict[str, float] = {}
        self.lost = ""
        self._objects = Objects(namespace, frames, rules)
        self._allowed = AllowedCollisions()
        self._failures: dict[_Key, _Failure] = {}
        self._changed = False

    @property
    def problems(self) -> list[str]:
        problems = [failure.problem for failure in self._failures.values()]
        return [self.lost, *problems] if self.lost else problems

    def lose(self, problem: str) -> None:
        self.lost, self._changed = f"{problem}; send MoveIt's whole scene again", True

    def apply(
        self, update: Update, receipt: Receipt, pause: Callable[[], None] = lambda: None
    ) -> None:
        """`pause` is called before each object."""
        receipt = Receipt(receipt.time, {**receipt.positions, **update.joints})
        self._objects.fixed_frames.update(update.frames)
        if len(self._objects.fixed_frames) > MAX_OBJECTS:  # they pile up, as in MoveIt
            self._objects.fixed_frames = dict(update.frames)
        if update.allowed is not None:
            self._allowed, self._changed = update.allowed, True
        if update.lists_world and update.allowed is not None:  # a whole PlanningScene
            self.lost = ""
        self._retry()
        for is_held, changes, is_whole in (
            (True, update.held, update.lists_held),
            (False, update.world, update.lists_world),
        ):
            if is_whole:
                self._keep_only(is_held, {change.id for change in changes})
            for change in self._one_by_one(_afresh(changes) if is_whole else changes):
                pause()
                self._take(change, receipt)

    def refresh(self) -> bool:
        """Try again what waits for a frame, and make `shapes` current; true if it had to."""
        self._retry()
        changed, self._changed = self._changed, False
        if changed:
            current = list(self._objects.shapes(self._allowed))
            self.shapes = [shape for shape, _ in current]
            self.reported = {shape.name: time for shape, time in current}
        return changed

    def _keep_only(self, is_held: bool, ids: set[str]) -> None:
        objects = self._objects.held if is_held else self._objects.world
        for id in objects.keys() - ids:
            del objects[id]
        self._failures = {key: each for key, each in self._failures.items() if key[0] != is_held}
        self._changed = True

    def _one_by_one(self, changes: Sequence[Change]) -> Iterator[Change]:
        """A REMOVE with no id stands for one of each object, but not of the octomap."""
        for change in changes:
            if change.id or change.operation != Operation.REMOVE or change.problem:
                yield change
                continue
            is_held = change.link is not None
            objects = self._objects.held if is_held else self._objects.world
            ids = [id for id, body in objects.items() if change.link in (None, "", body.frame)]
            ids += [id for kind, id in self._failures if kind == is_held and not change.link]
            yield from (change._replace(id=id) for id in ids if id != OCTOMAP)

    def _take(self, change: Change, receipt: Receipt) -> None:
        key, self._changed = (change.link is not None, change.id), True
        earlier = self._failures.pop(key, None)
        waiting = earlier.changes if earlier else []
        if change.operation in (Operation.ADD, Operation.REMOVE):
            waiting = []
        elif waiting and change.operation == waiting[-1][0].operation == Operation.MOVE:
            failed = waiting.pop()[0]
            if not change.part_poses and waiting:  # it has not been tried, so these still count
                change = change._replace(part_poses=failed.part_poses)
        if len(waiting) >= _MOST_WAITING or len(self._failures) >= MAX_OBJECTS:
            self.lose("too many of MoveIt's changes have failed")
        else:
            waiting.append((change, receipt))
        self._work_off(key, _Failure(waiting))
        if change.operation == Operation.REMOVE and not key[0]:
            self._allowed = self._allowed.without({change.id})
        elif change.operation == Operation.REMOVE and earlier:
            self._check_set_down(earlier, receipt)

    def _check_set_down(self, failure: _Failure, receipt: Receipt) -> None:
        """Detaching what could not be attached must not make it vanish."""
        failed = failure.changes[0][0]
        if failed.parts and failed.id not in self._objects.world:
            problem = "it was detached after it could not be attached; ADD or REMOVE it"
            self._take(Change(failed.id, problem=problem), receipt)

    def _retry(self) -> None:
        for key, failure in [item for item in self._failures.items() if item[1].may_pass]:
            before = len(failure.changes), failure.problem
            del self._failures[key]
            self._work_off(key, failure)
            self._changed |= before != (len(failure.changes), failure.problem)

    def _work_off(self, key: _Key, failure: _Failure) -> None:
        while failure.changes:
            try:
                self._objects.change(*failure.changes[0])
            except SceneError as error:
                failure.problem, failure.may_pass = str(error), isinstance(error, NotYet)
                self._failures[key] = failure
                return
            del failure.changes[0]


def _afresh(changes: Sequence[Change]) -> list[Change]:
    """In a whole scene, the first APPEND to an object has nothing to add to."""
    first = {change.id: change for change in reversed(changes)}
    return [
        change._replace(operation=Operation.ADD)
        if change.operation == Operation.APPEND and change is first[change.id]
        else change
        for change in changes
    ]
