"""A collision filter between a manipulation policy and a robot arm. Imports no ROS."""

# ruff: noqa: E402
from xsafe_ros.versions import check_versions

check_versions()  # before any dependency is imported

from xsafe_ros.collision.world import Clearance
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.controller import Controller, Tick
from xsafe_ros.control.scene.cloud import DepthImage
from xsafe_ros.errors import InputError, ModelError, ParameterError, SceneError, XSafeError
from xsafe_ros.model.placing import attach, keep_in, release
from xsafe_ros.model.robot import ModelWarning, Robot
from xsafe_ros.model.shapes import Box, Capsule, Cylinder, Mesh, Shape, Sphere
from xsafe_ros.model.voxels import Spheres, Voxels
from xsafe_ros.safeguard.deadlock import DeadlockFilter
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.polytope import Polytope
from xsafe_ros.safeguard.result import FilterResult, Status
from xsafe_ros.safeguard.tilt import tilt_limit

__all__ = [
    "Box",
    "Capsule",
    "Clearance",
    "Configuration",
    "Controller",
    "Cylinder",
    "DeadlockFilter",
    "DepthImage",
    "FilterResult",
    "InputError",
    "Mesh",
    "ModelError",
    "ModelWarning",
    "ParameterError",
    "Polytope",
    "Robot",
    "SafetyFilter",
    "SceneError",
    "Shape",
    "Sphere",
    "Spheres",
    "Status",
    "Tick",
    "Voxels",
    "XSafeError",
    "attach",
    "keep_in",
    "release",
    "tilt_limit",
]
