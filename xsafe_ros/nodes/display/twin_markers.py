"""Draws the robot and the obstacles as the filter sees them, while someone is looking."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from xsafe_ros.control.scene.markers import Action, Kind, Marker
from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.placing import WORKSPACE, quaternion_along
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Box, Cylinder, Shape, Sphere
from xsafe_ros.model.voxels import Spheres, Voxels
from xsafe_ros.nodes.display.triangles import triangles, widened
from xsafe_ros.nodes.runtime.worker import Worker
from xsafe_ros.nodes.scene.marker_messages import Colour, write_drawing

_PERIOD = 0.2  # s
_ROBOT = (0.3, 0.6, 0.9, 0.6)
_OBSTACLE = (0.7, 0.7, 0.7, 0.6)
_NEAREST = (1.0, 0.5, 0.0, 0.8)
_ROOM = (1.0, 0.8, 0.1, 0.2)
_WALL = (0.7, 0.7, 0.7, 0.05)  # faint, as the workspace's walls surround everything


class View(NamedTuple):
    """What there is to draw; `q` is None while the robot's pose is unknown."""

    q: np.ndarray | None
    other_joints: dict[str, float]
    shapes: tuple[Shape, ...]
    nearest: tuple[str, ...]
    rooms: Mapping[str, float] = {}


class TwinMarkers(Worker):
    """Publishes from a thread of its own. Each link and object is a namespace."""

    def __init__(self, node: Node, topic: str, robot: Robot, view: Callable[[], View]) -> None:
        self._node = node
        self._robot = robot
        self._view = view
        self._triangles: dict[Pieces, np.ndarray] = {}
        self._publisher = node.create_publisher(MarkerArray, topic, 1)
        self._start("markers")

    def close(self) -> None:
        super().close()
        self._node.destroy_publisher(self._publisher)

    def _run(self) -> None:
        while not self._closing.wait(_PERIOD):
            if self._publisher.get_subscription_count():
                drawing = [(Marker(action=Action.DELETEALL), _ROBOT), *self._markers(self._view())]
                self._publisher.publish(write_drawing(drawing))

    def _markers(self, view: View) -> Iterator[tuple[Marker, Colour]]:
        earlier, self._triangles = self._triangles, {}

        def hulls(pieces: Pieces) -> Marker:
            points = self._triangles[pieces] = (
                earlier[pieces] if pieces in earlier else _hull_triangles(pieces)
            )
            return Marker(kind=Kind.TRIANGLE_LIST, scale=(1.0, 1.0, 1.0), points=points)

        frames = {WORLD: np.eye(4)}
        if view.q is not None:
            poses = self._robot.link_poses(view.q, view.other_joints)
            for link, pose in zip(self._robot.links, poses, strict=True):
                frames.setdefault(link.name, pose)
                if len(link.pieces):
                    colour = _NEAREST if link.name in view.nearest else _ROBOT
                    yield _shown(hulls(link.pieces), f"robot/{link.name}", pose), colour
        for shape in view.shapes:
            if shape.frame in frames and len(shape.unplaced_pieces):
                marker = _primitive(shape) or hulls(shape.unplaced_pieces)
                pose = frames[shape.frame] @ pose_matrix(shape.position, shape.orientation)
                yield _shown(marker, f"scene/{shape.name}", pose), _colour(shape, view.nearest)
                if room := view.rooms.get(shape.name):
                    grown = hulls(widened(shape.unplaced_pieces, room))
                    yield _shown(grown, f"room/{shape.name}", pose), _ROOM


def _colour(shape: Shape, nearest: tuple[str, ...]) -> Colour:
    if shape.name.startswith(f"{WORKSPACE}/"):
        return _WALL
    return _NEAREST if shape.name in nearest else _OBSTACLE


def _shown(marker: Marker, name: str, pose: np.ndarray) -> Marker:
    turn = quaternion_along(pose.tolist())
    unit = tuple(part / math.hypot(*turn) for part in turn)
    return marker._replace(ns=name, position=tuple(pose[:3, 3].tolist()), orientation=unit)


def _primitive(shape: Shape) -> Marker | None:
    if isinstance(shape, Box | Voxels):
        kind, size = Kind.CUBE_LIST if isinstance(shape, Voxels) else Kind.CUBE, tuple(shape.size)
    elif isinstance(shape, Sphere | Spheres):
        kind = Kind.SPHERE_LIST if isinstance(shape, Spheres) else Kind.SPHERE
        size = (2 * shape.radius,) * 3
    elif isinstance(shape, Cylinder):
        kind, size = Kind.CYLINDER, (2 * shape.radius, 2 * shape.radius, shape.height)
    else:
        return None
    scale = tuple(length + 2 * shape.padding for length in size)
    return Marker(kind=kind, scale=scale, points=getattr(shape, "centres", ()))


def _hull_triangles(pieces: Pieces) -> np.ndarray:
    """(n, 3) corners, three for each triangle."""
    vertices, faces = triangles(pieces)
    return vertices[faces.ravel()]
