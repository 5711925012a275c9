"""Promise 6, and a real camera's faults. MuJoCo casts the rays."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from support.clouds import cloud_of, sheet
from support.control_loop import READY, tool_position, turned, xarm7
from support.filming import FORMS, FRONT, POST, SIDE, WRIST, Studio, away, shot

from xsafe_ros import Box, Configuration, Robot, attach
from xsafe_ros.arms.depth_camera import DepthCamera, Faults, looking
from xsafe_ros.control.inverse_kinematics import InverseKinematics
from xsafe_ros.control.scene.cloud import gathering
from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.model.geometry.poses import pose_matrix

REAL = Faults(noise=0.003, holes=0.02, flying=0.1)
SCREEN = Box("screen", (0.02, 0.5, 0.7), position=(0.65, 0.3, 0.35))
IMAGES = [form for form in FORMS if form != "scattered"]


def as_set(voxels):
    return set(map(tuple, voxels.round(3)))


def lowered(height, q=READY):
    pose = xarm7().link_poses(q)[xarm7().link_index["link_tcp"]]
    pose[2, 3], solver = height, InverseKinematics(xarm7())
    for _ in range(40):
        q = solver.solve(q, pose)
    return q


@pytest.mark.parametrize("form", FORMS)
def test_a_post_stays_while_it_is_hidden_or_gives_no_return_and_goes_when_seen_through(form):
    studio = Studio(form)
    studio.film(FRONT, POST)
    post = as_set(studio.voxels)
    assert len(post) > 40 and away(studio.voxels, POST).max() < 0.02
    studio.film(FRONT, SCREEN)
    assert post <= as_set(studio.voxels)
    dark = shot(FRONT, [POST])
    dark[~np.isclose(dark, shot(FRONT, []))] = np.nan
    studio.show(FRONT, dark)
    assert post <= as_set(studio.voxels) and not studio.fault
    studio.film(FRONT, frames=3)
    left = studio.voxels[away(studio.voxels, POST) < 0.05]
    assert (left[:, 2] < 0.04).all() if form in ("jittered", "scattered") else not len(left)


def test_a_removed_post_goes_within_a_few_faulty_images():
    studio = Studio()
    studio.film(FRONT, POST, faults=REAL, frames=10)
    studio.film(FRONT, faults=REAL, frames=4)
    assert not len(studio.voxels)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 1000))
def test_no_view_takes_away_what_is_still_there(seed):
    """Not one from any side, that looks past it or away, or has any part of it in a blind zone."""
    random, studio = np.random.default_rng(seed), Studio(cloud_timeout=0.01)
    rod = Box("rod", (0.02, 0.02, 0.3), position=(*random.uniform(0.3, 0.45, 2), 0.15))
    studio.film(FRONT, rod)
    before = studio.voxels
    for _ in range(6):
        eye = rod.position + random.uniform((0.1, -0.2, 0.2), (0.5, 0.5, 0.5))
        camera = DepthCamera(
            "side", looking(eye, rod.position + random.normal(0, 0.2, 3)), (64, 48), 0.8
        )
        studio.film(camera, rod, faults=Faults(0.002, 0.02, 2, blind_zone=random.uniform(0, 0.6)))
    assert len(before) > 10
    assert cKDTree(studio.voxels).query(before, p=np.inf)[0].max() < 0.021


def test_one_camera_clears_what_another_saw_but_not_what_that_still_sees():
    studio = Studio(cloud_timeout=0)
    studio.film(FRONT, POST)
    studio.film(SIDE)
    assert len(studio.voxels) > 40
    studio.film(SIDE, frames=6)
    assert (studio.voxels[:, 2] < 0.02).all()
    times = {frame: sensor.time for frame, sensor in studio.scene.clouds.sensors.items()}
    assert times == pytest.approx({"front": 0.1, "side": 0.8})


def test_each_sensors_voxels_follow_its_own_rules():
    studio = Studio(rules=[ObjectRule(["cloud/side"], padding=0.02, margin=0.03, max_speed=1.5)])
    for camera in (FRONT, SIDE):
        studio.film(camera, POST)
    shapes = [(s.name, s.padding, s.margin, s.max_speed) for s in studio.guard.scene[1:]]
    assert shapes == [("cloud/front", 0, None, 0), ("cloud/side", 0.02, 0.03, 1.5)]


@pytest.mark.parametrize("form", ["image", "shuffled"])
def test_a_wrist_camera_that_comes_too_near_keeps_what_it_saw_and_holds_nothing(form):
    studio, faults = Studio(form), Faults(noise=0.002, blind_zone=0.3)
    block = Box("block", (0.04, 0.1, 0.06), position=(tool_position(READY)[0] + 0.12, 0, 0.03))
    for height in np.arange(0.3, 0.05, -0.02):
        studio.film(WRIST, block, q=lowered(height), faults=faults)
        assert not studio.fault
    assert np.isnan(shot(WRIST, [block], lowered(0.06), faults)).all()
    top = sheet((-0.02, -0.05, 0.03), (0.02, 0.05, 0.03)) + block.position
    assert cKDTree(studio.voxels).query(top, p=np.inf)[0].max() < 0.02


@pytest.mark.parametrize("camera", [FRONT, WRIST], ids=["fixed", "wrist"])
@pytest.mark.parametrize("form", ["image", "ordered", "shuffled"])
def test_a_blind_or_mis_scaled_sensor_holds_with_the_cause_and_loses_nothing(form, camera):
    studio, thing = Studio(form), POST.at((0.5, 0.12, 0.0))
    depth = shot(camera, [thing])
    studio.show(camera, depth)
    before = studio.guard.scene
    for scale, cause in [
        (np.nan, "blind"),
        (0, "blind"),
        (1000, "are they in millimetres"),
        (100, "another unit"),
        (0.001, "metres taken for millimetres"),
    ]:
        studio.show(camera, depth * scale)
        assert cause in studio.fault and studio.guard.scene == before
    studio.show(camera, depth)
    assert not studio.fault and len(studio.voxels) > 10


WIDE = DepthCamera("front", looking((1.1, -0.4, 0.8), (0.2, 0.1, 0.3)), (96, 72), 1.1)
WIDE_FORMS = ["image", "shuffled", "x_forward", "scattered"]


@pytest.mark.parametrize("form", WIDE_FORMS)
def test_the_arm_in_view_gives_away_any_other_unit(form):
    for scale in (0.1, 0.3, 3.28, 4):
        studio = Studio(form, cameras=[WIDE])
        studio.show(WIDE, scale * shot(WIDE, [POST], faults=REAL))
        said = re.search(r"shows the arm ([\d.]+) times as far", studio.fault)
        assert float(said[1]) == pytest.approx(scale, rel=0.15) and not len(studio.voxels)


def test_a_camera_that_has_seen_the_arm_may_not_see_through_it():
    studio, far = Studio(), np.full((72, 96), 5.0)
    for wall in (1.0, 5.0):  # as with a simulated arm before a real camera
        studio.show(WIDE, far * wall / 5)
        assert not studio.fault
    studio.film(WIDE, POST)
    before = studio.guard.scene
    assert not studio.fault and len(studio.voxels) > 40
    studio.show(WIDE, far)
    assert "sees right through the arm" in studio.fault and studio.guard.scene == before


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 1000))
def test_what_hides_the_arm_or_a_late_image_is_no_wrong_scale(seed):
    random, studio = np.random.default_rng(seed), Studio()
    q, eye = READY + random.normal(0, 0.4, 7), random.uniform((0.9, -1, 0.3), (1.6, 1, 1.2))
    camera = DepthCamera("front", looking(eye, (0.1, 0, 0.4)), (96, 72), 1.1)
    at = eye + random.uniform(0.2, 0.5) * ((0.1, 0, 0.4) - eye)
    studio.film(camera, q=q, faults=REAL)
    studio.film(camera, Box("post", (0.05, random.uniform(0.03, 0.4), 2), position=at), q=q)
    assert not studio.fault
    studio.show(camera, shot(camera, [], q + random.normal(0, 0.1, 7)), q)
    assert not studio.fault


def test_a_wrist_camera_that_counts_in_tenths_of_a_millimetre_holds():
    studio = Studio()
    studio.show(WRIST, 10 * shot(WRIST, [POST], faults=REAL))
    assert "tenths of a millimetre" in studio.fault


def test_a_cameras_own_housing_is_no_sign_of_that():
    studio, camera = Studio(), DepthCamera("front", pose_matrix((1, 1, 1)), (32, 24), 0.5)
    housing = Box("housing", (0.1, 0.1, 0.05), position=(1, 1, 1), may_touch="link1")
    studio.scene.put("program", [housing])
    studio.show(camera, np.full((24, 32), 0.3))
    assert not studio.fault


def test_a_cloud_with_no_origin_can_be_mis_scaled_too_and_has_no_shadow():
    for studio, scale, cause in (
        (Studio(), 1000, "millimetres"),
        (Studio(cloud_shadow=0.1), 1, "cloud_shadow needs"),
    ):
        points = scale * sheet((0.3, 0.3, 0.1), (0.4, 0.3, 0.2))
        studio.scene.receive_cloud(0.0, cloud_of(points), {})
        assert cause in studio.fault


@pytest.mark.parametrize("form", IMAGES)
def test_noise_and_flying_pixels_put_nothing_near_the_arm_or_on_the_table(form):
    studio, counts = Studio(form), []
    for angle in np.linspace(0, 1, 12):
        studio.film(FRONT, q=turned(angle), faults=REAL)
        counts.append(len(studio.voxels))
    assert sum(counts) <= 2
    raw = Studio("scattered")  # which has no neighbours to tell by
    raw.film(FRONT, faults=REAL)
    assert len(raw.voxels) > 5


def test_pixels_that_fly_from_the_arm_do_not_pass_for_a_slope_or_a_rod():
    """Where many fly, a few line up by chance, and would stay for good in the arm's shadow."""
    studio, faults = Studio(), Faults(noise=0.003, flying=0.5)
    for angle in np.linspace(-0.8, 0.8, 8):
        studio.film(WIDE, q=turned(angle), faults=faults, frames=8)
        assert not len(studio.voxels)


@pytest.mark.parametrize(
    "turn", [(0, 0, 0), (1.57, 0, 0), (0.8, 0, 0), (0.5, 0.9, 0), (0, 1.2, 0), (0.1, 0.5, 0)]
)
def test_a_rod_one_pixel_wide_is_seen_from_end_to_end(turn):
    studio, turn, centre = Studio(), Rotation.from_rotvec(turn), np.array([0.4, 0.35, 0.2])
    rod = Box("rod", (0.009, 0.009, 0.24), position=centre, orientation=turn.as_quat())
    studio.film(FRONT, rod, faults=REAL, frames=2)
    axis = centre + turn.apply(sheet((0, 0, -0.11), (0, 0, 0.11)))
    assert cKDTree(studio.voxels).query(axis, p=np.inf)[0].max() < 0.02


def test_a_surface_seen_at_a_glancing_angle_is_not_taken_for_flying_pixels():
    studio, shelf = Studio(), Box("shelf", (0.5, 0.3, 0.01), position=(0.3, 0.5, 0.495))
    studio.film(
        DepthCamera("front", looking((1.2, 0.5, 0.65), (0.3, 0.5, 0.5)), (96, 72), 0.6), shelf
    )
    assert studio.voxels[:, 0].min() < 0.12 and len(set(studio.voxels[:, 0].round(2))) > 8


def test_clearing_drops_what_is_hidden_and_keeps_what_is_seen_even_at_the_hand():
    studio, q = Studio(), lowered(0.06)
    block = Box("block", (0.02, 0.02, 0.04), position=tool_position(q) + np.array([0.04, 0, -0.04]))
    studio.film(FRONT, POST, block, q=turned(-1.0))
    on_block = as_set(studio.voxels[away(studio.voxels, block) < 0.02])
    hidden = shot(FRONT, [POST, block], q)
    hidden[~np.isclose(hidden, shot(FRONT, [block], q))] = np.nan
    studio.clear()
    assert len(studio.voxels) > 40
    studio.show(FRONT, hidden, q)
    assert on_block and as_set(studio.voxels) == on_block


@pytest.mark.parametrize("frame", ["world", "link_tcp"])
def test_an_object_seen_before_its_marker_leaves_no_voxels(frame):
    studio = Studio(rules=[ObjectRule(["can/*"], ["*_finger"])], cloud_shadow=0.05)
    can = Box("can", (0.04, 0.04, 0.1), position=(0.5, 0.15, 0.05))
    for camera in (FRONT, SIDE):
        studio.film(camera, can, POST, faults=Faults(noise=0.003), frames=3)
    assert (away(studio.voxels, can) < 0.02).any()
    shape = Box("can/0", can.size, position=can.position, may_touch=["*_finger"])
    if frame == "world":
        studio.mark(Marker("can", position=can.position, scale=can.size))
    else:
        studio.scene.put("program", [attach(xarm7(), shape, frame, READY)])
    studio.film(FRONT, can, POST)
    assert away(studio.voxels, can).min() > 0.05 and len(studio.voxels) > 40


def test_the_shadow_fills_the_far_side_and_goes_with_its_object():
    inside = sheet((-0.03, -0.03, -0.1), (0.03, 0.03, 0.14), 0.01) + POST.position
    for shadow, filled in ((0.0, False), (0.12, True)):
        studio = Studio(cloud_shadow=shadow)
        studio.film(FRONT, POST)
        gaps = cKDTree(studio.voxels).query(inside, p=np.inf)[0]
        assert (gaps.max() < 0.0101) == filled
        assert studio.voxels[:, 0].max() < 0.45
        studio.film(FRONT)
        assert not len(studio.voxels)


def test_a_stray_cloud_says_how_to_end_its_hold_and_a_dead_camera_needs_its_name():
    studio = Studio()
    studio.film(SIDE, POST)
    studio.film(FRONT, POST, frames=6)
    assert "frame 'side'" in studio.fault and "DELETEALL marker with ns 'cloud'" in studio.fault
    studio.clear()
    assert not studio.fault and len(studio.voxels) > 40
    studio.now += 1
    studio.clear()
    assert "ns 'cloud/front'" in studio.fault and len(studio.voxels) > 40
    studio.clear("cloud/front")
    assert not studio.fault and not len(studio.voxels)


def test_a_full_memory_holds_and_loses_nothing(monkeypatch):
    studio = Studio()
    studio.film(FRONT, POST)
    before = studio.guard.scene
    monkeypatch.setattr(gathering, "MAX_VOXELS", 600)
    studio.film(FRONT, POST, SCREEN)
    assert "limit of 600 voxels" in studio.fault and studio.guard.scene == before
    studio.film(FRONT)
    assert not studio.fault and not len(studio.voxels)


@pytest.mark.parametrize("height", [0.08, 0.1, 0.12, 0.2])
def test_no_robot_fails_the_made_up_image_that_loads_the_kernels(height):
    robot = Robot.from_xml(f"""<robot name="stump">
      <link name="arm"><collision><origin xyz="0.5 0 0.5"/>
        <geometry><sphere radius="0.01"/></geometry></collision></link>
      <link name="base"><collision><origin xyz="0 0 {height / 2}"/>
        <geometry><box size="0.3 0.3 {height}"/></geometry></collision></link>
      <joint name="turn" type="continuous"><parent link="base"/><child link="arm"/></joint>
    </robot>""")
    assert Configuration.of(robot, {}).controller().scene.clouds.sensors == {}
