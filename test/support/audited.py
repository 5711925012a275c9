"""Random cells in which obstacles jitter, jump into the arm and come and go, for the auditor."""

import numpy as np

from support.control_loop import READY, TABLE, Loop, tool_position, xarm7
from xsafe_ros import Box, Capsule, Cylinder, Mesh, Sphere
from xsafe_ros.collision import indexed_scene
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.voxels import Spheres, Voxels

KINDS = 7


def lose_obstacles(patch):
    """Break the kernels, with a `setattr`: the tree in which they look for obstacles is empty."""
    tree = indexed_scene._box_tree
    patch(indexed_scene, "_box_tree", lambda *arguments: tree(*arguments)[:0])


def misplace_obstacles(patch):
    """Break them another way: they have every obstacle 5 cm too low."""
    join = indexed_scene.join
    patch(indexed_scene, "join", lambda parts: join(parts).moved(pose_matrix((0, 0, -0.05))))


def random_shape(random, kind, name, position, **fields):
    size = random.uniform(0.01, 0.12, 3)
    cells = random.integers(-4, 4, (150, 3)) * 0.012
    make, *dimensions = [
        (Box, size),
        (Sphere, size[0] / 2),
        (Cylinder, size[0] / 2, 2 * size[1]),
        (Capsule, size[0] / 3, 2 * size[1]),
        (Mesh, random.uniform(-1, 1, (12, 3)) * size),
        (Voxels, cells, 0.012),
        (Spheres, cells[:30], 0.008),
    ][kind]
    fields = {"padding": random.choice([0.0, 0.01]), "orientation": random.normal(size=4), **fields}
    return make(name, *dimensions, position=position, **fields)


def random_scene(random, q):
    """One shape of each kind round the tool, some of them in the arm, and maybe one in the hand."""
    shapes = [
        random_shape(
            random,
            kind,
            f"object{kind}",
            tool_position(q) + random.uniform(-0.25, 0.25, 3),
            may_touch=["*finger", "held"] if random.random() < 0.2 else [],
        )
        for kind in range(KINDS)
    ]
    if random.random() < 0.5:
        kind, rests = random.integers(5), ["table", "object0"]
        shapes.append(
            random_shape(random, kind, "held", (0, 0, 0.04), frame="link_tcp", rests_on=rests)
        )
    return shapes


def soak(seed, seconds, **guard):
    """Drive about in such a cell. Returns the loop, and MuJoCo's clearance at each audit."""
    random, loop = np.random.default_rng(seed), Loop([TABLE], guard=guard)
    auditor, clearances = loop.controller.add_auditor(), []
    for audit in range(round(seconds * 25)):
        if audit % 25 == 0:
            shapes = random_scene(random, loop.measured)
        if audit % 12 == 0:
            goal = np.clip(READY + random.normal(0.2, 0.5, 7), xarm7().lower, xarm7().upper)
            loop.send([*goal, random.choice([0.0, 0.85])])
        for _ in range(2):
            jitter = random.normal(0, 0.001, (len(shapes), 3)) * (seed % 2)
            moved = [
                s.at(s.position + j, s.orientation) for s, j in zip(shapes, jitter, strict=True)
            ]
            loop.controller.set_obstacles(loop.now, moved)
            loop.run(4)
        auditor.audit()
        assert auditor.problem(loop.now) == ""
        clearances.append(auditor.clearance)
    return loop, np.array(clearances)
