"""Takes MoveIt's messages and detections to a Scene, for the node and for a replay alike."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.scene.feeds import detections
from xsafe_ros.control.scene.feeds.detections import DETECTIONS, Detections, plain_detections
from xsafe_ros.control.scene.feeds.moveit import changes, octomap, store
from xsafe_ros.control.scene.feeds.moveit.objects import Receipt
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.errors import SceneError
from xsafe_ros.model.placing import place_together
from xsafe_ros.parameters import Settings, parameter


class FeedTopic(NamedTuple):
    """An input that is off until `parameter` has `value`. `role` is its word in `xsafe replay`."""

    name: str
    kind: str
    role: str
    parameter: str = "moveit_scene"
    value: str | bool = "topics"


FEED_TOPICS = (
    FeedTopic("monitored_planning_scene", changes.SCENE, "monitored", value="move_group"),
    FeedTopic("planning_scene", changes.SCENE, "planning"),
    FeedTopic("planning_scene_world", changes.WORLD_ONLY, "world"),
    FeedTopic("collision_object", changes.OBJECT, "object"),
    FeedTopic("attached_collision_object", changes.ATTACHED, "attached"),
    FeedTopic("scene/detections", DETECTIONS, "detections", "use_detections", True),
)

PositionsAt = Callable[[int], Mapping[str, float]]
"""The joints at a stamp in ns; for 0, the latest."""


@dataclass(frozen=True)
class FeedSettings(Settings):
    moveit_scene: str = parameter(
        "none",
        "Follow MoveIt's planning scene: as move_group has it, or from the topics that it reads.",
        choices=("none", "move_group", "topics"),
    )
    use_detections: bool = parameter(False, "Guard against the boxes on scene/detections.")
    detection_memory: float = parameter(
        0.2,
        "How long a box stays after its last report, once its detector leaves it out.",
        unit="s",
        limits=(0.0, 60.0),
    )
    detection_timeout: float = parameter(
        1.0,
        "Hold when a detector has been silent for this long; 0 is off.",
        unit="s",
        limits=(0.0, 3600.0),
    )

    @property
    def topics(self) -> list[FeedTopic]:
        """Those that are asked for."""
        return [each for each in FEED_TOPICS if getattr(self, each.parameter) == each.value]


class Feed(ABC):
    """One source of obstacles. One thread calls it, except that the tick asks for `fault`.

    Attributes:
        waiting_since: When the oldest message that is not in effect yet arrived; None if none.
        failure: An error of the thread that calls it, which may keep `update` from running.
    """

    def __init__(self, scene: Scene, source: str, value: str | bool) -> None:
        self.scene, self.source = scene, source
        self.topics = [each for each in FEED_TOPICS if each.value == value]
        self.waiting_since: float | None = None
        self.failure = ""
        self._has_begun = False
        scene.watchdogs.append(self.fault)

    @abstractmethod
    def receive(self, now: float, kind: str, message: Any, positions_at: PositionsAt) -> None:
        """Take in a decoded message. It takes effect with the next `update`."""

    @abstractmethod
    def refuse(self, now: float, problem: str) -> None:
        """Note that a message was lost."""

    @abstractmethod
    def update(self, now: float) -> None:
        """Hand the scene what has changed."""

    def fault(self, now: float, settings: ControlSettings) -> Cause | None:
        if failure := self.failure:
            return Cause(Key.BAD_SCENE, failure)
        since, delay = self.waiting_since, settings.max_scene_delay
        if since is not None and abs(now - since) > delay:
            detail = f"a {self.source} message is not in effect after {delay:g} s"
            return Cause(Key.LATE_SCENE, detail)
        return None

    def _put(self, now: float, source: store.PlanningScene | Detections, is_whole: bool) -> None:
        """Only the first counts as a scene message, or it would hide markers that have stopped."""
        place_together(shapes := source.shapes)
        is_first = is_whole and not self._has_begun
        received_at = now if is_first else None
        self.scene.put(self.source, shapes, source.problems, received_at, source.reported)
        self._has_begun |= is_whole


class MoveItFeed(Feed):
    """MoveIt's planning scene.

    Attributes:
        follows_move_group: Then the arm waits for a whole scene, which diffs alone never make.
        absence: Why move_group's scene may have changed unheard; empty if it cannot have.
    """

    def __init__(self, scene: Scene, rules: Sequence[ObjectRule], mode: str) -> None:
        self.store = store.PlanningScene(scene.frames, rules)
        self.follows_move_group = mode == "move_group"
        self.absence = "no whole scene has come from move_group" if self.follows_move_group else ""
        self._is_whole = False
        octomap.warm_up()
        super().__init__(scene, store.NAMESPACE, mode)

    def receive(self, now: float, kind: str, message: Any, positions_at: PositionsAt) -> None:
        try:
            update = changes.plain_update(kind, message)
        except SceneError as error:
            self.refuse(now, str(error))
            return
        self.store.apply(update, Receipt(now, positions_at(0)), self.scene.right_of_way.give_way)
        self._is_whole |= update.lists_world or not self.follows_move_group

    def refuse(self, now: float, problem: str) -> None:
        self.store.lose(f"a message of MoveIt's is refused: {problem}")

    def update(self, now: float) -> None:
        is_whole, self._is_whole = self._is_whole, False
        if self.store.refresh() or is_whole:
            self._put(now, self.store, is_whole)
        if is_whole:  # last, as this ends a hold
            self.absence = ""

    def fault(self, now: float, settings: ControlSettings) -> Cause | None:
        if absence := self.absence:
            return Cause(Key.STALE_SCENE if self._has_begun else Key.NO_SCENE, absence)
        return super().fault(now, settings)


class DetectionFeed(Feed):
    def __init__(self, scene: Scene, rules: Sequence[ObjectRule], settings: FeedSettings) -> None:
        self.store = Detections(scene.frames, rules, settings.detection_memory)
        self._timeout = settings.detection_timeout
        self._heard: Mapping[str, float] = {}
        self._changed = False
        self._clearings: deque[str] = deque()  # from the markers' thread
        super().__init__(scene, detections.NAMESPACE, True)
        scene.clearings.append(self._ask_to_clear)

    def receive(self, now: float, kind: str, message: Any, positions_at: PositionsAt) -> None:
        try:
            frame, boxes = plain_detections(message)
        except SceneError as error:
            self.refuse(now, str(error))
            return
        self.store.apply(now, frame, boxes, positions_at, self.scene.right_of_way.give_way)
        self._changed = True

    def refuse(self, now: float, problem: str) -> None:
        self.store.refuse(now, f"a message of detections is refused: {problem}")
        self._changed = True

    def update(self, now: float) -> None:
        while self._clearings:
            self.store.clear(self._clearings.popleft())
            self._changed = True
        if self._changed:
            heard = self.store.heard
            self._put(now, self.store, bool(heard))
            self._heard, self._changed = heard, False  # last, as this may end a hold

    def fault(self, now: float, settings: ControlSettings) -> Cause | None:
        heard, timeout = self._heard, self._timeout
        if not heard:
            return Cause(Key.NO_SCENE, "waiting for first detections; an empty message will do")
        for frame, time in heard.items():
            if timeout and abs(now - time) > timeout:
                return Cause(
                    Key.STALE_SCENE,
                    f"no detections in frame '{frame[:80]}' within {timeout:g} s; to do without "
                    "that detector, configure the filter again",
                )
        return super().fault(now, settings)

    def _ask_to_clear(self, now: float, namespace: str) -> None:
        if namespace.partition("/")[0] == detections.NAMESPACE:
            self._clearings.append(namespace)


def feeds_for(scene: Scene, rules: Sequence[ObjectRule], settings: FeedSettings) -> list[Feed]:
    """Those that the settings ask for. Each becomes a watchdog of the scene."""
    feeds: list[Feed] = []
    if settings.moveit_scene != "none":
        feeds.append(MoveItFeed(scene, rules, settings.moveit_scene))
    if settings.use_detections:
        feeds.append(DetectionFeed(scene, rules, settings))
    return feeds
