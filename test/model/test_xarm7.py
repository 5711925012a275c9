"""The packaged xArm7 against UFACTORY's meshes."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial import ConvexHull
from support import vendor

from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.twin import Twin

ROBOT = Robot.load("xarm7")


def hull_of(link):
    return ROBOT.links[ROBOT.link_index[link]].pieces.vertices


def placed(link, q, gripper):
    pose = ROBOT.link_poses(q, {"drive_joint": gripper})[ROBOT.link_index[link]]
    return hull_of(link) @ pose[:3, :3].T + pose[:3, 3]


def distance_to_hull(point, points):
    """An upper bound, since it is the distance to some point of the hull."""
    weights = nnls(np.vstack([(points - point).T, np.ones(len(points))]), [0, 0, 0, 1])[0]
    return np.linalg.norm(weights @ points / weights.sum() - point)


def test_joints():
    assert ROBOT.joint_names == [f"joint{index}" for index in range(1, 8)]
    assert ROBOT.other_joint_names == ["drive_joint"]
    assert ROBOT.unguarded_links == ["world", "link_eef", "link_tcp"]
    assert (
        ROBOT.lower >= [-3.1102, -2.042035, -3.1102, -0.10472, -3.1102, -1.692969, -3.1102]
    ).all()
    assert (ROBOT.upper <= [3.1102, 2.024581, *[3.1102] * 5]).all()


@pytest.mark.parametrize("link", vendor.LINKS)
def test_hull_encloses_both_generations_closely(link):
    parts = [vendor.link_vertices(generation, link) for generation in vendor.GENERATIONS]
    generations = np.vstack(parts)
    if link == "link7":
        flanges = vendor.description_folder().glob("meshes/end_tool/collision/end_tool*.stl")
        parts += [vendor.stl_hull(path) for path in flanges]
    points, hull = np.vstack(parts), hull_of(link)
    faces = ConvexHull(hull).equations
    assert (points @ faces[:, :3].T + faces[:, 3]).max() <= 0
    bound = 1e-3 if link in vendor.FINGER_LINKS else 3e-3
    assert max(distance_to_hull(vertex, generations) for vertex in hull) <= bound
    assert len(hull) <= 60


def test_kinematics_match_the_vendor_figures():
    arm, random = vendor.VendorArm(), np.random.default_rng(0)
    for q in random.uniform(ROBOT.lower, ROBOT.upper, (20, 7)):
        gripper = random.uniform(0, 0.85)
        arm.place(q, gripper)
        poses = ROBOT.link_poses(q, {"drive_joint": gripper})
        for link, pose in zip(ROBOT.links, poses, strict=True):
            body = arm.data.body(link.name)
            np.testing.assert_allclose(pose[:3, 3], body.xpos, atol=1e-9)
            np.testing.assert_allclose(pose[:3, :3].ravel(), body.xmat, atol=1e-9)


@pytest.mark.parametrize("generation", vendor.GENERATIONS)
def test_no_self_collision_of_the_vendor_meshes_is_missed(generation):
    arm, twin = vendor.VendorArm(generation, horizon=0.03), Twin(ROBOT, margin=0.005)
    random, near = np.random.default_rng(1), 0
    for q in random.uniform(ROBOT.lower, ROBOT.upper, (300, 7)):
        gripper = random.uniform(0, 0.85)
        twin.set_configuration(q, {"drive_joint": gripper})
        if arm.self_clearance(q, gripper) < 0.005:
            near += 1
            assert twin.close_pairs(), q
    assert near > 20


def test_only_neighbours_and_the_wrist_against_the_gripper_go_unchecked():
    checked = {(ROBOT.links[a].name, ROBOT.links[b].name) for a, b in self_pairs(ROBOT)}
    wrist = {("link6", link) for link in (vendor.GRIPPER_BASE, *vendor.FINGER_LINKS)}
    assert checked == set(vendor.self_pairs()) - wrist


def test_a_plane_keeps_link6_from_the_gripper():
    """Heights along joint7's axis do not change with joint7, so one pose of the arm covers all."""
    q = np.zeros(7)
    axis = ROBOT.link_poses(q)[ROBOT.link_index["link7"], :3, 2]
    lowest = min(
        (placed(link, q, gripper) @ axis).min()
        for link in (vendor.GRIPPER_BASE, *vendor.FINGER_LINKS)
        for gripper in np.linspace(0, 0.85, 18)
    )
    assert lowest - (placed("link6", q, 0) @ axis).max() > 0.01


@pytest.mark.parametrize("gripper", [0.0, 0.85])
def test_ready_pose_has_room(gripper):
    twin = Twin(ROBOT, margin=0.03)
    twin.set_configuration(ROBOT.ready_pose, {"drive_joint": gripper})
    assert not twin.close_pairs()


def test_an_object_of_the_full_stroke_fits_between_the_fingers():
    left, right = (placed(f"{side}_finger", np.zeros(7), 0)[:, 1] for side in ("left", "right"))
    assert max(left.min() - right.max(), right.min() - left.max()) > 0.084


def test_loading_imports_no_heavy_library():
    script = (
        "import sys; from xsafe_ros.model.robot import Robot; Robot.load('xarm7');"
        "print([name for name in ('trimesh', 'collada', 'xacro', 'rclpy') if name in sys.modules])"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert output.strip() == "[]"
