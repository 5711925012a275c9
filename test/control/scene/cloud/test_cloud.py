import functools

import mujoco
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from support.clouds import cloud_of, sheet
from support.control_loop import READY, TABLE, tool_position, turned, xarm7
from support.vendor import AT_HAND, LINKS, VendorArm, link_vertices

from xsafe_ros import Box, ParameterError, Robot, SafetyFilter, SceneError, Sphere
from xsafe_ros.control.scene.cloud import CloudSettings
from xsafe_ros.control.scene.cloud.masks import reach_box
from xsafe_ros.control.scene.cloud.occupancy import Occupancy, Surroundings
from xsafe_ros.control.scene.cloud.points import MAX_CLOUD_POINTS
from xsafe_ros.control.scene.cloud.scan import scan_cloud
from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.control.scene.joint_history import JointHistory
from xsafe_ros.control.scene.markers import Action, Marker
from xsafe_ros.control.scene.object_rules import ObjectRule
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.model.geometry.poses import pose_matrix

CELL = CloudSettings().voxel_size
EYE = np.array([0.4, 0.0, 1.5])
DOWN = np.array([1, -1, -1])  # the camera's axes in the world
OPEN = {"drive_joint": 0.0}
NO_MARKERS = ControlSettings(require_scene=False)
WALL = sheet((0.0, 0.3, 0.1), (0.4, 0.3, 0.7)) + 0.001


def frames():
    above = FixedFrame("world", pose_matrix(EYE, (1, 0, 0, 0)))
    return Frames(xarm7(), {"camera": above, "wrist": FixedFrame("link7", np.eye(4))})


@functools.cache
def occupancy(**settings):
    return Occupancy(xarm7(), CloudSettings(**settings))


def joints(q=READY):
    return {**dict(zip(xarm7().joint_names, q, strict=True)), **OPEN}


def centres(cloud, q=READY, held=(), known=(), **settings):
    each, scan = occupancy(**settings), scan_cloud(cloud, cloud.frame != "world")
    pose, around = frames().pose(cloud.frame, joints(q)), Surroundings(joints(q), held, known)
    return each.filled(each.after({}, "", scan, pose, around)[""])


def enclosed(points, centres):
    if not len(centres):
        return np.zeros(len(points), bool)
    return cKDTree(centres).query(points, p=np.inf)[0] <= CELL / 2 + 2e-7  # single precision


def from_camera(points):
    return cloud_of((points - EYE) * DOWN, "camera", "<f8")


def scene_of(fixed=(), rules=(), **settings):
    guard = SafetyFilter(xarm7())
    return guard, Scene(guard, frames(), fixed, rules, cloud=CloudSettings(**settings))


def vendor_surface(q):
    arm = VendorArm()
    arm.place(q)
    bodies = [arm.data.body(link) for link in LINKS]
    return np.vstack(
        [link_vertices(AT_HAND[-1], b.name) @ b.xmat.reshape(3, 3).T + b.xpos for b in bodies]
    )


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(["<f4", ">f4", "<f8", ">f8"]),
    st.sampled_from([1, 2, 5]),
    st.tuples(*[st.integers(0, 9)] * 3),
    st.permutations("xyz"),
    st.integers(0, 1000),
)
def test_any_layout_gives_exactly_the_cells_of_its_points(kind, rows, gaps, order, seed):
    random = np.random.default_rng(seed)
    points = random.uniform((-0.9, 0.3, -0.2), (0.9, 0.9, 0.9), (200, 3)).astype(kind)
    points[:10] = np.round(points[:10] / CELL) * CELL  # right on the faces of cells
    sent = np.vstack([points, np.diag([np.nan, np.inf, -np.inf]), np.full((7, 3), 1e30)])
    found = centres(cloud_of(random.permutation(sent), "world", kind, rows, gaps, order))
    assert enclosed(points, found).all()
    assert enclosed(found, points.astype(float)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_robot_is_taken_out_and_little_else(seed):
    random = np.random.default_rng(seed)
    q = READY + random.uniform(-0.6, 0.6, 7)
    surface = vendor_surface(q)
    noise = random.uniform(-0.015, 0.015, surface.shape)
    assert not len(centres(from_camera(surface + noise), q))

    near = random.choice(surface, 400) + random.normal(0, 0.04, (400, 3))
    arm = VendorArm(shapes=[Sphere(str(i), 1e-4, position=p) for i, p in enumerate(near)])
    arm.place(q)

    def gap(index):
        ball = arm.model.geom(f"object:{index}").id
        links = (arm.model.geom(link).id for link in LINKS)
        return min(mujoco.mj_geomDistance(arm.model, arm.data, ball, b, 1, None) for b in links)

    clear = [point for index, point in enumerate(near) if gap(index) > 0.038]
    assert len(clear) > 40
    assert all(len(centres(cloud_of(point), q)) == 1 for point in clear)


def test_a_held_object_and_a_known_table_are_taken_out_but_not_what_lies_on_it():
    rod = Box("rod", (0.4, 0.02, 0.02), frame="link_tcp")
    tip = tool_position(READY)
    on_rod = sheet(tip - (0.2, 0, 0), tip + np.array([0.2, 0, 0]))
    table = sheet((-0.5, -0.5, 0), (0.5, 0.5, 0), 0.01)
    table[:, 2] = np.random.default_rng(0).uniform(-0.009, 0.009, len(table))
    book = sheet((0.3, 0.3, 0.015), (0.4, 0.4, 0.015))
    cloud = from_camera(np.vstack([on_rod, table, book]))
    found = centres(cloud, held=[rod], known=[TABLE])
    assert enclosed(book, found).all() and enclosed(found, book).all()
    assert enclosed(on_rod, centres(cloud, known=[TABLE])).any()


def test_a_table_that_is_only_in_the_cloud_leaves_the_arm_free_to_turn():
    guard, scene = scene_of()
    scene.receive_cloud(0.0, from_camera(sheet((-0.8, -0.8, 0), (0.8, 0.8, 0))), joints())
    assert guard.free_fraction(READY, turned(2.0), OPEN) == 1.0
    assert guard.free_fraction(READY, turned(1.5, joint=1), OPEN) < 1.0


def test_cropping_specks_and_pixels_with_no_depth():
    points = np.array([(0.501, 0.501, 0.501)] * 2 + [(0.5, -0.5, 0.5), (3.0, 0.0, 0.5)])
    assert len(centres(cloud_of(points))) == 2
    assert len(centres(cloud_of(points), voxel_points=2)) == 1
    assert len(centres(cloud_of(points), cloud_min=(0, -1, 0), cloud_max=(4, 0.1, 1))) == 2
    assert not len(centres(cloud_of(np.zeros(3), "camera")))
    with pytest.raises(ParameterError, match="cloud_min"):
        CloudSettings(cloud_min=(0, 0, 0))


def test_no_link_leaves_the_default_crop():
    robot, (low, high) = xarm7(), reach_box(xarm7())
    for q in np.random.default_rng(0).uniform(robot.lower, robot.upper, (100, 7)):
        for link, pose in zip(robot.links, robot.link_poses(q), strict=True):
            vertices = link.pieces.moved(pose).vertices
            assert ((low <= vertices) & (vertices <= high)).all()


def test_a_wrist_camera_is_placed_by_the_joints():
    ahead = cloud_of((0, 0, 0.172 + 0.2), "wrist")
    for q in (READY, turned(1.0)):
        assert enclosed([tool_position(q) - (0, 0, 0.2)], centres(ahead, q)).all()


@pytest.mark.parametrize("cloud", [cloud_of(WALL), from_camera(WALL)], ids=["world", "camera"])
def test_the_arm_does_not_erase_a_wall_by_coming_near_it(cloud):
    guard, scene = scene_of()
    oracle = VendorArm(shapes=[Box("wall", (0.4, 0.001, 0.6), position=(0.2, 0.3015, 0.4))])
    q = READY
    for _ in range(100):
        scene.receive_cloud(0.0, cloud, joints(q))
        q = guard.filter(q, turned(1.5), OPEN).actions[0]
    assert 0.005 < oracle.obstacle_clearance(q) < 0.015


def test_a_cloud_with_no_origin_replaces_the_last_but_for_what_is_at_the_arm():
    guard, scene = scene_of()
    hand, nothing = tool_position(READY), cloud_of(np.empty((0, 3)))

    def voxels_after(cloud, q):
        scene.receive_cloud(0.0, cloud, joints(q))
        return len(guard.scene[-1].centres)

    both = cloud_of([hand, (0.4, -0.6, 0.1)])
    assert voxels_after(both, turned(1.0)) == 2
    assert voxels_after(nothing, READY) == voxels_after(nothing, READY) == 1
    assert voxels_after(nothing, turned(1.0)) == 0
    voxels_after(both, turned(1.0))
    scene.update(0.0, [FORGET])
    assert voxels_after(nothing, READY) == 0
    assert scene.fault(0.0, NO_MARKERS) is None


def test_an_object_that_may_be_touched_gives_no_voxels_and_rules_pad_the_cloud():
    rules = [ObjectRule(["can/*"], ["*_finger"]), ObjectRule(["cloud/*"], padding=0.01)]
    guard, scene = scene_of(rules=rules)
    places = {"can": (0.5, 0.4, 0.1), "jar": (0.5, -0.4, 0.1)}
    markers = [Marker(name, position=at, scale=(0.1, 0.1, 0.1)) for name, at in places.items()]
    scene.update(0.0, [SceneMessage(markers, 0.0)])
    scene.receive_cloud(0.0, cloud_of(list(places.values())), joints())
    voxels = guard.scene[-1]
    assert enclosed(list(places.values()), voxels.centres).tolist() == [False, True]
    assert (voxels.name, voxels.padding) == ("cloud/world", 0.01)


GOOD = cloud_of(WALL[:60], rows=2)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"data": GOOD.data[:-1]}, "719 bytes of data"),
        ({"rows": 1}, "720 bytes of data"),
        ({"rows": 0}, "720 bytes of data"),
        ({"row_step": 12}, "row_step is 12"),
        ({"fields": {"x": (0, 7), "y": (4, 7)}}, "no field 'z'"),
        ({"fields": {**GOOD.fields, "z": (8, 3)}}, "datatype 3"),
        ({"fields": {**GOOD.fields, "z": (8, 8)}}, "beyond the point_step"),
        ({"columns": MAX_CLOUD_POINTS}, "the limit is"),
    ],
)
def test_a_bad_cloud_holds_and_loses_no_voxel(change, text):
    guard, scene = scene_of()
    scene.receive_cloud(0.0, GOOD, joints())
    before = guard.scene
    scene.receive_cloud(0.1, GOOD._replace(**change), joints())
    assert text in scene.fault(0.1, NO_MARKERS).detail and guard.scene == before
    scene.receive_cloud(0.2, GOOD, joints())
    assert scene.fault(0.2, NO_MARKERS) is None


def test_too_many_voxels_are_refused_and_leave_nothing_behind():
    with pytest.raises(SceneError, match="limit of 200000 voxels"):
        centres(cloud_of(sheet((-1, -1, -0.7), (1, 1, -0.1), CELL) + CELL / 2))
    assert len(centres(cloud_of((0.5, 0.5, -0.5)))) == 1


FORGET = SceneMessage([Marker("cloud", action=Action.DELETEALL)], 0.0)


def test_a_second_sensors_refused_cloud_holds_until_it_is_replaced_or_given_up():
    _, scene = scene_of(cloud_timeout=0)
    scene.receive_cloud(0.0, GOOD, joints())
    scene.receive_cloud(0.0, from_camera(WALL), {})
    scene.receive_cloud(60.0, GOOD, joints())
    assert "frame 'camera'" in scene.fault(60.0, NO_MARKERS).detail
    scene.receive_cloud(60.0, from_camera(WALL), joints())
    assert scene.fault(60.0, NO_MARKERS) is None
    scene.receive_cloud(60.0, GOOD._replace(frame="lidar"), joints())
    assert "DELETEALL" in scene.fault(120.0, NO_MARKERS).detail
    scene.update(120.0, [FORGET])
    assert scene.fault(120.0, NO_MARKERS) is None


def test_the_watchdogs():
    _, scene = scene_of(require_cloud=True)

    def fault(now):
        return str(scene.fault(now, NO_MARKERS))

    assert "no_scene: waiting for a first point cloud" in fault(0.0)
    scene.receive_cloud(0.0, GOOD._replace(frame="lidar"), joints())
    assert "unknown frame 'lidar'" in fault(60.0)
    scene.update(60.0, [FORGET])
    scene.receive_cloud(60.0, GOOD, OPEN)
    assert "'joint1' has no fresh state" in fault(60.0)
    scene.receive_cloud(62.0, GOOD, joints())
    scene.receive_cloud(62.4, from_camera(WALL), joints())
    assert fault(62.4) == "None"
    assert "stale_scene: no cloud in frame 'world'" in fault(62.6)
    scene.note_time(5.0)
    assert "stale_scene" in fault(5.0)


def test_the_history_gives_the_joints_of_the_moment():
    history = JointHistory()
    for step in range(30):
        history.add(100 + step / 10, {"a": step})
    assert history.at(102.25) == pytest.approx({"a": 22.5})
    assert history.at(0.0) == history.at(100.5) == history.at(1e9) == {"a": 29}
    history.add(102.0, {"a": -1})
    assert history.at(102.25) == {"a": -1}


CELL_URDF = """<robot name="cell"><link name="base"/><link name="eye"/>
  <link name="bench"><collision><geometry><box size="2 2 0.02"/></geometry></collision></link>
  <link name="blade"><collision><origin xyz="0.4 0 0.5"/>
    <geometry><box size="0.3 0.3 0.05"/></geometry></collision></link>
  <joint name="turn" type="continuous"><parent link="base"/><child link="blade"/>
    <axis xyz="0 0 1"/></joint>
  <joint name="a" type="fixed"><parent link="base"/><child link="eye"/>
    <origin xyz="0.4 0 1"/></joint>
  <joint name="b" type="fixed"><parent link="base"/><child link="bench"/></joint>
</robot>"""


def test_a_camera_and_a_bench_in_the_description_lose_no_low_or_shadowed_obstacle():
    guard = SafetyFilter(Robot.from_xml(CELL_URDF))
    scene = Scene(guard, cloud=CloudSettings())
    low = sheet((0.37, -0.03, 0.035), (0.43, 0.03, 0.035))
    scene.receive_cloud(0.0, cloud_of(low - (0.4, 0, 1), "eye"), {"turn": 1.5})
    on_blade = sheet((-0.1, -0.1, -0.475), (0.1, 0.1, -0.475))
    scene.receive_cloud(0.0, cloud_of(on_blade, "eye"), {"turn": 0.0})
    assert enclosed(low, guard.scene[-1].centres).all()
    assert enclosed(guard.scene[-1].centres, low).all()


TWO_KNUCKLES = """<robot name="hand"><link name="base"/><link name="palm"/><link name="first"/>
  <link name="second"><collision><origin xyz="0.05 0 0"/>
    <geometry><box size="0.1 0.02 0.02"/></geometry></collision></link>
  <joint name="turn" type="continuous"><parent link="base"/><child link="palm"/>
    <axis xyz="0 0 1"/></joint>
  <joint name="a" type="revolute"><parent link="palm"/><child link="first"/>
    <origin xyz="0.4 0 0"/><axis xyz="0 1 0"/><limit lower="-1" upper="1" velocity="1"/></joint>
  <joint name="b" type="revolute"><parent link="first"/><child link="second"/>
    <origin xyz="0.1 0 0"/><axis xyz="0 0 1"/><limit lower="0" upper="1.5" velocity="1"/></joint>
</robot>"""


def test_a_finger_whose_joints_report_nothing_is_taken_out_wherever_it_is():
    robot = Robot.from_xml(TWO_KNUCKLES, joints=["turn"])
    guard = SafetyFilter(robot)
    scene = Scene(guard, cloud=CloudSettings())
    bends = np.random.default_rng(0).uniform((-1, 0), (1, 1.5), (50, 2))
    poses = [robot.link_poses([0.5], {"a": a, "b": b})[-1] for a, b in bends]
    finger = np.vstack([robot.links[-1].pieces.moved(pose).vertices for pose in poses])
    scene.receive_cloud(0.0, cloud_of([*finger, (0.55, 0.05, 0.01)]), {"turn": 0.5})
    assert guard.scene[-1].centres.tolist() == [pytest.approx([0.55, 0.05, 0.01])]


def test_an_arm_on_a_joint_that_reports_nothing_cannot_be_taken_out():
    scene = Scene(SafetyFilter(Robot.from_xml(TWO_KNUCKLES, joints=["b"])), cloud=CloudSettings())
    scene.receive_cloud(0.0, GOOD, {"b": 0.5, "a": 0.0})
    assert "'turn' has no fresh state" in scene.fault(0.0, NO_MARKERS).detail
