"""The driver's parameters. Its limits hold whoever sends the commands."""

import ipaddress
from dataclasses import dataclass

from xsafe_ros.errors import ParameterError
from xsafe_ros.parameters import Settings, parameter


@dataclass(frozen=True)
class DriverSettings(Settings):
    robot_ip: str = parameter("", "IPv4 address of the control box. It must be given.")
    robot_port: int = parameter(502, "Its command port; an emulator's is 5020.", limits=(1, 65535))
    gripper: bool = parameter(True, "Whether an xArm gripper is fitted.")
    gripper_speed: int = parameter(2000, "Of its motor.", unit="r/min", limits=(100, 5000))
    state_rate: float = parameter(
        125.0, "Readings of the joints a second.", unit="Hz", limits=(50.0, 250.0)
    )
    max_jump: float = parameter(
        0.015,
        "A command is refused if a joint is farther than this from the last command.",
        unit="rad",
        limits=(0.0001, 0.03),
    )
    start_tolerance: float = parameter(
        0.0002,
        "How near to the measured pose the first command after a hold must be.",
        unit="rad",
        limits=(0.0002, 0.01),
    )
    max_send_velocity: float = parameter(
        1.5,
        "Commands are spaced so that no joint is faster than this by the clock.",
        unit="rad/s",
        limits=(0.01, 3.0),
    )
    max_send_tool_speed: float = parameter(
        0.7, "The same for the tool.", unit="m/s", limits=(0.01, 1.0)
    )
    command_timeout: float = parameter(
        0.1, "Hold when no command has come for this long.", unit="s", limits=(0.02, 1.0)
    )
    max_lag: float = parameter(
        0.1, "Hold when a command has waited this long to be sent.", unit="s", limits=(0.02, 1.0)
    )
    connect_timeout: float = parameter(
        5.0, "How long to keep trying at configure.", unit="s", limits=(0.0, 600.0)
    )
    link_timeout: float = parameter(
        1.0,
        "The link is lost when two replies in a row take this long.",
        unit="s",
        limits=(0.1, 10.0),
    )

    def address(self) -> str:
        """`robot_ip`, checked: the SDK takes anything but an address for a serial device."""
        if not self.robot_ip:
            raise ParameterError("parameter 'robot_ip' must be given; it is on the control box")
        try:
            return str(ipaddress.IPv4Address(self.robot_ip.strip()))
        except ValueError:
            raise ParameterError(
                f"parameter 'robot_ip' must be four numbers with dots, not {self.robot_ip!r}"
            ) from None
