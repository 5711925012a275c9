"""Enclosure and tightness, judged by formulas for the shapes and not by their triangles."""

import os

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from support.mesh_files import collada

from xsafe_ros import Mesh, SceneError
from xsafe_ros.model.geometry import concave

TIGHT = 2.5e-3
BIN = [((0, 0, 0), (0.3, 0.2, 0.01))] + [
    wall
    for sign in (-1, 1)
    for wall in (
        ((sign * 0.145, 0, 0.075), (0.01, 0.2, 0.15)),
        ((0, sign * 0.095, 0.075), (0.3, 0.01, 0.15)),
    )
]


def soup(triangles):
    return Mesh("m", triangles.reshape(-1, 3), np.arange(triangles.size // 3).reshape(-1, 3))


def box_triangles(boxes):
    return np.vstack([trimesh.creation.box(size).triangles + centre for centre, size in boxes])


def box_distance(points, boxes):
    beyond = [np.maximum(np.abs(points - c) - np.divide(size, 2), 0) for c, size in boxes]
    return np.linalg.norm(beyond, axis=2).min(axis=0)


def bowl_triangles(radii, rings=25, sections=100):
    angles = np.linspace(0, np.pi / 2, rings + 1)
    arc = np.column_stack([np.sin(angles), -np.cos(angles)])
    profile = np.vstack([arc[::way] * radius for radius, way in zip(radii, (1, -1), strict=False)])
    triangles = trimesh.creation.revolve(profile, sections=sections).triangles
    # An older trimesh closes an open profile with a cone.
    return triangles[bowl_distance(triangles.mean(axis=1), min(radii), max(radii)) < 0.01]


def bowl_distance(points, inner, outer):
    level = points * (1, 1, 0)
    radii = np.linalg.norm(np.where(points[:, 2:] > 0, level, points), axis=1)
    return np.hypot(radii - np.clip(radii, inner, outer), np.maximum(points[:, 2], 0))


def covered(mesh, points):
    result = np.zeros(len(points), dtype=bool)
    for vertices, _ in mesh.pieces:
        near = ((points > vertices.min(0) - 1e-6) & (points < vertices.max(0) + 1e-6)).all(axis=1)
        grown = (vertices[:, None] + np.vstack([np.eye(3), -np.eye(3)]) * 2e-7).reshape(-1, 3)
        planes = ConvexHull(grown, qhull_options="QJ").equations
        result[near] |= (points[near] @ planes[:, :3].T + planes[:, 3]).max(axis=1) <= 0
    return result


def points_of_pieces(mesh, random):
    mixes = [
        np.einsum("ni,nij->nj", random.dirichlet([0.7] * 3, 300), random.choice(corners, (300, 3)))
        for corners, _ in mesh.pieces
    ]
    return np.vstack(mixes)


def points_on(triangles, random):
    chosen = triangles[random.integers(len(triangles), size=2000)]
    inner = np.einsum("ni,nij->nj", random.dirichlet([1] * 3, len(chosen)), chosen)
    return np.vstack([inner, chosen[:, 0]])


def spoiled(triangles, random):
    """Wound at random, and partly double-sided."""
    flip = random.random(len(triangles)) < 0.5
    triangles = np.where(flip[:, None, None], triangles[:, ::-1], triangles)
    return np.vstack([triangles, triangles[random.random(len(triangles)) < 0.3, ::-1]])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 6))
def test_overlapping_solids_are_enclosed_tightly(seed, count):
    random = np.random.default_rng(seed)
    boxes = [(random.uniform(-0.1, 0.1, 3), random.uniform(0.002, 0.25, 3)) for _ in range(count)]
    turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
    triangles = spoiled(box_triangles(boxes), random) @ turn.T
    mesh = soup(triangles)
    solid = np.vstack([c + random.uniform(-0.5, 0.5, (500, 3)) * size for c, size in boxes])
    assert covered(mesh, np.vstack([solid @ turn.T, points_on(triangles, random)])).all()
    assert np.quantile(box_distance(points_of_pieces(mesh, random) @ turn, boxes), 0.99) < TIGHT


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 5))
def test_stray_and_degenerate_triangles_are_enclosed(seed, count):
    random = np.random.default_rng(seed)
    triangles = random.integers(-2, 3, (count, 3, 3)) * 0.02
    triangles[0, 1] = triangles[0, 0]
    assert covered(soup(triangles), points_on(triangles, random)).all()


@pytest.mark.parametrize("walls", ["solid", "sheets"])
def test_a_bin_is_five_pieces_and_hollow(walls):
    random = np.random.default_rng(0)
    boxes, triangles = BIN, box_triangles(BIN)
    if walls == "sheets":
        triangles = box_triangles([((0, 0, 0.075), (0.3, 0.2, 0.15))])
        triangles = triangles[triangles[..., 2].min(axis=1) < 0.1]
    mesh = soup(spoiled(triangles, random))
    assert len(mesh.pieces) == 5
    assert covered(mesh, points_on(triangles, random)).all()
    assert box_distance(points_of_pieces(mesh, random), boxes).max() < 2e-4


@pytest.mark.parametrize("radii", [(0.12, 0.1), (0.1,)])
def test_a_bowl_is_enclosed_tightly_by_few_pieces(radii):
    random = np.random.default_rng(0)
    triangles = bowl_triangles(radii)
    mesh = soup(triangles)
    assert len(mesh.pieces) < 400
    assert covered(mesh, points_on(triangles, random)).all()
    assert bowl_distance(points_of_pieces(mesh, random), min(radii), max(radii)).max() < TIGHT
    points = random.uniform(-0.12, 0, (20_000, 3)) * random.choice((-1, 1), (20_000, 3))
    assert covered(mesh, points[bowl_distance(points, 0.1, max(radii) - 3e-4) == 0]).all()


def test_the_middle_of_a_thick_solid_is_enclosed():
    """There cuts meet at corners that no triangle reaches."""
    boxes = [((0, 0, 0), np.roll((0.3, 0.1, 0.1), turn)) for turn in range(3)]
    ring = trimesh.creation.annulus(0.02, 0.1, 0.1, sections=12).triangles
    ball = bowl_triangles((0.1, 0.03), 6, 16)
    points = np.random.default_rng(0).uniform(-0.15, 0.15, (20_000, 3))
    radii = np.hypot(*points.T[:2])
    for triangles, inside in (
        (box_triangles(boxes), box_distance(points, boxes) == 0),
        (ring, (radii > 0.02) & (radii < 0.095) & (np.abs(points[:, 2]) < 0.05)),
        (ball, bowl_distance(points, 0.03, 0.095) == 0),
    ):
        assert covered(soup(triangles), points[inside]).all()


def test_running_out_of_pieces_loosens_but_still_encloses(monkeypatch):
    monkeypatch.setattr(concave, "MAX_PIECES", 7)
    triangles = bowl_triangles((0.09, 0.08), 8, 24)
    mesh = soup(triangles)
    assert len(mesh.pieces) == 7
    assert covered(mesh, points_on(triangles, np.random.default_rng(0))).all()


def test_a_moved_mesh_is_not_decomposed_again(monkeypatch):
    first = soup(box_triangles(BIN))
    before = first.pieces.vertices
    monkeypatch.setattr(concave, "_Splitter", None)
    moved = Mesh("m", first.vertices.copy(), first.faces.tolist(), position=(1, 0, 0))
    assert np.allclose(moved.pieces.vertices - before, (1, 0, 0))


@pytest.mark.parametrize("kind", ["stl", "STL", "stl_ascii", "obj", "dae"])
def test_files_keep_their_faces(tmp_path, kind):
    path = tmp_path / "my cell" / f"bac à pièces.{kind[:3]}"
    path.parent.mkdir()
    source = soup(box_triangles(BIN) * 1000)
    shell = trimesh.Trimesh(source.vertices, source.faces)
    data = (
        collada(shell.vertices, shell.faces) if kind == "dae" else shell.export(None, kind.lower())
    )
    data = data.replace("\n", "\r") if kind == "stl_ascii" else data
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    for uri in (path, path.as_uri(), f"package://my cell/{path.name}"):
        mesh = Mesh.from_file("m", uri, scale=(1e-3, 1e-3, -1e-3), package_paths=[tmp_path])
        assert len(mesh.pieces) == 5
        assert covered(mesh, np.array([(0.145, 0, -0.1), (0, 0, -0.1)])).tolist() == [True, False]


def test_a_changed_file_is_read_again(tmp_path):
    path = tmp_path / "sheet.obj"
    for version in (1, 2):
        path.write_text(f"v 0 0 0\nv {version} 0 0\nv 1 1 0\nv 0 1 0\nf 1/1 2/1 -2 -1 # quad\n")
        os.utime(path, (version, version))
        mesh = Mesh.from_file("m", path)
        assert mesh.vertices[1, 0] == version
        assert mesh.faces.tolist() == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize(
    ("faces", "cause"),
    [
        ([(0, 1, 3)], "vertex 3 of 3"),
        ([(0, 1, -1)], "from 0 up"),
        ([(0, 1, 1.5)], "from 0 up"),
        ([], "shape"),
        (np.zeros((concave.MAX_TRIANGLES + 1, 3)), "limit is 200000"),
    ],
)
def test_bad_faces_are_refused(faces, cause):
    with pytest.raises(SceneError, match=cause):
        Mesh("m", np.eye(3), faces)


def test_bad_files_are_refused(tmp_path):
    count = concave.MAX_TRIANGLES + 1
    (tmp_path / "big.stl").write_bytes(bytes(80) + count.to_bytes(4, "little") + bytes(50 * count))
    (tmp_path / "points.obj").write_text("v 0 0 0\n")
    (tmp_path / "cut.obj").write_text("v 0 0 0\nf 1 2 3\n")
    for name, cause in (
        ("big.stl", "200001 triangles"),
        ("points.obj", "0 triangles"),
        ("cut.obj", "does not list"),
        ("absent.stl", "cannot find"),
    ):
        with pytest.raises(SceneError, match=f"object 'm'.*{cause}"):
            Mesh.from_file("m", tmp_path / name)
    with pytest.raises(SceneError, match="no local file"):
        Mesh.from_file("m", "http://localhost/bin.stl")
    with pytest.raises(SceneError, match="scale"):
        Mesh.from_file("m", tmp_path / "points.obj", scale=(1, 0, 1))
