"""The simulated arm behind a driver's topics. docs/reference/simulators.md describes them."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from xsafe_ros.arms.faults import ArmFaults
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.configuration.fixed_scene import (
    GROUPS,
    SceneSettings,
    TableSettings,
    fixed_scene,
)
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import Target
from xsafe_ros.errors import InputError, ParameterError
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape
from xsafe_ros.nodes.filter.settings import FILTER_NODE_SETTINGS, TopicSettings
from xsafe_ros.nodes.filter.target_types import TARGET_TYPES
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.nodes.runtime.robot_description import load_robot
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.nodes.runtime.status import StatusOutput
from xsafe_ros.nodes.scene.scene_intake import SceneIntake
from xsafe_ros.nodes.scene.tf_frames import use_tf
from xsafe_ros.parameters import Settings, parameter

_STATUS_PERIOD = 0.1  # s
_LONGEST_CATCH_UP = 0.05  # s simulated at once; after a longer stall the rest is skipped
_STREAM = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears any publisher
_NO_WATCHDOGS = ControlSettings(require_scene=False)


@dataclass(frozen=True)
class SimSettings(Settings):
    state_rate: float = parameter(200.0, "Joint states a second.", unit="Hz", limits=(1.0, 1000.0))
    start_pose: tuple[float, ...] = parameter(
        (), "Positions of the filtered joints at start. Empty: the ready pose.", unit="rad or m"
    )


class _SharedArm:
    """The arm as the scene's thread sees it: what a Scene needs of a SafetyFilter."""

    def __init__(self, arm: SimulatedArm) -> None:
        self.robot = arm.robot
        self.scene: tuple[Shape, ...] = ()
        self.lock = threading.Lock()
        self._arm = arm

    def set_scene(self, shapes: Sequence[Shape], seen: object = None) -> None:
        self._arm.prepare_scene(shapes)
        with self.lock:
            self._arm.set_scene(shapes)
        self.scene = tuple(shapes)

    def positions(self, _: float = 0.0) -> dict[str, float]:
        with self.lock:
            return dict(zip(self._arm.joint_names, self._arm.positions.tolist(), strict=True))


class SimArm(Node):
    def __init__(self, name: str = "sim_arm", extra: Sequence[type[Settings]] = ()) -> None:
        self._undo = ExitStack()  # rclpy also destroys a node that was only half built
        super().__init__(name)
        shared = (RobotSettings, TableSettings, SceneSettings, TopicSettings)
        classes = (SimSettings, ArmFaults, *shared, *extra)
        parameters = NodeParameters(self, classes, [*GROUPS, *_filter_only(classes)])
        parameters.check()
        parameters.on_change = lambda _: None  # none is live, so every change is refused
        settings, robot = (
            parameters.settings(SimSettings),
            load_robot(self, parameters.settings(RobotSettings)),
        )
        grouped = {n: v for n, v in parameters.grouped().items() if n.split(".")[0] in GROUPS}
        folders = parameters.settings(RobotSettings).folders
        frames, fixed = fixed_scene(robot, parameters.settings(TableSettings), grouped, folders)
        use_tf(self, frames, self._undo)

        self._arm = _arm_at(robot, settings.start_pose, parameters.settings(ArmFaults))
        self._shared = _SharedArm(self._arm)
        # With no rules for objects, so that fingers really close on what they may touch.
        self._scene = Scene(cast(Any, self._shared), frames, fixed, package_paths=folders)
        self._chunk: tuple[float, Target] | None = None  # and the arm's time at its receipt
        self._refusal: Cause | None = None
        self._commands = 0
        self._logged_contacts = 0
        self._simulated_until = self.now()

        self._status = StatusOutput(self, f"{name}/status")
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._attach(parameters)
        self.create_timer(_STATUS_PERIOD, self._report, clock=self._steady)
        intake = SceneIntake(cast(Any, self), "scene/objects", self._scene, self._shared.positions)
        self._undo.callback(intake.close)
        self._undo.callback(self._log_totals)
        gc.freeze()  # a full collection of all that is loaded would interrupt the joint states
        names = ", ".join(shape.name for shape in fixed) or "none"
        self.get_logger().info(f"simulating {robot.name}; fixed obstacles: {names}")

    def now(self) -> float:
        return time.monotonic()

    def destroy_node(self) -> None:
        self._undo.close()
        super().destroy_node()

    def _attach(self, parameters: NodeParameters) -> None:
        """Connect the arm to whatever commands it."""
        period = 1 / parameters.settings(SimSettings).state_rate
        self._states = self.create_publisher(JointState, "joint_states", 10)
        self._subscribe("xsafe/joint_commands", parameters.settings(TopicSettings).command_type)
        self._subscribe("xsafe/gripper_commands", "joint_trajectory")
        self.create_timer(period, self._publish_state, clock=self._steady)
        self._longest_step = _LONGEST_CATCH_UP + period

    def _figures(self) -> dict[str, str]:
        """The part of the status that is about the commands."""
        return {"commands": str(self._commands)}

    def _log_totals(self) -> None:
        contacts = self._arm.contacts
        self.get_logger().info(
            f"{contacts.count} contacts; least clearance {contacts.least_clearance * 1000:.1f} mm"
        )

    def _subscribe(self, topic: str, type_name: str) -> None:
        kind, to_target = TARGET_TYPES[type_name]
        self.create_subscription(
            kind, topic, lambda message: self._on_command(message, to_target), _STREAM
        )

    def _on_command(self, message: Any, to_target: Callable[[Robot, Any], Target]) -> None:
        self._catch_up()
        try:
            self._chunk = (self._arm.time, to_target(self._arm.robot, message))
        except InputError as error:
            self._refuse(error)
        else:
            self._refusal = None
            self._commands += 1
            self._follow_chunk()

    def _follow_chunk(self) -> None:
        """Aim at the command's present point. Its first is aimed at straight away."""
        if self._chunk is None:
            return
        received, target = self._chunk
        elapsed = self._arm.time - received
        columns = dict(target.others)
        if target.arm is not None:
            names = [self._arm.robot.joint_names[at] for at in target.joints]
            columns.update(zip(names, target.arm.T, strict=True))
        if len(target.times) == 1 or elapsed >= target.times[-1]:
            self._chunk = None
        try:
            self._arm.command({n: np.interp(elapsed, target.times, c) for n, c in columns.items()})
        except InputError as error:
            self._refuse(error)

    def _refuse(self, error: InputError) -> None:
        self._chunk = None
        self._refusal = Cause(Key.BAD_TARGET, str(error))
        self._status.log(self._refusal)

    def _catch_up(self) -> None:
        now = self.now()
        with self._shared.lock:
            self._arm.advance(min(now - self._simulated_until, self._longest_step))
        self._simulated_until = now

    def _publish_state(self) -> None:
        self._catch_up()
        self._follow_chunk()
        state = JointState(name=self._arm.joint_names)
        state.header.stamp = self.get_clock().now().to_msg()
        with self._shared.lock:
            state.position = self._arm.reported_positions.tolist()
            state.velocity = self._arm.reported_velocities.tolist()
        self._states.publish(state)

    def _report(self) -> None:
        contacts = self._arm.contacts
        touching = "; ".join(", ".join(pair) for pair in sorted(contacts.touching))
        if contacts.count > self._logged_contacts:
            self._logged_contacts = contacts.count
            self.get_logger().warning(f"contact {contacts.count}: {touching or 'already over'}")
        fault = self._scene.fault(self.now(), _NO_WATCHDOGS)
        if fault and fault.key is Key.BAD_SCENE:
            self.get_logger().warning(f"not simulated: {fault.detail}", throttle_duration_sec=5.0)
        figures = {
            "contacts": str(contacts.count),
            "contact_time": f"{contacts.duration:.3f}",
            "touching": touching,
            "touched": "; ".join(", ".join(pair) for pair in sorted(contacts.touched)),
            "least_clearance": f"{contacts.least_clearance:.6f}",
            "nearest_pair": ", ".join(contacts.nearest_pair or ()),
            **self._figures(),
            "objects": str(len(self._shared.scene)),
        }
        self._status.publish("touching" if touching else "clear", self._refusal or fault, figures)


def _filter_only(own: Sequence[type[Settings]]) -> list[str]:
    """The parameters that are accepted and ignored, so that one file can serve both nodes."""
    others = (cls for cls in FILTER_NODE_SETTINGS if cls not in own)
    return ["autostart", *(name for cls in others for name in cls.declarations())]


def _arm_at(robot: Robot, pose: Sequence[float], faults: ArmFaults) -> SimulatedArm:
    if pose and len(pose) != robot.dof:
        raise ParameterError(
            f"parameter 'start_pose' has {len(pose)} values for {robot.dof} joints"
        )
    try:
        return SimulatedArm(robot, (), dict(zip(robot.joint_names, pose, strict=False)), faults)
    except InputError as error:
        raise ParameterError(f"parameter 'start_pose': {error}") from None


def main(args: Sequence[str] | None = None) -> int:
    return run(SimArm, args)


if __name__ == "__main__":
    sys.exit(main())
