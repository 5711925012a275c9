"""The URDF of a parameter file's robot, for robot_state_publisher. Needs no ROS."""

from pathlib import Path
from xml.etree import ElementTree

from xsafe_ros.control.configuration import settings_from
from xsafe_ros.control.configuration.parameter_file import read_parameters
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.errors import ModelError
from xsafe_ros.model.readers.loading import description_root


def urdf_for(params_file: Path, namespace: str) -> str:
    """Raises an XSafeError that says why there is none."""
    settings = settings_from(RobotSettings, read_parameters(params_file, namespace))
    if settings.description_topic:
        raise ModelError(f"another node publishes the description on {settings.description_topic}")
    source = settings.robot_description or settings.robot
    root = description_root(source, settings.folders, settings.xacro_values())
    if root.tag != "robot":
        raise ModelError("the robot is not described in URDF")
    return ElementTree.tostring(root, encoding="unicode")
