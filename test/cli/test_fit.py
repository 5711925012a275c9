import trimesh
from scipy.spatial import ConvexHull
from support.vendor import ARM_LINKS, FINGER_LINKS, LINKS

from xsafe_ros.cli.main import main


def test_fits_every_link_round_all_generations(tmp_path, capsys):
    old, new = trimesh.creation.box((0.1, 0.1, 0.2)), trimesh.creation.box((0.2, 0.1, 0.1))
    for folder, names, mesh, suffix in (
        ("xarm7/visual", ARM_LINKS, old, "STL"),
        ("xarm7_1305/visual", ARM_LINKS, new, "obj"),
        ("xarm7_1305/collision", ["link3"], trimesh.creation.box((0.3, 0.1, 0.1)), "obj"),
        ("gripper/xarm", ["base_link", *FINGER_LINKS], old, "stl"),
    ):
        (tmp_path / "meshes" / folder).mkdir(parents=True)
        for name in names:
            mesh.export(tmp_path / "meshes" / folder / f"{name}.{suffix}")
    assert main(["fit", str(tmp_path), str(tmp_path / "out"), "--steps", "0"]) == 0
    assert {path.stem for path in (tmp_path / "out").iterdir()} == set(LINKS)
    faces = ConvexHull(trimesh.load(tmp_path / "out" / "link3.obj").vertices).equations
    assert ((old + new).vertices @ faces[:, :3].T + faces[:, 3]).max() < 0
    assert "not enclosed" in capsys.readouterr().err


def test_a_folder_without_meshes_is_refused(tmp_path, capsys):
    assert main(["fit", str(tmp_path), str(tmp_path / "out")]) != 0
    assert "no mesh for link_base" in capsys.readouterr().err
