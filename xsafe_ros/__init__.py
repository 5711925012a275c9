"""A collision filter between a manipulation policy and a robot arm. Imports no ROS."""

from xsafe_ros.errors import InputError, ModelError, ParameterError, SceneError, XSafeError
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Box, Capsule, Cylinder, Mesh, Shape, Sphere

__all__ = [
    "Box",
    "Capsule",
    "Cylinder",
    "InputError",
    "Mesh",
    "ModelError",
    "ParameterError",
    "Robot",
    "SceneError",
    "Shape",
    "Sphere",
    "XSafeError",
]
