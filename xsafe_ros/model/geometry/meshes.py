"""Reads mesh files, and turns the meshes of links into convex pieces that are cheap to check."""

import functools
import io
import itertools
import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy.spatial import ConvexHull

from xsafe_ros.errors import ModelError
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.cells import any_hull
from xsafe_ros.model.geometry.enclosing import enclose
from xsafe_ros.model.geometry.pieces import Pieces, Solid
from xsafe_ros.model.geometry.surface import area_vectors
from xsafe_ros.model.readers.files import MAX_MESH_BYTES, decode, plain_xml, read_bytes

MAX_EXACT_VERTICES = 150  # a hull with more is replaced by an enclosing one
HULL_TOLERANCE = 1e-3  # m that the replacement may stick out
MAX_LINK_SIZE = 10.0  # m; a larger link is a mistake of units
_BYTES_PER_TRIANGLE = 320  # text STL, the most wasteful format, takes about 270
_DAE_LOOKS = re.compile(
    r"(library_(images|effects|materials|lights|cameras|animations)"
    r"|instance_(light|camera)|bind_material|extra)$"
)


Triangles = tuple[np.ndarray, np.ndarray]  # (n, 3) vertices and (t, 3) indices of them


def read_vertices(path: Path) -> np.ndarray:
    """The (n, 3) vertices of an STL, OBJ, DAE, PLY or GLB file."""
    return read_mesh(path)[0]


def read_triangles(path: Path, limit: int) -> Triangles:
    """A file's vertices and at most `limit` faces. It is read again only when it has changed."""
    try:
        status = path.stat()
    except OSError as error:
        raise ModelError(f"cannot read '{path}': {error.strerror}") from None
    if status.st_size > limit * _BYTES_PER_TRIANGLE:
        most = limit * _BYTES_PER_TRIANGLE / 1e6
        raise ModelError(f"mesh '{path}' is larger than the limit of {most:g} MB")
    return _read_version(path, limit, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=64)
def _read_version(path: Path, limit: int, *version: int) -> Triangles:
    vertices, faces = read_mesh(path, limit)
    if not 0 < len(faces) <= limit:
        raise ModelError(f"mesh '{path}' has {len(faces)} triangles, not 1 to {limit}")
    return vertices, faces


def read_mesh(path: Path, limit: float = math.inf) -> Triangles:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("stl", "obj", "dae", "ply", "glb"):
        raise ModelError(f"mesh '{path}' must be an STL, OBJ, DAE, PLY or GLB file")
    data = read_bytes(path, MAX_MESH_BYTES)
    if kind == "stl" and _is_binary_stl(data) and len(data) // 50 - 1 > limit:
        raise ModelError(f"mesh '{path}' has {len(data) // 50 - 1} triangles, not 1 to {limit}")
    try:
        reader = {"obj": _read_obj, "dae": _read_dae}.get(kind)
        vertices, faces = reader(data) if reader else _read_with_trimesh(data, kind)
    except ImportError as error:
        raise ModelError(f"reading '{path}' needs trimesh and pycollada: {error}") from None
    except Exception as error:  # the parsers raise whatever a damaged file trips over
        raise ModelError(f"cannot read mesh '{path}': {error}") from error
    if len(vertices) == 0:
        raise ModelError(f"mesh '{path}' is empty or damaged")
    if not np.isfinite(vertices).all():
        raise ModelError(f"mesh '{path}' has a vertex that is not finite")
    if ((faces < 0) | (faces >= len(vertices))).any():
        raise ModelError(f"mesh '{path}' has a face with a vertex that it does not list")
    return vertices, faces


def compact_hull(
    points: np.ndarray, tolerance: float = HULL_TOLERANCE, most_exact: int = MAX_EXACT_VERTICES
) -> Pieces:
    """One piece that encloses the points: their hull, or one with fewer vertices round it."""
    size = np.ptp(points, axis=0).max()
    if size > MAX_LINK_SIZE:
        raise ModelError(
            f"a shape is {size:.0f} m across; if it is in millimetres, scale it by 0.001"
        )
    exact = pieces.hull(points)
    if len(exact.vertices) <= most_exact:
        return exact
    fitted = enclose(exact.vertices, tolerance)
    return pieces.hull(fitted) if len(fitted) < len(exact.vertices) else exact


def solid(vertices: np.ndarray, faces: np.ndarray | None = None) -> Solid:
    """The `compact_hull` of a mesh. One without faces stands for the hull of its vertices."""
    piece = compact_hull(vertices)
    if faces is None or not len(faces):
        vertices, hull = any_hull(vertices)
        faces = hull.simplices
    triangles = vertices[faces]
    if len(faces) <= 2 * MAX_EXACT_VERTICES and _is_surface_of(piece, triangles):
        return Solid(piece)
    return Solid(piece, triangles)


def _is_surface_of(piece: Pieces, triangles: np.ndarray) -> bool:
    hull = any_hull(piece.vertices)[1]
    heights = triangles.mean(axis=1) @ hull.equations[:, :3].T + hull.equations[:, 3]
    area = np.linalg.norm(area_vectors(triangles), axis=1).sum()
    return bool(heights.max(axis=1).min() > -1e-4 and area > 0.99 * hull.area)


def solid_cylinder(radius: float, height: float) -> Solid:
    return solid(pieces.cylinder(radius, height).vertices)


def write_hull(path: Path, vertices: np.ndarray, comment: str) -> None:
    """Save the hull of the vertices as an OBJ file, with five decimals and outward faces."""
    hull = ConvexHull(vertices)
    lines = [f"# {comment}", *(f"v {x:.5f} {y:.5f} {z:.5f}" for x, y, z in vertices)]
    for face, plane in zip(hull.simplices, hull.equations, strict=True):
        a, b, c = vertices[face]
        outward = face if np.cross(b - a, c - a) @ plane[:3] > 0 else face[::-1]
        lines.append("f {} {} {}".format(*(outward + 1)))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _read_obj(data: bytes) -> Triangles:
    """Read without trimesh, whose import takes longer than loading the packaged robot."""
    lines = decode(data, "replace").replace("\r\n", "\n").replace("\\\n", " ").splitlines()
    rows: list[list[str]] = []
    faces: list[tuple[int, int, int]] = []
    for words in (line.partition("#")[0].split() for line in lines):
        if words[:1] == ["v"]:
            rows.append(words[1:4])
        elif words[:1] == ["f"]:
            numbers = [int(word.partition("/")[0]) for word in words[1:]]
            corners = [number + len(rows) if number < 0 else number - 1 for number in numbers]
            faces += [(corners[0], b, c) for b, c in itertools.pairwise(corners[1:])]
    if any(len(row) != 3 for row in rows):
        raise ValueError("a vertex has fewer than three coordinates")
    return np.array(rows, dtype=float), np.array(faces, dtype=np.int64).reshape(-1, 3)


def _read_dae(data: bytes) -> Triangles:
    """In metres. The file's up axis is ignored, as RViz and MoveIt ignore it."""
    import collada

    root = ElementTree.fromstring(plain_xml(decode(data)))
    # Without the looks there is no broken reference to forgive, so no geometry is lost unnoticed.
    for element in root.iter():
        element[:] = [child for child in element if not _DAE_LOOKS.search(child.tag)]
    document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
    parts = [
        _dae_part(primitive)
        for geometry in (document.scene or document.scenes[0]).objects("geometry")
        for primitive in geometry.primitives()
        if len(primitive)
    ]
    vertices, faces = _joined(parts)
    return vertices * (document.assetInfo.unitmeter or 1.0), faces


def _dae_part(primitive: Any) -> Triangles:
    if hasattr(primitive, "triangleset"):  # polygons
        primitive = primitive.triangleset()
    indices = primitive.vertex_index
    used, faces = np.unique(indices, return_inverse=True)
    # A line becomes a triangle without area.
    return primitive.vertex[used], faces.reshape(indices.shape)[:, [0, 1, -1]]


def _joined(parts: list[Triangles]) -> Triangles:
    vertices, faces = [np.empty((0, 3))], [np.empty((0, 3), dtype=np.int64)]
    count = 0
    for part_vertices, part_faces in parts:
        vertices.append(part_vertices)
        faces.append(np.reshape(part_faces, (-1, 3)).astype(np.int64) + count)
        count += len(part_vertices)
    return np.vstack(vertices), np.vstack(faces)


def _read_with_trimesh(data: bytes, kind: str) -> Triangles:
    import trimesh

    if kind == "stl" and not _is_binary_stl(data):
        text = decode(data, "replace").replace("\r", "\n")
        _, end, rest = text.lower().rpartition("endsolid")
        if not end or "solid" in rest.partition("\n")[2]:
            raise ValueError("it is cut short, or no STL file")
        data = text.encode("ascii", "replace")
    # Given bytes and no resolver, trimesh follows no reference to a texture or another file.
    scene: Any = trimesh.load(io.BytesIO(data), file_type=kind, force="scene", process=False)
    return _joined([(part.vertices, getattr(part, "faces", ())) for part in scene.dump()])


def _is_binary_stl(data: bytes) -> bool:
    """The size tells, since binary files may start with "solid" too."""
    return len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
