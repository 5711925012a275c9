"""Draws the robot and the obstacles as the filter sees them, while someone is looking."""

import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from rclpy.node import Node
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from xsafe_ros.model.pieces import Pieces
from xsafe_ros.model.poses import pose_matrix
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Box, Cylinder, Shape, Sphere

_PERIOD = 0.2  # s
_ROBOT = ColorRGBA(r=0.3, g=0.6, b=0.9, a=0.6)
_OBSTACLE = ColorRGBA(r=0.7, g=0.7, b=0.7, a=0.6)
_NEAREST = ColorRGBA(r=1.0, g=0.5, b=0.0, a=0.8)
_BALL = np.array(
    [(x, y, z) for x in (-1, 0, 1) for y in (-1, 0, 1) for z in (-1, 0, 1) if x or y or z], float
)
_BALL /= np.linalg.norm(_BALL, axis=1, keepdims=True)


class View(NamedTuple):
    """What there is to draw; `q` is None while the robot's pose is unknown."""

    q: np.ndarray | None
    other_joints: dict[str, float]
    shapes: tuple[Shape, ...]
    nearest: tuple[str, ...]


class TwinMarkers:
    """Publishes from a thread of its own. Each link and object is a namespace."""

    def __init__(self, node: Node, topic: str, robot: Robot, view: Callable[[], View]) -> None:
        self._node = node
        self._robot = robot
        self._view = view
        self._links: dict[int, Marker] = {}
        self._shapes: dict[Shape, tuple[Marker, np.ndarray]] = {}
        self._publisher = node.create_publisher(MarkerArray, topic, 1)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._node.destroy_publisher(self._publisher)

    def _run(self) -> None:
        while not self._closing.wait(_PERIOD):
            if self._publisher.get_subscription_count():
                markers = [Marker(action=Marker.DELETEALL), *self._markers(self._view())]
                self._publisher.publish(MarkerArray(markers=markers))

    def _markers(self, view: View) -> Iterator[Marker]:
        frames = {WORLD: np.eye(4)}
        if view.q is not None:
            poses = self._robot.link_poses(view.q, view.other_joints)
            for index, link in enumerate(self._robot.links):
                frames.setdefault(link.name, poses[index])
                if len(link.pieces):
                    if index not in self._links:
                        self._links[index] = _hulls(f"robot/{link.name}", link.pieces)
                    colour = _NEAREST if link.name in view.nearest else _ROBOT
                    yield _shown(self._links[index], poses[index], colour)
        self._shapes = {shape: self._shapes.get(shape) or _drawn(shape) for shape in view.shapes}
        for shape, (marker, pose) in self._shapes.items():
            if shape.frame in frames:
                colour = _NEAREST if shape.name in view.nearest else _OBSTACLE
                yield _shown(marker, frames[shape.frame] @ pose, colour)


def _shown(marker: Marker, pose: np.ndarray, colour: ColorRGBA) -> Marker:
    x, y, z, w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
    marker.header.frame_id = WORLD
    marker.pose = Pose(position=_point(pose[:3, 3]), orientation=Quaternion(x=x, y=y, z=z, w=w))
    marker.color = colour
    return marker


def _drawn(shape: Shape) -> tuple[Marker, np.ndarray]:
    """A marker for the shape, and its pose in the shape's frame."""
    name = f"scene/{shape.name}"
    if isinstance(shape, Box):
        kind, size = Marker.CUBE, tuple(shape.size)
    elif isinstance(shape, Sphere):
        kind, size = Marker.SPHERE, (2 * shape.radius,) * 3
    elif isinstance(shape, Cylinder):
        kind, size = Marker.CYLINDER, (2 * shape.radius, 2 * shape.radius, shape.height)
    else:
        return _hulls(name, shape.pieces), np.eye(4)
    x, y, z = (length + 2 * shape.padding for length in size)
    marker = Marker(ns=name, type=kind, scale=Vector3(x=x, y=y, z=z))
    return marker, pose_matrix(shape.position, shape.orientation)


def _hulls(name: str, pieces: Pieces) -> Marker:
    points: list[Point] = []
    for vertices, radius in pieces:
        if radius or len(vertices) < 4:
            vertices = (vertices[:, None] + max(radius, 1e-4) * _BALL).reshape(-1, 3)
        hull = ConvexHull(vertices, qhull_options="QJ")  # joggled, so that a flat one works
        corners = [_point(vertex) for vertex in vertices]
        a, b, c = vertices[hull.simplices].transpose(1, 0, 2)
        outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) > 0
        triangles = np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1])
        points.extend(corners[index] for index in triangles.ravel())
    scale = Vector3(x=1.0, y=1.0, z=1.0)
    return Marker(ns=name, type=Marker.TRIANGLE_LIST, scale=scale, points=points)


def _point(position: np.ndarray) -> Point:
    x, y, z = position.tolist()
    return Point(x=x, y=y, z=z)
