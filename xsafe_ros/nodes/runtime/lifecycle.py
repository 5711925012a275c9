"""A lifecycle node that says why a transition failed, and survives one that is invalid."""

import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.timer import Timer

from xsafe_ros.errors import XSafeError
from xsafe_ros.nodes.runtime.fast_lane import FastLane
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.parameters import Settings, parameter


@dataclass(frozen=True)
class LifecycleSettings(Settings):
    autostart: bool = parameter(False, "Configure and activate at start, with no manager.")


class ManagedNode(LifecycleNode):
    """Subclasses fill in the five hooks below, and raise to make a transition fail.

    Attributes:
        phase: unconfigured, inactive, active or finalized.
        failure: Why the last transition failed; empty if it did not.
        simulated: Whether `now` runs on a simulation's clock.
        fast_lane: The callback group for whatever runs at the rate of the arm.
    """

    def __init__(
        self, name: str, classes: Sequence[type[Settings]], groups: Sequence[str] = ()
    ) -> None:
        super().__init__(name)
        self.parameters = NodeParameters(self, [LifecycleSettings, *classes], groups)
        self.phase = "unconfigured"
        self.failure = ""
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.simulated = False
        self.fast_lane = FastLane(self)
        self._survive_invalid_transitions()

    def configure(self) -> None:
        """Build everything from `self.parameters`."""

    def activate(self) -> None:
        """Start acting."""

    def deactivate(self) -> None:
        """Stop acting. Also runs when an active node shuts down or exits."""

    def cleanup(self) -> None:
        """Undo `configure`, which may have failed part of the way."""

    def retune(self, changes: dict[str, Any]) -> None:
        """Apply changed live parameters, or raise an XSafeError and apply none."""

    def autostart(self) -> "ManagedNode":
        """Configure and activate if the parameter says so."""
        if self.parameters.settings(LifecycleSettings).autostart:
            self.trigger_configure()
            if self.phase == "inactive":
                self.trigger_activate()
        return self

    def now(self) -> float:
        """Seconds on the simulation's clock if there is one, else on one that is never set."""
        return self.get_clock().now().nanoseconds * 1e-9 if self.simulated else time.monotonic()

    def create_loop(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer on the clock of `now`, in the fast lane."""
        clock = self.get_clock() if self.simulated else self._steady_clock
        return self.create_timer(period, callback, self.fast_lane, clock)

    def create_steady_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that runs even when a simulation does not."""
        return self.create_timer(period, callback, clock=self._steady_clock)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("configure", self._configure, "inactive")

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("activate", self.activate, "active")

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("deactivate", self.deactivate, "inactive")

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("cleanup", self._cleanup, "unconfigured")

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self._transition("shutdown", self._wind_down, "finalized")

    def destroy_node(self) -> None:
        if self.phase != "finalized":
            self.on_shutdown(None)
        super().destroy_node()

    def _configure(self) -> None:
        self.parameters.check()
        self.simulated = bool(self.get_parameter("use_sim_time").value)
        try:
            self.configure()
        except BaseException:
            self.cleanup()
            raise
        self.parameters.on_change = self.retune

    def _cleanup(self) -> None:
        self.parameters.on_change = None
        self.cleanup()

    def _wind_down(self) -> None:
        try:
            if self.phase == "active":
                self.deactivate()
        finally:
            self._cleanup()

    def _transition(
        self, name: str, act: Callable[[], None], goal: str
    ) -> TransitionCallbackReturn:
        # rclpy would swallow an exception without a word.
        try:
            act()
        except Exception as error:
            self.failure = f"{name} failed: {error}"
            trace = "" if isinstance(error, XSafeError) else f"\n{traceback.format_exc()}"
            self.get_logger().error(self.failure + trace)
            return TransitionCallbackReturn.FAILURE
        self.phase, self.failure = goal, ""
        self.get_logger().info(f"now {goal}")
        return TransitionCallbackReturn.SUCCESS

    def _survive_invalid_transitions(self) -> None:
        """Some releases of rclpy let the error of an invalid request end the process."""
        service = next(s for s in self.services if s.srv_name.endswith("change_state"))
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                wanted = request.transition.label or request.transition.id
                self.get_logger().error(f"transition {wanted} is not possible while {self.phase}")
                response.success = False
                return response

        service.callback = guarded
