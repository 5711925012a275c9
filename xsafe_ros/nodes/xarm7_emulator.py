"""The emulated control box as a node: its scene, its status, and services that cause faults."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from std_srvs.srv import SetBool, Trigger

from xsafe_ros.arms.emulator.control_box import COLLISION, ControlBox
from xsafe_ros.arms.emulator.server import PORT, Emulator
from xsafe_ros.arms.xarm7.gripper import JOINT
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.errors import ParameterError
from xsafe_ros.nodes.runtime.node_parameters import NodeParameters
from xsafe_ros.nodes.runtime.running import run
from xsafe_ros.nodes.sim_arm import SimArm
from xsafe_ros.parameters import Settings, parameter

_STALL = 0.2  # s, as users see on real arms
_SWITCH_INTERVAL = 5e-4  # s that another thread may keep a reply waiting; Python's is 5 ms


@dataclass(frozen=True)
class EmulatorSettings(Settings):
    address: str = parameter("127.0.0.1", "Where to listen. Each emulator needs its own 127.x.x.x.")
    port: int = parameter(PORT, "The command port.", limits=(1, 65535))
    record: str = parameter("", "A CSV file for the servo commands. Empty: none.")


class EmulatorNode(SimArm):
    """The simulated arm behind an xArm's sockets, in place of a driver's topics."""

    def __init__(self) -> None:
        super().__init__("xarm7_emulator", [EmulatorSettings, ControlSettings])

    def _attach(self, parameters: NodeParameters) -> None:
        settings, robot = parameters.settings(EmulatorSettings), self._arm.robot
        if robot.dof != 7 or JOINT not in robot.other_joint_names:
            raise ParameterError(f"the emulator needs an xArm7 with its gripper, not {robot.name}")
        period = 1 / parameters.settings(ControlSettings).rate
        box = self._box = ControlBox(self._arm, period, self._open(settings.record))
        emulator = Emulator(box, settings.address, settings.port, self._shared.lock)
        self._undo.callback(emulator.close)
        self._offer(Trigger, "stall", lambda _: emulator.stall(_STALL))
        self._offer(Trigger, "drop_link", lambda _: emulator.drop_link())
        self._offer(SetBool, "cut_link", lambda ask: emulator.stall(math.inf if ask.data else 0))
        self._offer(Trigger, "collision", lambda _: box.raise_error(COLLISION))
        self._offer(SetBool, "emergency_stop", lambda ask: box.set_emergency_stop(ask.data))
        self._offer(Trigger, "gripper_fault", lambda _: box.gripper.fail())
        self._offer(SetBool, "freeze", lambda ask: box.set_frozen(ask.data))
        self.get_logger().info(f"listening on {settings.address}:{settings.port}")

    def _figures(self) -> dict[str, str]:
        box = self._box
        with self._shared.lock:
            return {
                "commands": str(box.meter.count),
                "controller_state": str(box.state),
                "controller_error": str(box.error),
                "controller_errors": str(box.errors),
                "dead_stops": str(box.meter.dead_stops),
                **{f"peak_{name}": f"{value:.6f}" for name, value in box.meter.peaks.items()},
            }

    def _open(self, path: str) -> TextIO | None:
        try:
            return self._undo.enter_context(Path(path).open("w", buffering=1)) if path else None
        except OSError as error:
            raise ParameterError(f"parameter 'record': {error}") from None

    def _offer(self, kind: Any, name: str, act: Callable[[Any], None]) -> None:
        def serve(request: Any, response: Any) -> Any:
            with self._shared.lock:
                act(request)
            response.success = True
            return response

        self.create_service(kind, f"~/{name}", serve)


def main(args: Sequence[str] | None = None) -> int:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    return run(EmulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
