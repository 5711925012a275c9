"""The collision shapes of a description as its files have them, read without the loader."""

from pathlib import Path
from typing import NamedTuple, cast
from xml.etree.ElementTree import Element

import mujoco
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.model.geometry.cells import any_hull
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.readers.compiled import colliding_geoms, geom_solid
from xsafe_ros.model.readers.files import Locator
from xsafe_ros.model.readers.loading import located_description
from xsafe_ros.model.readers.mjcf import compile_xml


class Skin(NamedTuple):
    """Triangles, and how far the shape reaches beyond them: a ball is a speck with a radius."""

    vertices: np.ndarray
    faces: np.ndarray
    radius: float = 0.0

    def moved(self, pose: np.ndarray) -> "Skin":
        return self._replace(vertices=self.vertices @ pose[:3, :3].T + pose[:3, 3])


def convex_skin(vertices: np.ndarray, radius: float) -> Skin:
    if len(vertices) < 3:
        vertices = np.vstack([vertices[0], vertices[0] + (1e-7, 2e-7, 0), vertices[-1] + 1e-7])
        return Skin(vertices, np.array([[0, 1, 2]]), radius)
    points, hull = any_hull(vertices)
    return Skin(points, hull.simplices, radius)


def link_skins(settings: RobotSettings) -> dict[str, list[Skin]]:
    """By the name of each link, its shapes in its frame."""
    source = settings.robot_description or settings.robot
    root, locator = located_description(source, settings.folders, settings.xacro_values())
    if root.tag == "mujoco":
        return _mjcf_skins(compile_xml(root, locator.folder))
    return {
        link.get("name", "").strip(): [
            _urdf_skin(geometry[0], locator).moved(_urdf_pose(collision.find("origin")))
            for collision in link.findall("collision")
            for geometry in collision.findall("geometry")
        ]
        for link in root.findall("link")
    }


def _numbers(element: Element, name: str, default: str = "") -> np.ndarray:
    return np.array(element.get(name, default).split(), dtype=float)


def _urdf_pose(origin: Element | None) -> np.ndarray:
    if origin is None:
        return np.eye(4)
    turn = Rotation.from_euler("xyz", _numbers(origin, "rpy", "0 0 0")).as_quat()
    given = _numbers(origin, "quat_xyzw")
    turn = given / np.linalg.norm(given) if len(given) else turn
    return pose_matrix(_numbers(origin, "xyz", "0 0 0"), turn)


def _urdf_skin(shape: Element, locator: Locator) -> Skin:
    kind = shape.tag.rpartition("}")[2]
    if kind == "mesh":
        mesh = _read(locator.file(shape.get("filename", "").strip()))
        if not len(mesh.faces):
            return convex_skin(mesh.vertices * _numbers(shape, "scale", "1"), 0.0)
        return Skin(mesh.vertices * _numbers(shape, "scale", "1"), mesh.faces)
    if kind == "box":
        return convex_skin(trimesh.creation.box().vertices * _numbers(shape, "size"), 0.0)
    radius, length = _numbers(shape, "radius")[0], _numbers(shape, "length", "0")[0]
    if kind == "cylinder":
        return convex_skin(trimesh.creation.cylinder(radius, length, sections=128).vertices, 0.0)
    return convex_skin(np.outer((-0.5, 0.5), (0, 0, length)), radius)


def _read(path: Path) -> trimesh.Trimesh:
    scene = cast(trimesh.Scene, trimesh.load(path, force="scene", process=False))
    if path.suffix.lower() == ".dae" and scene.units:
        scene = scene.convert_units("meters")
    return cast(trimesh.Trimesh, trimesh.util.concatenate(scene.dump()))


def _mjcf_skins(model: mujoco.MjModel) -> dict[str, list[Skin]]:
    skins: dict[str, list[Skin]] = {}
    for geom in np.flatnonzero(colliding_geoms(model)).tolist():
        body, mesh = model.geom_bodyid[geom], model.geom_dataid[geom]
        name = model.body(body).name or f"body{body}"
        if model.geom_type[geom] == int(mujoco.mjtGeom.mjGEOM_MESH):
            vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
            faces = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
            skin = Skin(vertices.astype(float), faces.copy())
        else:
            piece, triangles = geom_solid(model, geom, name)
            vertices = piece.vertices if triangles is None else triangles.reshape(-1, 3)
            skin = convex_skin(vertices, piece.radii[0])
        pose = pose_matrix(model.geom_pos[geom], np.roll(model.geom_quat[geom], -1))
        skins.setdefault(name, []).append(skin.moved(pose))
    return skins
