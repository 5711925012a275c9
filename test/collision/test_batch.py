import numpy as np
import pytest
from support.geometry import random_robot, random_shape, shapes_near_links

from xsafe_ros import Robot, SafetyFilter
from xsafe_ros.collision.indexed_scene import index_scene
from xsafe_ros.collision.reference import ReferenceOracle
from xsafe_ros.collision.world import World

MARGIN = 0.005
MUJOCO_ERROR = 5e-6  # m: it keeps mesh vertices in float32, and ends its searches at 1e-6


def loaded_world(robot, shapes):
    world = World(robot, MARGIN)
    world.load(index_scene(robot, shapes), ((0.0, 0.0),) * len(robot.other_joint_names))
    return world


def xarm7_at_the_margin(random):
    """A pose, found by pushing at random obstacles, from which the box reaches the boundary."""
    robot = Robot.load("xarm7")
    guard = SafetyFilter(robot)
    while True:
        start = np.array(robot.ready_pose)
        goal = np.clip(start + random.uniform(-2, 2, 7), robot.lower, robot.upper)
        spots = robot.link_poses(goal)[random.integers(5, len(robot.links), 3), :3, 3]
        shapes = [random_shape(random, f"o{i}", spot, 0.2) for i, spot in enumerate(spots)]
        guard.set_scene(shapes if random.random() < 0.8 else [])
        share = guard.free_fraction(start, goal, {"drive_joint": 0.0})
        if share < 1 and guard.clearance(start).distance > MARGIN:
            return robot, guard.scene, start + share * (goal - start)


def compare_with_mujoco(poses, samples):
    random = np.random.default_rng(0)
    hits = 0
    for _ in range(poses):
        robot, shapes, q = xarm7_at_the_margin(random)
        world = loaded_world(robot, shapes)
        world.survey(q, np.full(7, 0.015))
        # Scales down to a thousandth of the box crowd the samples round the boundary.
        scales = 10 ** random.uniform(-3, 0, (samples, 1))
        offsets = random.uniform(-0.015, 0.015, (samples, 7)) * scales
        ours = world.collisions(offsets)
        assert not ReferenceOracle(robot, shapes, MARGIN - MUJOCO_ERROR)(q + offsets[~ours]).any()
        assert ReferenceOracle(robot, shapes, MARGIN + 1e-4)(q + offsets[ours]).all()
        hits += ours.sum()
    assert 0.2 < hits / (poses * samples) < 0.8


def test_near_the_boundary_the_kernels_agree_with_mujoco():
    compare_with_mujoco(poses=20, samples=1000)


@pytest.mark.slow
def test_a_million_samples_near_the_boundary():
    compare_with_mujoco(poses=500, samples=2000)


def test_blocks_agree_with_single_queries_on_any_kind_of_joint():
    hits = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        robot, q = random_robot(random), random.uniform(-0.3, 0.3, 3)
        world = loaded_world(robot, shapes_near_links(random, robot, q, spread=0.1))
        width = random.choice([0.05, 0.5, 1.0])
        offsets = random.uniform(-width, width, (200, 3)).astype(np.float32).astype(float)
        if world.clearance(q).distance > MARGIN:
            expected = [world.clearance(q + offset).distance < MARGIN for offset in offsets]
            world.survey(q, np.full(3, width))
            assert world.collisions(offsets).tolist() == expected
            hits += sum(expected)
    assert hits > 300
