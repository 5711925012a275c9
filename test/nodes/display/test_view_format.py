"""What the viewer is told, and the geometry that it makes of that."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, xarm7

from xsafe_ros import Box, Capsule, Cylinder, Mesh, Sphere
from xsafe_ros.errors import InputError
from xsafe_ros.model.voxels import Spheres, Voxels
from xsafe_ros.nodes.display import view_format
from xsafe_ros.nodes.display.triangles import triangles
from xsafe_ros.nodes.display.view_format import Pose, Wiring
from xsafe_ros.nodes.viewer.nearest import nearest_points

CELLS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (5, 5, 5)]) * 0.1
CORNERS = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]) * 0.3


def test_a_robot_arrives_with_its_kinematics_and_shapes():
    wiring = Wiring("/a", "/b", "/c", "/d", "/e", "joint_state", ["link_tcp"], "xsafe")
    robot, heard = view_format.read_robot(view_format.write_robot(xarm7(), wiring))
    assert heard == wiring
    closed = {"drive_joint": 0.6}
    assert np.array_equal(robot.link_poses(READY, closed), xarm7().link_poses(READY, closed))
    for link, original in zip(robot.links, xarm7().links, strict=True):
        assert np.allclose(link.pieces.vertices, original.pieces.vertices, atol=1e-7)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (Box('a, "b" ü', (0.1, 0.2, 0.3)), 0.006),
        (Sphere("padded", 0.08, padding=0.02), 4 / 3 * np.pi * 0.1**3),
        (Cylinder("can", 0.1, 0.2, frame="link7"), np.pi * 0.002),
        (Capsule("rod", 0.1, 0.2), np.pi * 0.002 + 4 / 3 * np.pi * 0.1**3),
        (Mesh("wedge", CORNERS), 0.3**3 / 6),
        (Voxels("cloud", CELLS, 0.1), 0.004),
        (Voxels("nothing", [], 0.1), 0.0),
        (Spheres("balls", CELLS, 0.01), 16 / 3 * np.pi * 0.01**3),
    ],
)
def test_a_shape_is_drawn_with_its_volume(shape, volume):
    (body,) = view_format.read_scene(view_format.write_shape(shape))
    assert (body.name, body.frame) == (shape.name, shape.frame)
    vertices, faces = triangles(view_format.read_pieces(body.geometry))
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(volume, rel=0.03)


def test_a_step_arrives_with_its_cuts():
    loop = Loop([TABLE])
    loop.send(INTO_TABLE)
    loop.run(400)
    probe = loop.controller.probe
    probe.wanted = True
    loop.run(1)
    sent = Pose(loop.controller.pose, {}, 0.005, probe.aim, probe.step)
    pose = view_format.read_pose(view_format.write_pose(sent))
    assert np.array_equal(pose.aim, INTO_TABLE)
    assert len(pose.step.polytope.offsets) and pose.step.status == "masked"
    assert np.array_equal(pose.step.polytope.normals, probe.step.polytope.normals)
    assert view_format.read_pose(view_format.write_pose(Pose(None, {}, 0.0))).q is None


@pytest.mark.parametrize("data", [b"xv", b"other format", view_format.write_shape(TABLE)[:-1]])
def test_a_foreign_or_short_message_is_refused(data):
    with pytest.raises(InputError, match=r"format|cut short"):
        view_format.read_scene(data)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6))
def test_the_nearest_points_of_voxels_and_a_ball_are_those_of_the_formula(seed):
    random = np.random.default_rng(seed)
    cells = random.integers(0, 8, (30, 3)) * 0.05
    centre, turn = random.uniform(0.45, 0.9, 3), Rotation.from_rotvec(random.normal(size=3))
    nearest = np.clip(centre, cells - 0.025, cells + 0.025)
    distance = np.linalg.norm(nearest - centre, axis=1).min() - 0.04
    voxels = Voxels("voxels", cells, 0.05, orientation=turn.as_quat())
    ball = Sphere("ball", 0.04, position=turn.apply(centre))
    start, end = nearest_points(voxels.pieces, ball.pieces)
    assert np.linalg.norm(end - start) == pytest.approx(distance, abs=1e-5)
    assert np.linalg.norm(end - ball.position) == pytest.approx(0.04, abs=1e-5)
