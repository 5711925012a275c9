"""The filter as a lifecycle node. docs/reference/topics.md describes its topics."""

import gc
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from xsafe_ros.collision import compiling
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.configuration.fixed_scene import GROUPS
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.observer import Observer
from xsafe_ros.nodes.filter.loop import FilterLoop
from xsafe_ros.nodes.filter.settings import FILTER_NODE_SETTINGS, TopicSettings
from xsafe_ros.nodes.filter.twin import Audits, TwinSaver
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.robot_description import load_robot, log_unchecked
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.nodes.runtime.status import StatusOutput
from xsafe_ros.nodes.scene.feed_intake import take_feeds
from xsafe_ros.nodes.scene.tf_frames import use_tf
from xsafe_ros.safeguard.settings import FilterSettings

_STATUS_PERIOD = 0.05  # s
_SWITCH_INTERVAL = 2e-4  # s that another thread may keep the tick waiting; Python's is 5 ms


class FilterNode(ManagedNode):
    def __init__(self) -> None:
        super().__init__("xsafe", FILTER_NODE_SETTINGS, GROUPS)
        self._loop: FilterLoop | None = None
        self._audits: Audits | None = None
        self._undo = ExitStack()
        self._status = StatusOutput(self, "xsafe/status")
        self.create_steady_timer(_STATUS_PERIOD, self._report)
        # In a group of its own, so that ticks go on while a reply is awaited.
        group = MutuallyExclusiveCallbackGroup()
        self.create_service(Trigger, "xsafe/fallback", self._on_fallback, callback_group=group)
        self._saver = TwinSaver(self, lambda: self._loop.controller if self._loop else None)

    def configure(self) -> None:
        topics = self.parameters.settings(TopicSettings)
        with compiling.progress(self.get_logger().info, self._report_compiling):
            self._loop = FilterLoop(self, self._build_controller(), topics, self._undo)
        if topics.twin_audit and not self._loop.controller.settings.report_only:
            self._audits = Audits(self, self._loop.controller.add_auditor())
            self._undo.callback(self._audits.close)
        # A full collection of all that was just built would take many ticks.
        gc.unfreeze()
        gc.collect()
        gc.freeze()

    def activate(self) -> None:
        assert self._loop
        self._loop.start()

    def deactivate(self) -> None:
        assert self._loop
        self._loop.stop()
        # The last status of a process that exits must not say that the arm is guarded.
        self._status.publish("inactive", Cause(Key.NOT_ACTIVE, "the filter was stopped"), {})

    def cleanup(self) -> None:
        self._loop = self._audits = None
        self._undo.close()

    def retune(self, changes: dict[str, Any]) -> None:
        assert self._loop
        controller, guard = self._loop.controller, self._loop.guard
        for_guard = {n: v for n, v in changes.items() if n in FilterSettings.declarations()}
        for_control = {n: v for n, v in changes.items() if n not in for_guard}
        control = controller.settings.updated(**for_control)
        StepLimits.of(guard.robot, control, guard.settings.updated(**for_guard))  # may refuse
        if for_guard:
            guard.configure(**for_guard)
        controller.configure(control)

    def _build_controller(self) -> Controller:
        robot = load_robot(self, self.parameters.settings(RobotSettings))
        log_unchecked(self, robot)
        setup = Configuration.of(robot, self.parameters.values())
        use_tf(self, setup.frames, self._undo)
        controller = setup.controller()
        take_feeds(self, setup, controller, self._undo)
        names = ", ".join(shape.name for shape in setup.fixed) or "none"
        self.get_logger().info(
            f"guarding {robot.dof} joints of {robot.name} at {setup.control.rate:g} Hz "
            f"with a margin of {setup.safeguard.margin:g} m; fixed obstacles: {names}"
        )
        if setup.control.report_only:
            self.get_logger().warning("report_only is set: the arm is watched, and NOT guarded")
        return controller

    def _report_compiling(self, line: str) -> None:
        self._status.publish("configuring", Cause(Key.NOT_ACTIVE, line), {})

    def _report(self) -> None:
        self._saver.reply_if_done()
        if self._loop is None or self.phase != "active":
            cause = Cause(Key.NOT_ACTIVE, f"the filter is {self.phase}, and sends no commands")
            failure = Cause(Key.TRANSITION_FAILED, self.failure) if self.failure else None
            self._status.publish(self.phase, failure or cause, {})
            return
        incidents = self._loop.controller.incidents
        state, current = self._loop.state()
        if current and current.is_fault:
            incidents.pop(current.key, None)
        if incidents:  # a fault that is already over still gets a status to itself
            state, current = "held", incidents.pop(next(iter(incidents)))
        if isinstance(observer := self._loop.controller, Observer):
            state, current = self._report_only(observer, state, current)
        elif current and current.is_fault:
            self._status.log(current)
        audits = self._audits.figures() if self._audits else {}
        self._status.publish(state, current, {**self._loop.figures(), **audits})

    def _report_only(
        self, observer: Observer, state: str, current: Cause | None
    ) -> tuple[str, Cause | None]:
        """Log what would have been done. A correction that is already over still gets a status."""
        if current and current.is_fault:
            self._status.log(current, "report only; would hold")
        elif finding := observer.take_finding():
            self._status.log(finding, "report only; would intervene")
            state, current = state if current == finding else "masked", finding
        return state, current

    async def _on_fallback(
        self, _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        if self._loop is None or self.phase != "active":
            response.message = f"the filter is {self.phase}"
            return response
        outcome: Future = Future()
        self._loop.controller.request_retreat(lambda *reply: outcome.set_result(reply))
        reply: Any = await outcome
        response.success, response.message = reply
        return response


def main(args: Sequence[str] | None = None) -> int:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    return run(lambda: FilterNode().autostart(), args)


if __name__ == "__main__":
    sys.exit(main())
