"""mink's collision-avoidance QP step, on the same model, pairs, box and margin."""

import mink
import numpy as np

from xsafe_ros.cli.bench.cases import Case
from xsafe_ros.cli.bench.contenders import Step
from xsafe_ros.model.twin import Twin
from xsafe_ros.safeguard.settings import FilterSettings


def prepare(case: Case, settings: FilterSettings) -> Step:
    """The step keeps mink's own gain and detection distance."""
    robot = case.robot
    twin = Twin(robot, case.shapes)
    model = twin.model
    model.geom_contype[:] = model.geom_conaffinity[:] = 1  # mink skips geoms that have neither
    pairs = [([a], [b]) for a, b in twin.checked_geom_pairs.tolist()]
    speeds = dict(
        zip(robot.joint_names, settings.for_each_joint("max_step", robot.dof), strict=True)
    )
    limits = [
        mink.CollisionAvoidanceLimit(
            model, pairs, minimum_distance_from_collisions=settings.margin
        ),
        mink.VelocityLimit(model, dict.fromkeys(robot.joints, 0.0) | speeds),
        mink.ConfigurationLimit(model),
    ]
    configuration, task = mink.Configuration(model), mink.PostureTask(model, cost=1.0)
    columns = [model.joint(name).dofadr[0] for name in robot.joint_names]

    def step(q: np.ndarray, targets: np.ndarray) -> np.ndarray:
        actions = np.empty_like(targets)
        for index, target in enumerate(targets):
            configuration.update(twin.qpos(q, case.other_joints))
            task.set_target(twin.qpos(target, case.other_joints))
            velocity = mink.solve_ik(configuration, [task], 1.0, "daqp", limits=limits)
            q = actions[index] = q + velocity[columns]
        return actions

    return step
