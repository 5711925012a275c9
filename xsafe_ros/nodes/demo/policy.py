"""A careless policy and its scene, for the simulated xArm7: it plays the demo's script."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Point, Pose, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA, Empty, Header, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from xsafe_ros.control.scene import markers
from xsafe_ros.nodes.demo.script import HOME, JOINT_NAMES, RATE, DemoScript, Leg
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.parameters import Settings, parameter

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
START_TOPIC, LEG_TOPIC = "demo_policy/start", "demo_policy/leg"
DONE = "done"


@dataclass(frozen=True)
class PolicySettings(Settings):
    once: bool = parameter(False, f"Wait for {START_TOPIC} and play once, in place of a loop.")


class DemoPolicy(Node):
    def __init__(self) -> None:
        super().__init__("demo_policy")
        parameters = NodeParameters(self, [PolicySettings])
        parameters.check()
        self._once = parameters.settings(PolicySettings).once
        self._started = not self._once
        self._script = DemoScript()
        self._scene: tuple[markers.Marker, ...] | None = None
        self._leg: Leg | None = None
        self._playing = self._play()
        self._targets = self.create_publisher(JointTrajectory, "policy/joint_targets", 10)
        self._objects = self.create_publisher(MarkerArray, "scene/objects", LATCHED)
        self._legs = self.create_publisher(String, LEG_TOPIC, LATCHED)
        self.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )
        self.create_subscription(Empty, START_TOPIC, self._on_start, LATCHED)
        self.create_timer(1 / RATE, self._tick)

    def _on_start(self, _: Empty) -> None:
        self._started = True

    def _on_state(self, message: JointState) -> None:
        positions = dict(zip(message.name, message.position, strict=False))
        if positions.keys() >= set(JOINT_NAMES):
            self._script.measured = np.array([positions[name] for name in JOINT_NAMES])

    def _play(self) -> Iterator[np.ndarray]:
        while not self._started:
            yield HOME
        yield from self._one_pass()
        while not self._once:
            self._script = DemoScript()
            yield from self._one_pass()
        self._legs.publish(String(data=DONE))
        while True:
            yield HOME

    def _one_pass(self) -> Iterator[np.ndarray]:
        for target in self._script.targets():
            if self._script.leg is not self._leg:
                self._leg = self._script.leg
                self._legs.publish(String(data=self._leg.name))
                self.get_logger().info(f"driving {self._leg.name}")
            yield target

    def _tick(self) -> None:
        point = JointTrajectoryPoint(positions=next(self._playing).tolist())
        if self._script.scene != self._scene:
            self._scene = self._script.scene
            whole = [Marker(action=Marker.DELETEALL), *map(_marker_message, self._scene)]
            self._objects.publish(MarkerArray(markers=whole))
        header = Header(stamp=self.get_clock().now().to_msg())
        self._targets.publish(
            JointTrajectory(header=header, joint_names=JOINT_NAMES, points=[point])
        )


def _marker_message(marker: markers.Marker) -> Marker:
    return Marker(
        header=Header(frame_id=marker.frame),
        ns=marker.ns,
        type=int(marker.kind),
        pose=Pose(position=Point(**dict(zip("xyz", marker.position, strict=True)))),
        scale=Vector3(**dict(zip("xyz", marker.scale, strict=True))),
        color=ColorRGBA(r=0.8, g=0.5, b=0.2, a=1.0),
    )


def main(args: Sequence[str] | None = None) -> int:
    return run(DemoPolicy, args)


if __name__ == "__main__":
    sys.exit(main())
