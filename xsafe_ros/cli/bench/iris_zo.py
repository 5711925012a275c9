"""Drake's IrisZo on the same box, pieces, pairs, margin, epsilon and delta, in one thread."""

import logging
from typing import Any

import numpy as np
from pydrake.all import (
    Box,
    Convex,
    CoulombFriction,
    FixedOffsetFrame,
    HPolyhedron,
    Hyperellipsoid,
    IrisZo,
    IrisZoOptions,
    Parallelism,
    PrismaticJoint,
    RevoluteJoint,
    RigidTransform,
    RobotDiagramBuilder,
    SceneGraphCollisionChecker,
)

import xsafe_ros
from xsafe_ros.cli.bench.cases import Case
from xsafe_ros.cli.bench.contenders import Step
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.pairs import self_pairs
from xsafe_ros.safeguard.settings import FilterSettings

SEED_RADIUS = 1e-5  # rad


def prepare(case: Case, settings: FilterSettings) -> Step:
    """It builds one region for each target, round the target before, and corrects nothing."""
    logging.getLogger("drake").setLevel(logging.ERROR)
    checker = _checker(case, settings.margin)
    options = IrisZoOptions()
    sampling = options.sampled_iris_options
    sampling.epsilon, sampling.delta, sampling.tau = settings.epsilon, settings.delta, settings.tau
    sampling.num_particles = settings.samples
    sampling.max_iterations, sampling.max_iterations_separating_planes = 1, settings.max_rounds
    # Its default step back is most of our box.
    sampling.configuration_space_margin, sampling.relax_margin = 1e-4, True
    sampling.parallelism = Parallelism(1)
    width = settings.for_each_joint("max_step", case.robot.dof)

    def step(q: np.ndarray, targets: np.ndarray) -> None:
        for target in targets:
            seed = Hyperellipsoid.MakeHypersphere(SEED_RADIUS, q)
            IrisZo(checker, seed, HPolyhedron.MakeBox(q - width, q + width), options)
            # It refuses a seed in collision.
            q = target if checker.CheckConfigCollisionFree(target) else q

    return step


def _checker(case: Case, margin: float) -> Any:
    robot, builder = case.robot, RobotDiagramBuilder()
    plant = builder.plant()
    instance = plant.AddModelInstance(robot.name)
    bodies: list[Any] = []
    for link in robot.links:
        body = plant.AddRigidBody(f"link:{link.name}", instance)
        _join(
            plant, case, link, bodies[link.parent] if link.parent >= 0 else plant.world_body(), body
        )
        for index, (vertices, _) in enumerate(link.pieces):
            _register(plant, body, np.eye(4), Convex(vertices.T, link.name), f"{link.name}/{index}")
        bodies.append(body)
    for shape in case.shapes:
        if isinstance(shape, xsafe_ros.Box):
            pose = pose_matrix(shape.position, shape.orientation)
            _register(plant, plant.world_body(), pose, Box(*shape.size), shape.name)
        else:
            _register(
                plant,
                plant.world_body(),
                np.eye(4),
                Convex(shape.pieces.vertices.T, shape.name),
                shape.name,
            )
    checker = SceneGraphCollisionChecker(
        model=builder.Build(),
        robot_model_instances=[instance],
        edge_step_size=0.01,
        env_collision_padding=margin,
        self_collision_padding=margin,
    )
    checked = set(self_pairs(robot))
    for b in range(len(bodies)):
        for a in range(b):
            if (a, b) not in checked:
                checker.SetCollisionFilteredBetween(bodies[a], bodies[b], True)
    return checker


def _join(plant: Any, case: Case, link: Any, parent: Any, child: Any) -> None:
    joint = link.joint
    if joint and joint.name in case.robot.joint_names:
        origin = FixedOffsetFrame(
            f"origin:{link.name}", parent.body_frame(), RigidTransform(link.origin)
        )
        kind = PrismaticJoint if joint.prismatic else RevoluteJoint
        plant.AddJoint(kind(joint.name, plant.AddFrame(origin), child.body_frame(), joint.axis))
    else:
        pose = link.origin @ joint.motion(case.other_joints[joint.driver]) if joint else link.origin
        plant.WeldFrames(parent.body_frame(), child.body_frame(), RigidTransform(pose))


def _register(plant: Any, body: Any, pose: np.ndarray, shape: Any, name: str) -> None:
    plant.RegisterCollisionGeometry(body, RigidTransform(pose), shape, name, CoulombFriction())
