import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from support.mesh_files import collada

from xsafe_ros.errors import ModelError
from xsafe_ros.model.geometry.enclosing import spread_directions, stick_out
from xsafe_ros.model.geometry.meshes import compact_hull, read_vertices, write_hull

BOX = trimesh.creation.box(bounds=[(0, 0, 0), (1, 2, 3)])
STL = BOX.export(file_type="stl")
DAE = collada([(0, 0, 0), (1, 0, 0), (0, 2, 3)], [(0, 1, 2)])
GOOD = {
    "binary.STL": STL,
    "solid.stl": b"solid" + STL[5:],
    "text.stl": BOX.export(file_type="stl_ascii").replace("\n", "\r\n").encode("utf-8-sig"),
    "box.obj": b"\xef\xbb\xbfv 0 0 0\r\nvn 9 9 9\r\n  v\t1 2 \\\r\n3e0 0.5 0.5 0.5\r\n# caf\xe9",
    "box.ply": BOX.export(file_type="ply"),
    "box.glb": BOX.export(file_type="glb"),
    "box.dae": DAE.encode("utf-8-sig"),
}
BAD = {
    "cut.stl": STL[:-30],
    "cut_text.stl": GOOD["text.stl"][:-200],
    "empty.obj": b"",
    "nan.obj": b"v 0 0 nan",
    "short.obj": b"v 0 0",
    "lost.dae": DAE.replace('url="#g"', 'url="#absent"').encode(),
    "entity.dae": b'<!DOCTYPE COLLADA [<!ENTITY a "b">]>' + DAE.encode(),
    "part.step": b"",
}


@pytest.mark.parametrize("name", GOOD)
def test_formats(tmp_path, name):
    (tmp_path / name).write_bytes(GOOD[name])
    vertices = read_vertices(tmp_path / name)
    np.testing.assert_allclose([vertices.min(axis=0), vertices.max(axis=0)], BOX.bounds)


@pytest.mark.parametrize("name", BAD)
def test_a_damaged_mesh_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(BAD[name])
    with pytest.raises(ModelError, match=name):
        read_vertices(tmp_path / name)


def test_a_dense_hull_is_replaced_by_one_round_it():
    points = spread_directions(3000) * (0.03, 0.04, 0.1)
    vertices = compact_hull(points).vertices
    faces = ConvexHull(vertices).equations
    assert len(vertices) < 250
    assert (points @ faces[:, :3].T + faces[:, 3]).max() < 0
    assert stick_out(vertices, points) <= 1e-3


def test_millimetres_are_noticed():
    with pytest.raises(ModelError, match="millimetres"):
        compact_hull(BOX.vertices * 50)


def test_a_written_hull_faces_outwards(tmp_path):
    write_hull(tmp_path / "box.obj", np.array(BOX.vertices), "a box")
    assert trimesh.load(tmp_path / "box.obj").volume == pytest.approx(6)
