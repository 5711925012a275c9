"""Twists for the teleop node, from the keys of a terminal.

A terminal reports no release of a key. Each repeat of a held key sends one twist, and the teleop
node's watchdog stops the arm when they end.
"""

import os
import re
import select
import signal
import sys
import termios
import tty
from collections.abc import Sequence
from dataclasses import dataclass

from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from std_msgs.msg import Float64

from xsafe_ros.errors import InputError
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.parameters import Settings, parameter

HELP = """Hold a key to move the hand; any other key stops it, and Ctrl-C quits.
  move  x: w s   y: a d   z: r f
  turn  x: u o   y: i k   z: j l
  gripper: [ and ] go to the two ends of its range"""

_AXES = ("ws", "ad", "rf", "uo", "ik", "jl")  # the keys for plus and for minus
_GRIPPER = {"[": 0.0, "]": 1.0}
_KEY = re.compile(r"\x1b[\[O][0-?]*.?|\x1b?.", re.DOTALL)  # an arrow's letters are not keys
_POLL_PERIOD = 0.02  # s


@dataclass(frozen=True)
class KeyboardSettings(Settings):
    linear_speed: float = parameter(0.1, "Speed of a move.", unit="m/s", limits=(0.001, 10.0))
    angular_speed: float = parameter(0.5, "Rate of a turn.", unit="rad/s", limits=(0.001, 20.0))
    frame: str = parameter("world", "The frame along whose axes the keys act.")


class Keyboard(Node):
    def __init__(self) -> None:
        self._terminal: list | None = None  # rclpy also destroys a node that was only half built
        super().__init__("teleop_keyboard")
        parameters = NodeParameters(self, [KeyboardSettings])
        parameters.check()
        parameters.on_change = lambda _: None  # none is live, so every change is refused
        self._settings = parameters.settings(KeyboardSettings)
        if not os.isatty(0):
            raise InputError(
                "the keyboard driver needs a terminal: use ros2 run, not a launch file"
            )
        self._twists = self.create_publisher(TwistStamped, "teleop/twist", 1)
        self._gripper = self.create_publisher(Float64, "teleop/gripper", 1)
        self._terminal = termios.tcgetattr(0)
        tty.setcbreak(0)  # which also drops what was typed ahead
        self.create_timer(_POLL_PERIOD, self._poll)
        print(HELP, flush=True)

    def destroy_node(self) -> None:
        if self._terminal and os.isatty(0):
            termios.tcsetattr(0, termios.TCSAFLUSH, self._terminal)
        self._terminal = None
        super().destroy_node()

    def _poll(self) -> None:
        if not select.select([0], [], [], 0)[0]:
            return
        try:
            typed = os.read(0, 4096).decode(errors="replace")
        except OSError:
            typed = ""
        if not typed:  # the terminal has gone
            signal.raise_signal(signal.SIGINT)
            return
        key = _KEY.findall(typed)[-1].lower()  # older ones would move the arm late
        if key in _GRIPPER:
            self._gripper.publish(Float64(data=_GRIPPER[key]))
        self._twists.publish(self._twist(key))

    def _twist(self, key: str) -> TwistStamped:
        message, settings = TwistStamped(), self._settings
        message.header.frame_id = settings.frame
        message.header.stamp = self.get_clock().now().to_msg()
        for index, (plus, minus) in enumerate(map(tuple, _AXES)):
            part = message.twist.linear if index < 3 else message.twist.angular
            speed = settings.linear_speed if index < 3 else settings.angular_speed
            setattr(part, "xyz"[index % 3], speed * ((key == plus) - (key == minus)))
        return message


def main(args: Sequence[str] | None = None) -> int:
    return run(Keyboard, args)


if __name__ == "__main__":
    sys.exit(main())
