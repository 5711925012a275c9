import mujoco
import numpy as np
import pytest
from support.control_loop import INTO_TABLE, TABLE, xarm7

from xsafe_ros import Mesh, SceneError, Sphere
from xsafe_ros.cli.main import main
from xsafe_ros.model.twin.saving import MAX_PIECES, save_twin
from xsafe_ros.model.voxels import Spheres, Voxels


def opened(path):
    model = mujoco.MjModel.from_xml_path(str(path))
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    return model, data


def test_the_file_opens_at_the_pose_with_every_obstacle_and_stays_there(tmp_path):
    q, random = np.linspace(-0.5, 0.9, 7), np.random.default_rng(0)
    shapes = [
        Sphere("held <&>", 0.01, frame="link_tcp"),
        Mesh("rock", random.random((20, 3)), position=(2, 0, 0)),
        Voxels("cloud", random.uniform(2, 3, (600, 3)), 0.01),
    ]
    positions = dict(zip(xarm7().joint_names, q, strict=True), drive_joint=0.4)
    save_twin(tmp_path / "twin.xml", xarm7(), shapes, positions)
    model, data = opened(tmp_path / "twin.xml")
    mujoco.mj_step(model, data, 20)
    assert data.joint("joint7").qpos == pytest.approx(0.9, abs=1e-5)
    for link, pose in zip(xarm7().links, xarm7().link_poses(q, positions), strict=True):
        assert data.body(link.name).xpos == pytest.approx(pose[:3, 3], abs=1e-4)
    assert data.body("object:held <&>").xpos == pytest.approx(data.body("link_tcp").xpos)
    assert [model.body(f"object:{shape.name}").geomnum[0] for shape in shapes] == [1, 1, 600]


def test_a_small_scene_keeps_its_checked_pairs(tmp_path):
    save_twin(
        tmp_path / "a.xml",
        xarm7(),
        [TABLE],
        dict(zip(xarm7().joint_names, INTO_TABLE, strict=True)),
    )
    model, data = opened(tmp_path / "a.xml")
    assert "object:table/0" in {model.geom(geom).name for geom in data.contact.geom.flat}


def test_too_large_a_scene_is_refused(tmp_path):
    with pytest.raises(SceneError, match="convex pieces"):
        save_twin(tmp_path / "a.xml", xarm7(), [Spheres("a", np.ones((MAX_PIECES + 1, 3)), 1)], {})


def test_the_command_saves_a_parameter_files_cell(tmp_path, capsys):
    path = tmp_path / "cell.xml"
    assert main(["twin", "-o", str(path), "-p", "table_position:=[0, 0, -0.2]"]) == 0
    _, data = opened(path)
    assert data.qpos[:7] == pytest.approx(xarm7().ready_pose)
    assert data.body("object:table").xpos[2] == pytest.approx(-0.2)
    assert main(["twin", "-o", str(path), "--pose", "0", "-1"]) == 2
    assert "takes 7 finite numbers" in capsys.readouterr().err
    assert main(["twin", "-o", str(tmp_path / "absent" / "cell.xml")]) == 2
    assert "cannot write" in capsys.readouterr().err
