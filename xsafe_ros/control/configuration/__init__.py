"""A parameter file as the filter node understands it, with no ROS."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from xsafe_ros.control.configuration.fixed_scene import (
    GROUPS,
    SceneSettings,
    TableSettings,
    fixed_scene,
    object_rules,
)
from xsafe_ros.control.configuration.parameter_file import (
    check_group_sizes,
    find_file,
    read_parameters,
)
from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.observer import Observer
from xsafe_ros.control.scene.cloud import CloudSettings
from xsafe_ros.control.scene.frames import Frames
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets.conventions import Convention, PolicySettings
from xsafe_ros.errors import ParameterError, XSafeError, suggestion
from xsafe_ros.model.resources import data_path
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape
from xsafe_ros.parameters import SettingsT
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.settings import FilterSettings

_ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")


@dataclass(frozen=True, eq=False)
class Configuration:
    """A robot, the settings that guard it, and the obstacles that never move.

    Attributes:
        values: The parameters that were given, by name.
    """

    robot: Robot
    safeguard: FilterSettings
    control: ControlSettings
    frames: Frames
    fixed: list[Shape]
    rules: list[ObjectRule]
    cloud: CloudSettings
    values: Mapping[str, Any]

    @staticmethod
    def load(source: str | PathLike[str], namespace: str = "", **overrides: Any) -> "Configuration":
        """Read a parameter file, or a packaged one by name, such as `xarm7` or `so101`.

        Raises:
            XSafeError: The file, a parameter or the robot cannot be used.
        """
        path = find_file(source)
        values = {**read_parameters(path, namespace), **overrides}
        try:
            check_group_sizes(values)
            _check_names(values)
            return Configuration.of(settings_from(RobotSettings, values).load(), values)
        except XSafeError as error:
            raise type(error)(f"parameter file {path}: {error}") from None

    @staticmethod
    def of(robot: Robot, values: Mapping[str, Any]) -> "Configuration":
        """For a robot that is already loaded. Names that are not needed here are passed over."""
        check_group_sizes(values)
        grouped = {n: v for n, v in values.items() if "." in n and n.split(".")[0] in GROUPS}
        folders = settings_from(RobotSettings, values).folders
        frames, fixed = fixed_scene(robot, settings_from(TableSettings, values), grouped, folders)
        fixed += settings_from(SceneSettings, values).walls()
        rules, cloud = object_rules(robot, fixed, grouped), settings_from(CloudSettings, values)
        fixed += settings_from(SceneSettings, values).file_obstacles(frames, rules, folders)
        safeguard = settings_from(FilterSettings, values)
        control = settings_from(ControlSettings, values)
        Convention(robot, settings_from(PolicySettings, values))  # which may refuse them
        return Configuration(robot, safeguard, control, frames, fixed, rules, cloud, values)

    def safety_filter(self) -> SafetyFilter:
        """A new filter, whose scene is the fixed obstacles."""
        guard = SafetyFilter(self.robot, **vars(self.safeguard))
        guard.set_scene(self.fixed)
        return guard

    def controller(self) -> Controller:
        """A new control loop round a new filter."""
        guard = SafetyFilter(self.robot, **vars(self.safeguard))
        folders = settings_from(RobotSettings, self.values).folders
        scene = Scene(guard, self.frames, self.fixed, self.rules, folders, self.cloud)
        kind = Observer if self.control.report_only else Controller
        return kind(guard, self.control, scene, settings_from(PolicySettings, self.values))


def settings_from(cls: type[SettingsT], values: Mapping[str, Any]) -> SettingsT:
    given = {}
    for name, declaration in cls.declarations().items():
        if name in values:
            blank = isinstance(values[name], str) and not values[name]
            given[name] = () if blank and isinstance(declaration.default, tuple) else values[name]
    return cls(**given)


def _check_names(values: Mapping[str, Any]) -> None:
    # The sample file spells out every other parameter, even those that only the node declares.
    known = ["autostart", *read_parameters(data_path("config", "xarm7.yaml")), *GROUPS, *_ROS_OWN]
    for name, value in values.items():
        head = name.partition(".")[0]
        if name not in known and head not in (*GROUPS, *_ROS_OWN):
            raise ParameterError(f"unknown parameter '{name}'{suggestion(head, known)}")
        if name in GROUPS and value:
            raise ParameterError(f"parameter '{name}' must hold NAME: FIELD: value entries")
