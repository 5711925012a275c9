"""Random small robots, and signed distances by plain convex geometry instead of the kernels."""

import itertools

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, QhullError
from scipy.spatial.transform import Rotation

from xsafe_ros import Box, Capsule, Cylinder, Mesh, Robot, Sphere
from xsafe_ros.model import pairs
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.robot import Joint, Link


def signed_distance(a, b):
    """Between the hulls of two sets of vertices, from their whole Minkowski difference."""
    difference = (a[:, None] - b[None]).reshape(-1, 3)
    try:
        hull = ConvexHull(difference)
        if hull.equations[:, 3].max() <= 0:
            return hull.equations[:, 3].max()
        difference = difference[hull.vertices]
    except QhullError:
        pass
    # Lawson and Hanson's least-distance problem: the weights come out scaled, not penalised.
    weights, _ = nnls(np.vstack([difference.T, np.ones(len(difference))]), [0, 0, 0, 1])
    return np.linalg.norm(weights @ difference / weights.sum())


def pair_distances(robot, shapes, q, other_joints=None):
    """The distance of every checked pair of pieces; the shapes are in the world frame."""
    poses = robot.link_poses(q, other_joints)
    links = [link.pieces.moved(pose) for link, pose in zip(robot.links, poses, strict=True)]
    checked = [(links[a], links[b]) for a, b in pairs.self_pairs(robot)]
    checked += [(links[a], shapes[b].pieces) for a, b in pairs.link_shape_pairs(robot, shapes)]
    return np.array(
        [
            signed_distance(a, b) - radius_a - radius_b
            for one, other in checked
            for (a, radius_a), (b, radius_b) in itertools.product(one, other)
        ]
    )


def random_orientation(random):
    return Rotation.from_quat(random.normal(size=4)).as_quat()


def random_shape(random, name, position, scale=0.1):
    size = random.uniform(0.03, 1.0, 3) * scale
    pose = {"position": position, "orientation": random_orientation(random)}
    return [
        Box(name, size=size, **pose),
        Sphere(name, size[0] / 2, **pose),
        Capsule(name, size[0] / 3, size[1], **pose),
        Cylinder(name, size[0] / 8, size[1], **pose),
        Mesh(name, random.normal(size=(8, 3)) * size / 2, **pose),
    ][random.integers(5)]


def random_robot(random, joints=None):
    """Four moving links in a tree, with turning, sliding and mimic joints on random axes."""
    links = [Link("base", -1, np.eye(4), pieces=pieces.box((0.05, 0.05, 0.05)))]
    for index in range(1, 5):
        axis, name = random.normal(size=3), f"j{index}"
        mimic = {"multiplier": -1.3, "offset": 0.2} if index == 4 else {}
        joint = Joint(
            name,
            axis / np.linalg.norm(axis),
            -2.0,
            2.0,
            driver="j3" if mimic else name,
            prismatic=bool(random.random() < 0.2),
            **mimic,
        )
        origin = pose_matrix(random.uniform(-0.15, 0.15, 3), random_orientation(random))
        shape = random_shape(random, "piece", random.uniform(-0.05, 0.05, 3))
        parent = int(random.integers(max(0, index - 2), index))
        links.append(Link(f"link{index}", parent, origin, joint, shape.pieces))
    return Robot("random", tuple(links), joints or ["j1", "j2", "j3"])


def shapes_near_links(random, robot, q, spread=0.06):
    centres = robot.link_poses(q)[random.integers(1, 5, 2), :3, 3]
    return [
        random_shape(random, f"object{index}", centre + random.normal(size=3) * spread)
        for index, centre in enumerate(centres)
    ]


def gantry(shape_pieces):
    """A piece that slides along x, y and z, so that its joint space is plain space."""
    links = [Link("base", -1, np.eye(4))]
    for index, name in enumerate("xyz"):
        joint = Joint(name, np.eye(3)[index], -1.0, 1.0, driver=name, prismatic=True)
        carried = shape_pieces if name == "z" else pieces.join([])
        links.append(Link(f"{name}_slide", index, np.eye(4), joint, carried))
    return Robot("gantry", tuple(links), ["x", "y", "z"])
