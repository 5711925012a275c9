"""The page's 3D scene. Its nodes are numbered, since an object's name can be any text."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import viser
from viser.transforms import SO3

from xsafe_ros.model.geometry.pieces import Pieces
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.placing import WORKSPACE
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.nodes.display.triangles import joined, triangles, widened
from xsafe_ros.nodes.display.view_format import Body, Pose, read_pieces
from xsafe_ros.nodes.viewer.nearest import nearest_points

GHOST, NEAREST, HELD = (174, 62, 201), (253, 126, 20), (18, 184, 134)
_ARM, _OBSTACLE, _GROUND = (116, 160, 215), (150, 156, 165), (250, 251, 253)
_ROOM = (250, 200, 30)
_GROUND_WIDTH = 1.5  # m from which an obstacle is drawn pale, as a floor or a wall
_MOST_NODES = 150  # further obstacles share one mesh, as a browser is slow with thousands
_GHOST_GAP = 1e-3  # m; a link that is nearer to its target has no ghost

Colour = tuple[int, int, int]


@dataclass
class _Part:
    """A link or a body. `mesh` is None for one of the crowd."""

    pieces: Pieces
    triangles: tuple[np.ndarray, np.ndarray]
    colour: Colour
    mesh: viser.MeshHandle | None = None
    body: Body | None = None


def place(node: Any, pose: np.ndarray) -> None:
    node.position, node.wxyz = pose[:3, 3], SO3.from_matrix(pose[:3, :3]).wxyz


class Stage:
    """One robot and its scene.

    Attributes:
        bodies: By name.
        on_click: Is given the name of a body that was clicked, on any thread.
    """

    def __init__(self, scene: viser.SceneApi, robot: Robot) -> None:
        self.bodies: dict[str, Body] = {}
        self.on_click: Callable[[str], None] = lambda _: None
        self._scene, self._robot, self._numbers = scene, robot, itertools.count()
        self._root = scene.add_frame("/world", show_axes=False)
        self._arm = scene.add_frame("/world/arm", show_axes=False, visible=False)
        self._ghost = scene.add_frame("/world/ghost", show_axes=False, visible=False)
        self._links: dict[str, _Part] = {}
        self._ghosts: dict[str, viser.MeshHandle] = {}
        self._objects: dict[str, _Part] = {}
        self._rooms: dict[tuple[str, bytes, float], viser.MeshHandle] = {}
        self._crowd: viser.MeshHandle | None = None
        self._frames = {WORLD: np.eye(4)}
        self._drawn: list[Any] = []
        for link in (link for link in robot.links if len(link.pieces)):
            mesh = triangles(link.pieces)
            self._links[link.name] = _Part(link.pieces, mesh, _ARM, self._mesh("arm/", mesh, _ARM))
            self._ghosts[link.name] = self._mesh("ghost/", mesh, GHOST, 0.22)
        lines = np.linspace(-1.0, 1.0, 21)  # a grid of 10 cm on the plane z = 0
        grid = np.array([[(at, end, 5e-4) for end in (-1, 1)] for at in lines])
        scene.add_line_segments(
            "/world/grid",
            np.concatenate([grid, grid[:, :, [1, 0, 2]]]),
            (205, 209, 214),
            thickness=1,
            thickness_units="screen",
        )
        self._gap = scene.add_line_segments(
            "/world/gap", np.zeros((1, 2, 3)), (201, 42, 42), thickness=4, thickness_units="screen"
        )
        self._label = scene.add_label("/world/distance", "", anchor="bottom-left", visible=False)

    def remove(self) -> None:
        self._root.remove()

    def set_visible(self, visible: bool) -> None:
        self._root.visible = visible

    def set_bodies(self, bodies: list[Body]) -> None:
        self.bodies, earlier, self._drawn = {b.name: b for b in bodies}, self._objects, []
        self._objects, crowd = {}, []
        for index, body in enumerate(bodies):
            alone = index < _MOST_NODES or body.frame != WORLD
            part = earlier.get(body.name)
            if part and _looks(part.body) == _looks(body) and alone == bool(part.mesh):
                del earlier[body.name]
            else:
                part = self._new_object(body, alone)
            part.body, self._objects[body.name] = body, part
            pose = pose_matrix(body.position, body.orientation)
            if not alone:
                crowd.append((part.triangles[0] @ pose[:3, :3].T + pose[:3, 3], part.triangles[1]))
            elif part.mesh and body.frame == WORLD:
                place(part.mesh, pose)
        for mesh in filter(None, [self._crowd, *(part.mesh for part in earlier.values())]):
            mesh.remove()
        self._crowd = self._mesh("", joined(crowd), _OBSTACLE) if crowd else None

    def show(self, pose: Pose, nearest_pair: str, distance: float) -> None:
        """`nearest_pair` and `distance` are as in the filter's status."""
        others = [round(pose.other_joints.get(n, 0.0), 4) for n in self._robot.other_joint_names]
        drawn = [str(distance), nearest_pair, others, *(_listed(q) for q in (pose.q, pose.aim))]
        if drawn != self._drawn:  # a still arm costs nothing
            self._drawn = drawn
            self._show_arm(pose)
            self._show_nearest(self._split(nearest_pair), distance)
        self._show_rooms(pose.rooms)

    def _show_rooms(self, rooms: Mapping[str, float]) -> None:
        """To the nearest centimetre, so that a mesh serves for many poses."""
        earlier, self._rooms = self._rooms, {}
        for name, room in itertools.islice(rooms.items(), _MOST_NODES):
            if (body := self.bodies.get(name)) and len(pieces := self._objects[name].pieces):
                key = name, body.geometry, round(room, 2)
                if key not in earlier:
                    earlier[key] = self._mesh("", triangles(widened(pieces, key[2])), _ROOM, 0.2)
                mesh = self._rooms[key] = earlier.pop(key)
                place(mesh, self._pose_of(body))
        for mesh in earlier.values():
            mesh.remove()

    def _show_arm(self, pose: Pose) -> None:
        q, aim = pose.q, pose.aim
        self._arm.visible = q is not None
        self._ghost.visible = q is not None and aim is not None
        if q is None:
            return
        self._frames = {**self._link_poses(q, pose), WORLD: np.eye(4)}
        for name, part in self._links.items():
            place(part.mesh, self._frames[name])
        for part in self._objects.values():
            if part.body and part.body.frame != WORLD:
                place(part.mesh, self._pose_of(part.body))
        if aim is not None:
            frames = self._link_poses(aim, pose)
            for name, mesh in self._ghosts.items():
                mesh.visible = not np.allclose(frames[name], self._frames[name], atol=_GHOST_GAP)
                place(mesh, frames[name])

    def _show_nearest(self, pair: list[str], distance: float) -> None:
        for name, part in (*self._links.items(), *self._objects.items()):
            if part.mesh and part.colour in (_ARM, _OBSTACLE):  # an orange floor would be a glare
                part.mesh.color = NEAREST if name in pair else part.colour
        placed = [pieces for pieces in map(self._placed, pair) if len(pieces)]
        self._gap.visible = self._label.visible = len(placed) == 2 and self._arm.visible
        if self._gap.visible:
            ends = nearest_points(*placed)
            self._gap.points = ends[None].astype(np.float32)
            self._label.position, self._label.text = ends.mean(axis=0), f" {1000 * distance:.1f} mm"

    def _split(self, pair: str) -> list[str]:
        """The two names in a status's text; either may itself hold a comma."""
        words = pair.split(", ")
        for count in range(1, len(words)):
            names = [", ".join(words[:count]), ", ".join(words[count:])]
            if all(name in self._links or name in self._objects for name in names):
                return names
        return []

    def _placed(self, name: str) -> Pieces:
        if name in self._objects:
            return self._objects[name].pieces.moved(self._pose_of(self.bodies[name]))
        return self._links[name].pieces.moved(self._frames.get(name, np.eye(4)))

    def _pose_of(self, body: Body) -> np.ndarray:
        frame = self._frames.get(body.frame, np.eye(4))
        return frame @ pose_matrix(body.position, body.orientation)

    def _link_poses(self, q: np.ndarray, pose: Pose) -> dict[str, np.ndarray]:
        poses = self._robot.link_poses(q, pose.other_joints)
        return dict(zip(self._robot.link_index, poses, strict=True))

    def _new_object(self, body: Body, alone: bool) -> _Part:
        pieces = read_pieces(body.geometry)
        wide = len(pieces) == 1 and np.ptp(pieces.vertices, axis=0).max() > _GROUND_WIDTH
        colour = HELD if body.frame != WORLD else _GROUND if wide else _OBSTACLE
        part = _Part(pieces, triangles(pieces), colour)
        if alone:
            opacity = 0.06 if body.name.startswith(f"{WORKSPACE}/") else None
            folder = "" if body.frame == WORLD else "arm/"
            part.mesh = self._mesh(folder, part.triangles, colour, opacity)
            if body.primitive and not wide:
                part.mesh.on_click(lambda _: self.on_click(body.name))
        return part

    def _mesh(
        self,
        folder: str,
        mesh: tuple[np.ndarray, np.ndarray],
        colour: Colour,
        opacity: float | None = None,
    ) -> viser.MeshHandle:
        return self._scene.add_mesh_simple(
            f"/world/{folder}{next(self._numbers)}",
            *mesh,
            color=colour,
            opacity=opacity,
            flat_shading=True,
            cast_shadow=False,
            receive_shadow=False,
        )


def _looks(body: Body | None) -> tuple[bytes, str] | None:
    return (body.geometry, body.frame) if body else None


def _listed(q: np.ndarray | None) -> list[float] | None:
    return None if q is None else q.tolist()
