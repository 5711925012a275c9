import os

import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from support import bodies

from xsafe_ros import Robot, SafetyFilter
from xsafe_ros.model.mjmodel import robot_from_mjmodel
from xsafe_ros.model.proximity import splitting

pytestmark = pytest.mark.filterwarnings("ignore::xsafe_ros.model.robot.ModelWarning")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/xsafe_ros/links"


def base_pieces(robot):
    return robot.links[robot.link_index["base"]].pieces


def outside(points, pieces):
    """How far each point is outside the nearest piece's faces."""
    planes = [ConvexHull(vertices, qhull_options="QJ").equations for vertices, _ in pieces]
    return np.min([(points @ p[:, :3].T + p[:, 3]).max(axis=1) for p in planes], axis=0)


def rewound(mesh, share):
    flip = np.random.default_rng(0).random(len(mesh.faces)) < share
    faces = np.where(flip[:, None], mesh.faces[:, ::-1], mesh.faces)
    return trimesh.Trimesh(mesh.vertices, faces, process=False)


@pytest.mark.parametrize("flipped", [0, 0.5, 1])
def test_a_tip_swings_through_a_fork_that_is_enclosed_however_it_is_wound(tmp_path, flipped):
    robot = Robot.load(bodies.fork(tmp_path, rewound(bodies.fork_mesh(), flipped)))
    assert SafetyFilter(robot).free_fraction([-3, 0], [3, 0]) == 1
    shares = np.random.default_rng(0).uniform(-0.2, 1.2, (2000, 1, 3)).clip(0, 1)
    solid = (bodies.FORK[:, 0] + shares * np.ptp(bodies.FORK, axis=1)).reshape(-1, 3)
    assert outside(solid, base_pieces(robot)).max() < 1e-7
    assert 1 < len(base_pieces(robot)) <= 6


def test_a_ball_in_a_tilted_ring_moves_until_it_would_really_touch(tmp_path):
    """Their hulls always overlap, which would be a reason to drop the pair."""
    ring, tilt = trimesh.creation.annulus(0.04, 0.07, 0.1), Rotation.from_rotvec([0.4, 0.3, 0])
    ring.vertices = tilt.apply(ring.vertices)
    ring.export(tmp_path / "ring.stl")
    mesh = bodies.shape(f'<mesh filename="{tmp_path}/ring.stl"/>')
    robot = Robot.from_xml(bodies.wrist(mesh, bodies.ball(0.015, (0.028, 0, 0)), 0, pitch=1.5))
    assert not robot.ignored_pairs
    points = np.vstack(
        [ring.vertices, ring.sample(3000), ring.vertices * 0.9 + 0.1 * ring.vertices[0]]
    )
    within = np.abs(np.linalg.norm(tilt.inv().apply(points)[:, :2], axis=1) - 0.055) < 0.0151
    assert outside(points[within], base_pieces(robot)).max() < 1e-7
    guard, errors = SafetyFilter(robot), []
    for q in np.random.default_rng(0).uniform(robot.lower, robot.upper, (300, 2)):
        centre = tilt.inv().apply(robot.link_poses(q)[-1, :3] @ (0.028, 0, 0, 1))
        true = 0.04 - np.hypot(*centre[:2]) - 0.015
        found = guard.clearance(q).distance
        assert found <= max(true, 0) + 1e-6
        errors += [found < 0.005] if true > 0.007 else []
    assert len(errors) > 50 and np.mean(errors) < 0.05


def test_a_concave_link_that_nothing_comes_near_stays_one_piece(tmp_path):
    path = bodies.fork(tmp_path)
    path.write_text(path.read_text().replace('xyz="0 0 0.1"', 'xyz="0 0 0.5"'))
    assert len(base_pieces(Robot.load(path))) == 1


def test_a_file_is_split_but_a_running_simulation_keeps_the_hulls_that_it_collides(tmp_path):
    bodies.fork(tmp_path)
    (tmp_path / "fork.xml").write_text("""<mujoco><asset><mesh file="fork.stl"/></asset>
      <worldbody><body name="base"><geom type="mesh" mesh="fork"/><body pos="0 0 0.1">
        <joint name="swing" axis="0 1 0"/><inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>
        <body><joint name="roll"/><geom size="0.01" pos="0 0 0.04"/></body>
      </body></body></worldbody></mujoco>""")
    assert len(base_pieces(Robot.load(tmp_path / "fork.xml"))) > 1
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "fork.xml"))
    assert len(base_pieces(robot_from_mjmodel(model))) == 1


def test_the_result_is_kept_until_the_mesh_changes_or_the_file_is_damaged(
    tmp_path, cache, monkeypatch
):
    runs, refine = [], splitting.refined_pieces
    monkeypatch.setattr(splitting, "refined_pieces", lambda *a: runs.append(a) or refine(*a))
    path = bodies.fork(tmp_path)
    first = base_pieces(Robot.load(path)).vertices
    assert np.array_equal(base_pieces(Robot.load(path)).vertices, first) and len(runs) == 1

    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes().replace(first[3].tobytes(), bytes(24)))
    assert np.array_equal(base_pieces(Robot.load(path)).vertices, first) and len(runs) == 2

    bodies.fork(tmp_path, bodies.fork_mesh().apply_scale((2, 1, 1)))
    assert base_pieces(Robot.load(path)).vertices[:, 0].max() == pytest.approx(0.04)


def test_it_loads_where_no_cache_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "cache").touch()
    (tmp_path / f"xsafe_ros-{os.getuid()}").touch()  # not all of it: old SciPy's hulls write there
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert len(base_pieces(Robot.load(bodies.fork(tmp_path)))) > 1
