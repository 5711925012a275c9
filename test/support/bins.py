"""An open bin, as five boxes and as the triangles of a mesh."""

import itertools

import numpy as np
import trimesh

from xsafe_ros import Box


def bin_boxes(size, wall, at=(0, 0, 0)):
    """`at` is the middle of the bin's underside."""
    (x, y, z), at = size, np.array(at)
    boxes = [Box("floor", (x, y, wall), position=at + np.array([0, 0, wall / 2]))]
    for axis, side in itertools.product((0, 1), (-1, 1)):
        extents, centre = [x, y, z], np.array([0, 0, z / 2])
        extents[axis], centre[axis] = wall, side * (size[axis] - wall) / 2
        boxes.append(Box(f"wall {axis} {side}", extents, position=at + centre))
    return boxes


def bin_triangles(size, wall):
    """(t, 3, 3) corners of the closed surface round those boxes."""
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    outer, inner = square * size[:2] / 2, square * (np.array(size[:2]) / 2 - wall)
    levels = ((outer, 0), (outer, size[2]), (inner, size[2]), (inner, wall))
    rings = [np.column_stack([ring, np.full(4, z)]) for ring, z in levels]
    quads = [rings[0][::-1], rings[-1]]
    for a, b in itertools.pairwise(rings):
        quads += [np.array([a[i - 1], a[i], b[i], b[i - 1]]) for i in range(4)]
    return np.array(quads)[:, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3, 3)


def write_stl(path, triangles):
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))
    path.write_bytes(mesh.export(file_type="stl"))
    return path
