"""The parameters that say which robot is guarded."""

from dataclasses import dataclass

from xsafe_ros.errors import ParameterError
from xsafe_ros.model.robot import Robot
from xsafe_ros.parameters import Settings, parameter


@dataclass(frozen=True)
class RobotSettings(Settings):
    robot: str = parameter("xarm7", "A packaged robot's name, or the path of a description.")
    joints: tuple[str, ...] = parameter(
        (), "The joints to filter, in order. Empty: the robot's own choice.", item=str
    )
    srdf: str = parameter("", "An SRDF file that names the link pairs to ignore.")
    package_paths: tuple[str, ...] = parameter(
        (), "Folders in which package:// URIs are looked up.", item=str
    )
    xacro_args: tuple[str, ...] = parameter(
        (), "Arguments of a xacro file, each as name:=value.", item=str
    )
    robot_description: str = parameter("", "The text of a description, in place of robot.")
    robot_description_semantic: str = parameter("", "The text of an SRDF, in place of srdf.")
    description_topic: str = parameter(
        "", "A latched topic to take the description from, in place of robot."
    )
    srdf_topic: str = parameter("", "A latched topic to take the SRDF from, in place of srdf.")
    description_timeout: float = parameter(
        30.0, "How long to wait for those topics.", unit="s", limits=(0.1, 3600.0)
    )

    @property
    def folders(self) -> list[str]:
        return [folder for folder in self.package_paths if folder]

    def check_sources(self) -> None:
        """Refuse to guess between two descriptions: the wrong one would guard another robot."""
        for names in (
            ("robot", "robot_description", "description_topic"),
            ("srdf", "robot_description_semantic", "srdf_topic"),
        ):
            given = [n for n in names if getattr(self, n) not in ("", getattr(RobotSettings, n))]
            if len(given) > 1:
                raise ParameterError(f"parameters '{given[0]}' and '{given[1]}' are both set")

    def load(self) -> Robot:
        self.check_sources()
        if topic := self.description_topic or self.srdf_topic:
            raise ParameterError(f"only a node can read the topic '{topic}'; name the file instead")
        joints = [name for name in self.joints if name]  # [""] is ROS's idiom for an empty list
        srdf = self.robot_description_semantic or self.srdf or None
        load = Robot.from_xml if self.robot_description else Robot.load
        source = self.robot_description or self.robot
        return load(source, joints or None, srdf, self.folders, self.xacro_values())

    def xacro_values(self) -> dict[str, str]:
        values = {}
        for entry in filter(None, self.xacro_args):
            name, separator, value = entry.partition(":=")
            if not separator:
                raise ParameterError(f"parameter 'xacro_args': '{entry}' must be name:=value")
            values[name.strip()] = value.strip()
        return values
