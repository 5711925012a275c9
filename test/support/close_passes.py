"""Chunks that pass close round an obstacle, for arms that do not follow them exactly."""

import functools

import numpy as np

from support.control_loop import READY, TABLE, tool_position, xarm7
from xsafe_ros import Box, Cylinder, SafetyFilter

OPEN = {"drive_joint": 0.0}
LOW = np.array([0.0, -0.1, 0.0, 0.7, 0.0, 0.8, 0.0])


@functools.cache
def _planner():
    return SafetyFilter(xarm7(), correction="slide")


def close_pass(random):
    """An obstacle, and points that go up to it and round it, 6 to 12 mm clear."""
    planner = _planner()
    while True:
        middle = READY + random.random() * (LOW - READY) + random.uniform(-0.15, 0.15, 7)
        swing = np.append(random.choice([-0.45, 0.45]), random.uniform(-0.15, 0.15, 6))
        start, goal, (x, y, z) = middle - swing, middle + swing, tool_position(middle)
        top = z + random.uniform(0.01, 0.06)
        wall = Box("wall", (0.3, 0.02, top), position=(x, y, top / 2))
        post = Cylinder("post", 0.02, 0.6, position=(x + random.uniform(0.02, 0.05), y, 0.3))
        shape = wall if random.random() < 0.6 else post
        planner.configure(margin=random.uniform(0.006, 0.012), seed=0)
        planner.set_scene([TABLE, shape])
        away = np.array([0, -0.5, 0, 0, 0, 0, 0])
        legs = [[start]]
        for target, count in ((goal, 40), (middle + away, 14), (goal, 70)):
            heading = legs[-1][-1] + away if count == 14 else target
            legs.append(planner.filter(legs[-1][-1], [heading] * count, OPEN).actions)
        points = np.vstack(legs)
        points = points[np.append(True, np.abs(np.diff(points, axis=0)).max(axis=1) > 1e-3)]
        ends_are_free = min(planner.clearance(q, OPEN).distance for q in (start, goal)) > 0.02
        if ends_are_free and np.abs(points[-1] - goal).max() < 1e-9:
            return shape, points
