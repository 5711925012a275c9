"""Keeps the filter's scene up to date, and tells the tick when it cannot be trusted."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from xsafe_ros.collision.indexed_scene import checked_shapes
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.scene.cloud import Cloud, CloudSettings, DepthImage
from xsafe_ros.control.scene.cloud.occupancy import Surroundings
from xsafe_ros.control.scene.cloud.store import NAMESPACE, CloudStore, Sensor
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.markers import Action
from xsafe_ros.control.scene.movers import Movers
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.right_of_way import ALL_ITEMS, RightOfWay
from xsafe_ros.control.scene.scene_store import SceneMessage, SceneStore
from xsafe_ros.control.scene.steadying import Steadier
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.errors import SceneError
from xsafe_ros.model.pairs import matches
from xsafe_ros.model.placing import WORKSPACE, place_together
from xsafe_ros.model.shapes import WORLD, Shape
from xsafe_ros.safeguard.filter import SafetyFilter

_MARKERS, _VOXELS = "markers", "voxels"


class Scene:
    """Fixed obstacles, markers, clouds and depth images.

    One thread may call `update` and others `receive_cloud`, while the tick asks for `fault`.

    Args:
        package_paths: Folders in which the package:// URIs of meshes are looked up.
        cloud: Without these settings, the scene takes no clouds or depth images.

    Attributes:
        waiting_since: When the oldest message that is not in effect yet arrived; None if none.
        clearings: Each is called with the time and the namespace of a DELETEALL marker.
        right_of_way: Told of each tick, it keeps `update` out of the next one's way.
    """

    def __init__(
        self,
        guard: SafetyFilter,
        frames: Frames | None = None,
        fixed: Sequence[Shape] = (),
        rules: Sequence[ObjectRule] = (),
        package_paths: Sequence[str] = (),
        cloud: CloudSettings | None = None,
    ) -> None:
        self.waiting_since: float | None = None
        self.right_of_way = RightOfWay()
        self.watchdogs: list[Callable[[float, ControlSettings], Cause | None]] = []  # of feeds
        self.clearings: list[Callable[[float, str], None]] = []
        self.movers = Movers()
        self.frames = frames or Frames(guard.robot)
        self.clouds = CloudStore(self.frames, cloud, rules) if cloud else None
        self._guard = guard
        self._store = SceneStore(self.frames, rules, package_paths)
        self._fixed = list(fixed)
        self._shapes: dict[str, list[Shape]] = {_MARKERS: [], _VOXELS: []}  # by their source
        self._problems: dict[str, Sequence[str]] = {}
        self._seen: dict[str, Mapping[str, float]] = {}
        self._steadier = Steadier()
        self._handing_over = threading.Lock()
        self._sensing = threading.Lock()  # held while the sensors are worked out and set
        self._received_at: float | None = None
        self._problem: Cause | None = None
        guard.set_scene(self._fixed)
        if self.clouds:
            self.clouds.warm_up(self._known())

    def put(
        self,
        source: str,
        shapes: Iterable[Shape],
        problems: Sequence[str] = (),
        received_at: float | None = None,
        seen: Mapping[str, float] | None = None,
    ) -> None:
        """Replace one source's obstacles, from any thread. Its problems hold the arm.

        Args:
            received_at: Given, this counts as a scene message.
            seen: By name, when the poses of objects with a `max_speed` were reported; by default
                at `received_at`.
        """
        with self._handing_over:
            try:
                good = list(checked_shapes(self._guard.robot, shapes))
                movers = [] if received_at is None else [s.name for s in good if s.max_speed]
                self._shapes = {**self._shapes, source: good}
                self._seen[source] = {**dict.fromkeys(movers, received_at or 0.0), **(seen or {})}
            except SceneError as error:
                problems = [*problems, str(error)]
            self._problems[source] = problems
            self._hand_over()
        self._received_at = self._received_at if received_at is None else received_at

    def update(self, now: float, messages: Sequence[SceneMessage] = ()) -> None:
        """End lifetimes, follow tf, and put the messages into effect together."""
        changed = self._store.expire(now) | self._store.look_up_again()
        for message in messages:
            self._store.apply(message, self.right_of_way.give_way)
            for marker in message.markers:
                if marker.action == Action.DELETEALL and marker.ns:
                    self.clear(now, marker.ns)
        if changed or messages:
            self.right_of_way.give_way(ALL_ITEMS / 2)
            place_together(marked := self._store.shapes)
            self.right_of_way.give_way(ALL_ITEMS)
            self.put(_MARKERS, marked, self._store.problems, seen=self._store.reported)
        if messages:
            self._received_at = max(message.time for message in messages)
        elif self._received_at is not None and self._received_at > now:
            self._received_at = -math.inf  # the clock jumped back

    def receive_cloud(
        self, now: float, cloud: Cloud | DepthImage, positions: Mapping[str, float]
    ) -> None:
        """Put a cloud or depth image into effect, given the joints' positions when it was taken."""
        if not self.clouds:
            raise SceneError("this scene takes no clouds; make it with cloud=CloudSettings()")
        held = [shape for shape in (*self._fixed, *self._marked) if shape.frame != WORLD]
        around = Surroundings(positions, held, self._known())
        self._change_sensors(CloudStore.read, now, cloud, around)

    def clear(self, now: float, namespace: str) -> None:
        """What a DELETEALL marker with this namespace does to the sensors and the feeds."""
        if namespace.partition("/")[0] == NAMESPACE:
            self._change_sensors(CloudStore.cleared, now, namespace)
        for clear in self.clearings:
            clear(now, namespace)

    def refuse_cloud(self, frame: str, problem: str) -> None:
        """Hold, for a cloud or image that cannot be read, until a good one comes in its frame."""
        self._change_sensors(CloudStore.refused, frame.removeprefix("/"), problem)

    def note_time(self, now: float) -> None:
        """Make the clouds stale if the clock has jumped back."""
        self._change_sensors(CloudStore.aged, now)

    def distrust(self, reason: str) -> None:
        """Hold until the whole scene is sent again, as some of it may have been lost."""
        self._store.apply(SceneMessage((), 0.0, problem=reason))
        self.put(
            _MARKERS, self._shapes[_MARKERS], self._store.problems, seen=self._seen.get(_MARKERS)
        )

    def forget_times(self) -> None:
        """The clock has jumped back, so it is unknown how far each object may have moved."""
        with self._handing_over:
            self.movers.forget_times()
            if self.movers.seen:
                self._hand_over()

    def fault(self, now: float, settings: ControlSettings) -> Cause | None:
        problem, received_at, waiting_since = self._problem, self._received_at, self.waiting_since
        if cause := problem or self.movers.fault(now):
            return cause
        for watchdog in self.watchdogs:
            if cause := watchdog(now, settings):
                return cause
        timeout = settings.scene_timeout
        if received_at is None and (settings.require_scene or timeout):
            return Cause(Key.NO_SCENE, "waiting for a first scene message; an empty one will do")
        if received_at is not None and timeout and now - received_at > timeout:
            return Cause(Key.STALE_SCENE, f"no scene message within {timeout:g} s")
        if self.clouds and (cause := self.clouds.fault(now)):
            return cause
        if waiting_since is not None and abs(now - waiting_since) > settings.max_scene_delay:
            delay = settings.max_scene_delay
            return Cause(Key.LATE_SCENE, f"a scene message is not in effect after {delay:g} s")
        return None

    @property
    def _marked(self) -> list[Shape]:
        return [s for source, each in self._shapes.items() if source != _VOXELS for s in each]

    def _change_sensors(self, change: Callable[..., Mapping[str, Sensor]], *arguments: Any) -> None:
        if not self.clouds:
            return
        with self._sensing:
            sensors = change(self.clouds, *arguments)
            voxels = [sensor.shape for sensor in sensors.values()]
            seen = {s.shape.name: s.time for s in sensors.values() if s.shape.max_speed}
            if voxels != self._shapes[_VOXELS] or seen != self._seen.get(_VOXELS, {}):
                self.put(_VOXELS, voxels, seen=seen)
            self.clouds.sensors = sensors  # last, as this may end a hold

    def _known(self) -> list[Shape]:
        """The objects whose points a cloud should not repeat as voxels, which nothing may touch."""
        marked = self._marked
        fixed = [shape for shape in self._fixed if not shape.name.startswith(f"{WORKSPACE}/")]
        supports = list({pattern for shape in (*fixed, *marked) for pattern in shape.rests_on})
        touched = [s for s in marked if s.may_touch or (supports and matches(s.name, supports))]
        return [shape for shape in (*fixed, *touched) if shape.frame == WORLD]

    def _hand_over(self) -> None:
        shapes = (*self._fixed, *self._steadier.steadied(self._marked), *self._shapes[_VOXELS])
        problems = [problem for each in self._problems.values() for problem in each]
        if problems:  # hold at once; a hold ends only after the filter has the new scene
            self._problem = _summary(problems)
        times = {name: time for each in self._seen.values() for name, time in each.items()}
        self.movers.note(shapes[len(self._fixed) :], times)
        try:
            if self.movers.seen or shapes != self._guard.scene:
                self._guard.set_scene(shapes, self.movers.seen)
        except SceneError as error:
            problems.append(str(error))
        self._problem = _summary(problems) if problems else None


def _summary(problems: list[str]) -> Cause:
    more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
    return Cause(Key.BAD_SCENE, problems[0] + more)
