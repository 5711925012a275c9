"""Reads the vertices of mesh files, and turns them into convex pieces that are cheap to check."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.errors import ModelError
from xsafe_ros.model import pieces
from xsafe_ros.model.enclosing import enclose
from xsafe_ros.model.files import MAX_MESH_BYTES, decode, plain_xml, read_bytes
from xsafe_ros.model.pieces import Pieces

MAX_EXACT_VERTICES = 150  # a hull with more is replaced by an enclosing one
HULL_TOLERANCE = 1e-3  # m that the replacement may stick out
MAX_LINK_SIZE = 10.0  # m; a larger link is a mistake of units
_DAE_LOOKS = re.compile(
    r"(library_(images|effects|materials|lights|cameras|animations)"
    r"|instance_(light|camera)|bind_material|extra)$"
)


def read_vertices(path: Path) -> np.ndarray:
    """The (n, 3) vertices of an STL, OBJ, DAE, PLY or GLB file."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("stl", "obj", "dae", "ply", "glb"):
        raise ModelError(f"mesh '{path}' must be an STL, OBJ, DAE, PLY or GLB file")
    data = read_bytes(path, MAX_MESH_BYTES)
    try:
        reader = {"obj": _obj_vertices, "dae": _dae_vertices}.get(kind)
        vertices = reader(data) if reader else _trimesh_vertices(data, kind)
    except ImportError as error:
        raise ModelError(f"reading '{path}' needs trimesh and pycollada: {error}") from None
    except Exception as error:  # the parsers raise whatever a damaged file trips over
        raise ModelError(f"cannot read mesh '{path}': {error}") from error
    if len(vertices) == 0:
        raise ModelError(f"mesh '{path}' is empty or damaged")
    if not np.isfinite(vertices).all():
        raise ModelError(f"mesh '{path}' has a vertex that is not finite")
    return vertices


def compact_hull(points: np.ndarray) -> Pieces:
    """One piece that encloses the points: their hull, or one with fewer vertices round it."""
    size = np.ptp(points, axis=0).max()
    if size > MAX_LINK_SIZE:
        raise ModelError(
            f"a shape is {size:.0f} m across; if it is in millimetres, scale it by 0.001"
        )
    exact = pieces.hull(points)
    if len(exact.vertices) <= MAX_EXACT_VERTICES:
        return exact
    fitted = enclose(exact.vertices, HULL_TOLERANCE)
    return pieces.hull(fitted) if len(fitted) < len(exact.vertices) else exact


def compact_cylinder(radius: float, height: float) -> Pieces:
    return compact_hull(pieces.cylinder(radius, height).vertices)


def write_hull(path: Path, vertices: np.ndarray, comment: str) -> None:
    """Save the hull of the vertices as an OBJ file, with five decimals and outward faces."""
    hull = ConvexHull(vertices)
    lines = [f"# {comment}", *(f"v {x:.5f} {y:.5f} {z:.5f}" for x, y, z in vertices)]
    for face, plane in zip(hull.simplices, hull.equations, strict=True):
        a, b, c = vertices[face]
        outward = face if np.cross(b - a, c - a) @ plane[:3] > 0 else face[::-1]
        lines.append("f {} {} {}".format(*(outward + 1)))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _obj_vertices(data: bytes) -> np.ndarray:
    """Read without trimesh, whose import takes longer than loading the packaged robot."""
    lines = decode(data, "replace").replace("\r\n", "\n").replace("\\\n", " ").splitlines()
    rows = [words[1:4] for words in map(str.split, lines) if words[:1] == ["v"]]
    if any(len(row) != 3 for row in rows):
        raise ValueError("a vertex has fewer than three coordinates")
    return np.array(rows, dtype=float)


def _dae_vertices(data: bytes) -> np.ndarray:
    """In metres. The file's up axis is ignored, as RViz and MoveIt ignore it."""
    import collada

    root = ElementTree.fromstring(plain_xml(decode(data)))
    # Without the looks there is no broken reference to forgive, so no geometry is lost unnoticed.
    for element in root.iter():
        element[:] = [child for child in element if not _DAE_LOOKS.search(child.tag)]
    document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
    parts = [
        primitive.vertex[np.unique(primitive.vertex_index)]
        for geometry in (document.scene or document.scenes[0]).objects("geometry")
        for primitive in geometry.primitives()
        if len(primitive)
    ]
    return np.vstack([np.empty((0, 3)), *parts]) * (document.assetInfo.unitmeter or 1.0)


def _trimesh_vertices(data: bytes, kind: str) -> np.ndarray:
    import trimesh

    if kind == "stl" and not _is_binary_stl(data):
        text = decode(data, "replace")
        if "endsolid" not in text.lower():
            raise ValueError("it is cut short, or no STL file")
        data = text.encode("ascii", "replace")
    # Given bytes and no resolver, trimesh follows no reference to a texture or another file.
    scene: Any = trimesh.load(io.BytesIO(data), file_type=kind, force="scene", process=False)
    return np.vstack([np.empty((0, 3)), *(part.vertices for part in scene.dump())])


def _is_binary_stl(data: bytes) -> bool:
    """The size tells, since binary files may start with "solid" too."""
    return len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
