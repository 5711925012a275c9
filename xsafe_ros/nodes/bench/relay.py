"""The benchmark's yardstick: a bare rclpy node that repeats the newest target on a timer."""

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.nodes.runtime.running import run


class Relay(Node):
    def __init__(self) -> None:
        super().__init__("relay")
        self._newest: JointTrajectory | None = None
        self._commands = self.create_publisher(JointTrajectory, "xsafe/joint_commands", 10)
        self.create_subscription(
            JointTrajectory, "policy/joint_targets", self._keep, qos_profile_sensor_data
        )
        rate = self.declare_parameter("rate", 200.0).get_parameter_value().double_value
        self.create_timer(1 / rate, self._repeat)

    def _keep(self, message: JointTrajectory) -> None:
        self._newest = message

    def _repeat(self) -> None:
        if self._newest is not None:
            self._commands.publish(self._newest)


def main(args: Sequence[str] | None = None) -> int:
    return run(Relay, args)
