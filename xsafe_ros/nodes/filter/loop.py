"""A configured filter on its topics. Everything but scenes and markers runs on one thread."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.timer import Timer
from sensor_msgs.msg import JointState
from std_msgs.msg import String, UInt32

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.controller import Controller, Tick
from xsafe_ros.control.targets.messages import stamp_of
from xsafe_ros.errors import InputError
from xsafe_ros.nodes.display.twin_markers import TwinMarkers, View
from xsafe_ros.nodes.display.view_feed import ViewFeed
from xsafe_ros.nodes.filter.commands import CommandOutput
from xsafe_ros.nodes.filter.settings import TopicSettings
from xsafe_ros.nodes.filter.statistics import Statistics
from xsafe_ros.nodes.filter.target_types import TARGET_TYPES
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.priority import raise_priority, restore_priority
from xsafe_ros.nodes.scene.cloud_intake import CloudIntake
from xsafe_ros.nodes.scene.scene_intake import SceneIntake
from xsafe_ros.safeguard.filter import SafetyFilter

# Best effort matches every publisher, and never delivers an old message late as if it were new.
_STREAM = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_NO_CLOCK = Cause(Key.NO_CLOCK, "use_sim_time is set, and /clock is not running")
_STOPPING = Cause(Key.NOT_ACTIVE, "the filter is stopping")
_CLOCK_PATIENCE = 1.0  # s with no tick before the clock is blamed
_LASTING = 2.0  # s of deadlock
_TRY_SLIDING = "ray_mask stops at a surface; with the parameter correction:=slide it moves along it"
_LONGEST_STOP = 2.0  # s that a deactivation waits for the arm to brake


class FilterLoop:
    """Feeds a Controller from its topics, and publishes its ticks.

    Attributes:
        tick: The latest one; None until the first after `start`.
    """

    def __init__(
        self, node: ManagedNode, controller: Controller, topics: TopicSettings, undo: ExitStack
    ) -> None:
        """Subscribe and advertise. Closing `undo` takes it all down again."""
        self.controller = controller
        self._node = node
        self._period = 1 / controller.settings.rate
        self._priority = topics.realtime_priority
        self._timer: Timer | None = None
        self._nearest: tuple[str, ...] = ()
        self._has_suggested = False
        self._begin()
        robot = controller.guard.robot
        self._publish: Callable[[Tick], None] = lambda _: None
        if not controller.settings.report_only:  # which does not even advertise commands
            output = CommandOutput(node, controller, topics)
            self._publish = output.publish
            undo.callback(output.close)
        target_type, self._to_target = TARGET_TYPES[topics.target_type]
        for kind, topic, callback in (
            (JointState, "joint_states", self._on_joint_state),
            (target_type, "policy/joint_targets", self._on_target),
            (String, "xsafe/driver_hold", self._on_driver_hold),
            (UInt32, "xsafe/driver_backlog", self._on_backlog),
        ):
            subscription = node.create_subscription(
                kind, topic, callback, _STREAM, callback_group=node.fast_lane
            )
            undo.callback(node.destroy_subscription, subscription)
        positions = controller.joint_states.positions
        undo.callback(SceneIntake(node, "scene/objects", controller.scene, positions).close)
        undo.callback(CloudIntake(node, "scene/points", controller.scene, positions).close)
        undo.callback(TwinMarkers(node, "xsafe/markers", robot, self._view).close)
        undo.callback(ViewFeed(node, controller, topics.target_type, self._following).close)

    @property
    def guard(self) -> SafetyFilter:
        return self.controller.guard

    def start(self) -> None:
        self._begin()
        if self._priority:
            raise_priority(self._priority, self._node.get_logger().warning)
        self._timer = self._node.create_loop(self._period, self._on_timer)

    def stop(self) -> None:
        """Brake to rest along the proved path, then fall silent."""
        if self._timer:
            self._node.destroy_timer(self._timer)
        deadline = time.monotonic() + _LONGEST_STOP
        while self.controller.moving and time.monotonic() < deadline:
            time.sleep(self._period)
            self._publish(self.controller.brake(_STOPPING))
        self.controller.reset()
        if self._priority:
            restore_priority()

    def state(self) -> tuple[str, Cause | None]:
        if time.monotonic() - self._ticked_at > _CLOCK_PATIENCE and self._node.simulated:
            return "held", _NO_CLOCK
        if self.tick is None:
            return "held", Cause(Key.NOT_ACTIVE, "the filter is starting")
        self._suggest_sliding(self.tick.cause)
        return self.tick.state.value, self.tick.cause

    def figures(self) -> dict[str, str]:
        """The measured values of the status."""
        clearance, pair = self.controller.clearance()
        self._nearest = pair or ()
        statistics = self._statistics
        mean, longest = statistics.take_compute_times()
        return {
            "nearest_pair": ", ".join(self._nearest),
            "clearance": f"{clearance:.6f}",
            "measured_clearance": f"{self.controller.clearance(measured=True).distance:.6f}",
            "intervention_rate": f"{statistics.intervention_rate:.4f}",
            "compute_time": f"{mean:.6f}",
            "compute_time_max": f"{longest:.6f}",
            "steps": str(statistics.steps),
            "interventions": str(statistics.interventions),
            "missed_ticks": str(statistics.missed_ticks),
            "report_only": str(self.controller.settings.report_only).lower(),
            "objects": str(len(self.guard.scene)),
        }

    def _suggest_sliding(self, cause: Cause | None) -> None:
        """Once for each activation, when `ray_mask` has kept the arm stuck for long."""
        now = time.monotonic()
        if not (cause and cause.key is Key.DEADLOCK and self.guard.settings.correction != "slide"):
            self._unstuck_at = now
        elif now - self._unstuck_at > _LASTING and not self._has_suggested:
            self._has_suggested = True
            self._node.get_logger().warning(f"the arm is stuck: {cause.detail}. {_TRY_SLIDING}")

    def _begin(self) -> None:
        self.controller.reset()
        self.tick: Tick | None = None
        self._statistics = Statistics(self._period)
        self._ticked_at = self._unstuck_at = time.monotonic()
        self._has_suggested = False

    def _on_timer(self) -> None:
        now, started = self._node.now(), time.monotonic()
        if self.controller.is_due(now):
            self.tick = self.controller.tick(now)
            self._ticked_at = time.monotonic()
            self._publish(self.tick)
            self._statistics.add(now, self.tick, self._ticked_at - started)
        if self._timer and (nanoseconds := self._timer.time_until_next_call()) is not None:
            self.controller.scene.right_of_way.note_tick(nanoseconds * 1e-9)

    def _on_joint_state(self, message: JointState) -> None:
        self.controller.receive_joint_state(self._node.now(), message.name, message.position)

    def _on_driver_hold(self, message: String) -> None:
        self.controller.driver_hold.receive(self._node.now(), message.data)

    def _on_backlog(self, message: UInt32) -> None:
        self.controller.backlog.receive(self._node.now(), message.data)

    def _on_target(self, message: Any) -> None:
        try:
            target = self._to_target(self.guard.robot, message, self.controller.convention)
        except InputError as error:
            self.controller.refuse_target(str(error))
        else:
            now, stamp = self._node.now(), stamp_of(message)
            if stamp is not None:  # from the clock of the stamps to that of the ticks
                stamp += now - self._node.get_clock().now().nanoseconds * 1e-9
            self.controller.receive_target(now, target, stamp)

    def _following(self) -> bool:
        tick = self.tick
        return bool(tick and tick.following) and self._node.phase == "active"

    def _view(self) -> View:
        measured = self.controller.joint_states.positions(self._node.now())
        return View(
            self.controller.pose, measured, self.guard.scene, self._nearest, self.controller.rooms()
        )
