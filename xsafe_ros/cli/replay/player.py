"""Feeds a recording to the node's own Controller, on the clock of the recording.

The recorded arm did not follow the replayed commands, so it is replaced by an ideal one that is
wherever it was last commanded. That arm reports whenever the recorded one did, and a malformed
report stays malformed, as a jump stays a fault. The unfiltered joints keep their recorded
positions. Markers, clouds and depth images are placed by the recorded joints, as that is where the
sensors were.
"""

import math
from collections.abc import Mapping
from time import thread_time as cpu_time
from typing import Any

import numpy as np

from xsafe_ros.cli.options import Loaded, topic_name
from xsafe_ros.cli.replay.bag import Bag, BagError, Event
from xsafe_ros.cli.replay.feeds import RecordedFeeds
from xsafe_ros.cli.replay.static_frames import StaticFrames
from xsafe_ros.cli.replay.trace import Sample, Trace
from xsafe_ros.collision.world import Clearance
from xsafe_ros.control.configuration import settings_from
from xsafe_ros.control.configuration.fixed_scene import SceneSettings
from xsafe_ros.control.scene.feeds.depth import DepthFeeds, info_topic
from xsafe_ros.control.scene.joint_history import JointHistory
from xsafe_ros.control.scene.messages import (
    CAMERA_INFO,
    IMAGE,
    plain_cloud,
    plain_image,
    plain_marker,
)
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.control.targets import Target
from xsafe_ros.control.targets.messages import TARGET_READERS, stamp_of
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.control.watchdogs.plausibility import AGREEMENT
from xsafe_ros.errors import InputError

_IDLE = 2.0  # s with no message and no motion, after which the ticks up to the next are skipped
_MOST_NAMES = 20


def play(bag: Bag, loaded: Loaded) -> Trace:
    images = [topic_name(each, bag.namespace) for each in loaded.configuration.cloud.depth_topics]
    player = _Player(bag, loaded, images)
    feeds = (*images, *map(info_topic, images), *player.feeds.by_role)
    for event in bag.events("target", "state", "scene", "cloud", *feeds):
        player.tick_until(event.time)
        player.deliver(event)
    player.finish()
    return player.trace


class _Player:
    def __init__(self, bag: Bag, loaded: Loaded, depth_topics: list[str]) -> None:
        setup = loaded.configuration
        self.trace = Trace(loaded, bag.duration)
        self._bag, self._robot, self._rate = bag, setup.robot, setup.control.rate
        if bag.counts["tf"] and settings_from(SceneSettings, setup.values).use_tf:
            transforms = (event.message for event in bag.events("tf"))
            setup.frames.lookup = StaticFrames(setup.frames, transforms, self._positions_at)
        self._controller = setup.controller()
        self.feeds = RecordedFeeds(bag, setup, self._controller.scene)
        self._cameras = DepthFeeds(self._controller.scene, depth_topics)
        sensed = bag.counts["cloud"] or bag.counts["tf"]
        self._needs_history = bool(sensed or depth_topics or self.feeds.by_role)
        self._ruler = setup.safety_filter()  # its own, so that measuring disturbs no tick
        self._measured_scene = self._controller.guard.scene
        self._recorded = JointStates(setup.robot, setup.control)
        self._controller.watchdogs.append(lambda _: self._recorded.plausibility.doubt)
        self._history = JointHistory()
        self._heard: dict[str, None] = {}  # the joint names, until the arm's are among them
        self._command: dict[str, float] = {}
        self._targets: dict[tuple[int, ...], tuple[float, Target]] = {}  # by the joints they name
        self._next_tick = 0
        self._last_event = 0.0
        self._lead_in(JointStates(setup.robot, setup.control))

    def tick_until(self, time: float) -> None:
        """Run the ticks that were due before `time`, from the first joint state on."""
        end = math.ceil(time * self._rate)
        while self._next_tick < end and self._heard:
            now = self._next_tick_time()
            if not self._tick(now) and now - self._last_event > _IDLE:
                break
            self._next_tick += 1
        self._next_tick, self._last_event = end, time

    def deliver(self, event: Event) -> None:
        now, message, scene = event.time, event.message, self._controller.scene
        if event.role == "state":
            self._on_state(now, message.name, message.position.tolist())
        elif event.role == "target":
            self._on_target(now, event.kind, message)
        elif event.role in self.feeds.by_role:
            self.feeds.deliver(event, self._positions_at)
        elif event.role == "scene":
            markers = [plain_marker(marker) for marker in message.markers]
            scene.update(now, [SceneMessage(markers, now, self._recorded.positions(now))])
        elif event.kind == CAMERA_INFO:
            self._cameras.receive_info(event.role, message)
        elif event.kind == IMAGE:
            image = plain_image(message)
            self._cameras.receive_image(now, event.role, image, self._positions_at(image.stamp))
        else:
            cloud = plain_cloud(message)
            scene.receive_cloud(now, cloud, self._positions_at(cloud.stamp))

    def finish(self) -> None:
        self._tick(self._next_tick_time())  # for the last messages
        missing = [name for name in self._robot.joint_names if name not in self._heard]
        if missing:
            raise BagError(
                f"joint names do not match: the robot of '{self.trace.loaded.source}' needs "
                f"{', '.join(missing)}, and {self._bag.topics['state']} has positions for "
                f"{', '.join(list(self._heard)[:_MOST_NAMES]) or 'no joint'}"
            )

    def _lead_in(self, opening: JointStates) -> None:
        """Spare the replay the wait at the start, if the first readings turn out to agree.

        The arm was reporting before the recording began, and those moments are to be guarded too.
        """
        first = None
        for event in self._bag.events("state"):
            names, positions = event.message.name, event.message.position.tolist()
            if opening.receive(event.time, names, positions) or opening.plausibility.doubt:
                return
            first = opening.arm if first is None else first
            if event.time > 2 * AGREEMENT or opening.plausibility.is_steady:
                break
        if first is not None:
            for time in np.arange(-2 * AGREEMENT, 0.0, 1 / self._rate).tolist():
                self._controller.receive_joint_state(time, self._robot.joint_names, first.tolist())

    def _next_tick_time(self) -> float:
        """Never before the last message, by rounding: that would be a clock that jumps back."""
        return max(self._next_tick / self._rate, self._last_event)

    def _positions_at(self, stamp: int) -> Mapping[str, float]:
        """The recorded joints at a stamp; the latest for none, or for one of another clock."""
        return self._history.at((stamp - self._bag.start) / 1e9 if stamp else math.inf)

    def _on_state(self, now: float, names: list[str], positions: list[float]) -> None:
        if self._recorded.arm is None:
            self._heard.update(dict.fromkeys(names[: len(positions)]))
        if self._recorded.receive(now, names, positions) is None:
            positions = [self._command.get(n, p) for n, p in zip(names, positions, strict=False)]
        self._controller.receive_joint_state(now, names, positions)
        if self._needs_history:
            self._history.add(now, self._recorded.positions(now))

    def _on_target(self, now: float, kind: str, message: Any) -> None:
        try:
            target = TARGET_READERS[kind](self._robot, message, self._controller.convention)
        except InputError as error:
            self._controller.refuse_target(str(error))
            return
        if (stamp := stamp_of(message)) is not None:
            stamp -= self._bag.start * 1e-9
        admitted = self._controller.receive_target(now, target, stamp)
        if admitted and admitted.joints:
            named = set(admitted.joints)
            self._targets = {k: v for k, v in self._targets.items() if named.isdisjoint(k)}
            self._targets[admitted.joints] = (now, admitted)

    def _tick(self, now: float) -> bool:
        """Run and note one tick; true if the arm has more to do."""
        controller = self._controller
        controller.scene.update(now)
        self.feeds.update(now)
        began = cpu_time()
        tick = controller.tick(now)
        spent = cpu_time() - began
        if tick.command is not None:
            self._command = dict(zip(self._robot.joint_names, tick.command.tolist(), strict=True))
        if controller.guard.scene is not self._measured_scene:
            self._measured_scene = controller.guard.scene
            self._ruler.set_scene(self._measured_scene)
            self.trace.note_scene(now, self._measured_scene)
        pose, recorded = controller.pose, self._recorded.arm
        lag = self._lag(now, pose) if tick.following and pose is not None else math.nan
        nearest, as_recorded = self._clearance(now, pose), self._clearance(now, recorded)
        sample = Sample(now, pose, recorded, nearest, as_recorded.distance, lag, spent)
        self.trace.add(sample, tick, list(controller.incidents.values()))
        controller.incidents.clear()
        return controller.moving

    def _clearance(self, now: float, q: np.ndarray | None) -> Clearance:
        if q is None:
            return Clearance(math.nan, None)
        positions = ((n, self._recorded.position(now, n)) for n in self._robot.other_joint_names)
        return self._ruler.clearance(q, {n: p for n, p in positions if p is not None})

    def _lag(self, now: float, q: np.ndarray) -> float:
        """How far the farthest joint is from where the policy wanted it by now."""
        gaps = []
        for received, target in self._targets.values():
            if target.arm is not None and now - received >= target.times[0]:
                wanted = [np.interp(now - received, target.times, each) for each in target.arm.T]
                gaps.append(float(np.abs(q[list(target.joints)] - wanted).max()))
        return max(gaps, default=math.nan)
