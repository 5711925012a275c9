"""The driver of a real xArm7 as a lifecycle node. docs/guides/xarm7.md describes it."""

import gc
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import String, UInt32
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.arms.xarm7.driver import Driver
from xsafe_ros.arms.xarm7.sdk import ArmError
from xsafe_ros.arms.xarm7.settings import DriverSettings
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.watchdogs.driver_hold import USUAL_BACKLOG
from xsafe_ros.errors import InputError, ParameterError
from xsafe_ros.model.robot import Robot
from xsafe_ros.nodes.filter.target_types import TARGET_TYPES
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.nodes.runtime.status import StatusOutput

_STATUS_PERIOD = 0.05  # s
_SWITCH_INTERVAL = 5e-4  # s that another thread may keep the arm's waiting; Python's is 5 ms
# Deep, since a command that is lost makes the next step twice as long.
_COMMANDS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class DriverNode(ManagedNode):
    def __init__(self) -> None:
        super().__init__("xarm7_driver", [DriverSettings])
        self._driver: Driver | None = None
        self._fault: Cause | None = None  # outlasts a cleanup, so that only `recover` ends it
        self._status = StatusOutput(self, "~/status")
        self._states = self.create_publisher(JointState, "joint_states", 10)
        self._hold = self.create_publisher(String, "xsafe/driver_hold", 10)
        self._backlog = self.create_publisher(UInt32, "xsafe/driver_backlog", 1)
        self._last_backlog = 0
        for topic in ("xsafe/joint_commands", "xsafe/gripper_commands"):
            self.create_subscription(
                JointTrajectory, topic, self._on_command, _COMMANDS, callback_group=self.fast_lane
            )
        self.create_service(Trigger, "~/recover", self._on_recover)
        self.create_steady_timer(_STATUS_PERIOD, self._report)

    def configure(self) -> None:
        settings = self.parameters.settings(DriverSettings)
        address = settings.address()
        if self.simulated:
            raise ParameterError("parameter 'use_sim_time' must be false for a real arm")
        robot = Robot.load("xarm7")
        self._driver = Driver(robot, settings, self._publish_state, self._fault)
        gc.freeze()  # a full collection of all that is loaded would take many commands' time
        self.get_logger().info(f"connected to {address}")

    def activate(self) -> None:
        assert self._driver
        self._driver.activate()

    def deactivate(self) -> None:
        assert self._driver
        self._driver.deactivate()
        self._publish("inactive", self._driver.hold, self._driver.hold)

    def cleanup(self) -> None:
        driver, self._driver = self._driver, None
        if driver:
            driver.close()
            self._fault = driver.fault
        gc.unfreeze()

    def _on_command(self, message: Any) -> None:
        if self._driver:
            try:
                target = TARGET_TYPES["joint_trajectory"][1](self._driver.robot, message)
            except InputError as error:
                self._driver.refuse(str(error))
            else:
                self._driver.command(target)
            self._tell_backlog(self._driver.backlog)

    def _tell_backlog(self, count: int) -> None:
        if max(count, self._last_backlog) > USUAL_BACKLOG:
            self._backlog.publish(UInt32(data=count))
        self._last_backlog = count

    def _on_recover(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._driver is None:
            response.message = f"the driver is {self.phase}"
            return response
        fault = self._driver.fault
        try:
            self._driver.recover()
        except ArmError as error:
            response.message = str(error)
        else:
            response.success = True
            response.message = f"recovered from {fault}" if fault else "there was no fault"
        self.get_logger().info(f"recover: {response.message}")
        return response

    def _publish_state(self, names: Sequence[str], rows: np.ndarray) -> None:
        fields = zip(("position", "velocity", "effort"), rows.tolist(), strict=False)
        state = JointState(name=names, **dict(fields))
        state.header.stamp = self.get_clock().now().to_msg()
        self._states.publish(state)

    def _report(self) -> None:
        driver = self._driver
        if driver is None:
            cause = Cause(Key.NOT_ACTIVE, f"the driver is {self.phase}")
            cause = Cause(Key.TRANSITION_FAILED, self.failure) if self.failure else cause
            self._publish(self.phase, cause, cause)
            return
        hold = shown = driver.hold
        if hold:
            driver.incidents.pop(hold.key, None)
        for key in list(driver.incidents)[:1]:  # one that is already over still gets a status
            shown = driver.incidents.pop(key)
        if shown and shown.is_fault:
            self._status.log(shown)
        state = self.phase if self.phase != "active" else "held" if shown else "following"
        self._publish("fault" if driver.fault else state, shown, hold)

    def _publish(self, state: str, shown: Cause | None, hold: Cause | None) -> None:
        self._hold.publish(String(data=str(hold or "")))
        self._status.publish(state, shown, self._driver.figures() if self._driver else {})


def main(args: Sequence[str] | None = None) -> int:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    return run(lambda: DriverNode().autostart(), args)


if __name__ == "__main__":
    sys.exit(main())
