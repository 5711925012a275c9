"""The records that the collision kernels work in.

One WORLD record holds the arm, the pairs near it and all scratch space, so a kernel takes one
pointer and every stride is known at compile time. Pages that are never touched cost no memory.
"""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any  # one element of a structured array, as Numba sees it

MAX_DOF = 32
MAX_BODIES = 63  # with the world; a set of bodies is the bits of an int64
MAX_PIECES = 2048  # of the arm and what it holds
MAX_SELF_PAIRS = 1 << 17
MAX_NEAR = 8192
MAX_VERTICES = 1 << 18  # of the arm and the obstacles near it
MAX_CORNERS = 128  # of the polytope that measures a penetration
MAX_THREATS = 24
LANES = 128  # configurations that are checked side by side

# What a pair has to keep.
KEEP_MARGIN, MAY_REST, UNCHECKED = 0, 1, 2


def record(*fields: tuple[Any, ...]) -> np.dtype:
    return np.dtype(list(fields), align=True)


def allocate(dtype: np.dtype) -> np.ndarray:
    """One zeroed record on a cache line, so that no vector load straddles two."""
    raw = np.zeros(dtype.itemsize + 64, dtype=np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + dtype.itemsize].view(dtype)


# All that one filtered joint moves rigidly. It turns about, or slides along, its own z axis.
# Body 0 is the world. A frame is four rows: the x, y and z axes, and the origin.
BODY = record(
    ("origin", "f8", (4, 3)),
    ("multiplier", "f8"),
    ("offset", "f8"),
    ("parent", "i8"),
    ("joint", "i8"),
    ("prismatic", "i8"),
    ("chain", "i8"),  # this body and its ancestors, without the world
)

# A convex piece. `centre`, `half` and `extent` bound its vertices, in its body's frame.
PIECE = record(
    ("centre", "f8", (3,)),
    ("half", "f8", (3,)),
    ("extent", "f8"),
    ("radius", "f8"),
    ("body", "i8"),
    ("start", "i8"),
    ("count", "i8"),
    ("owner", "i8"),  # index of the link or the object that it is part of
)

# A node of the scene's box tree. A leaf has no children, and `first` is then its piece.
NODE = record(("low", "f8", (3,)), ("high", "f8", (3,)), ("first", "i8"), ("children", "i8"))

# Two pieces that may come within their margin inside the surveyed box. `a` is on the arm.
PAIR = record(
    ("a", PIECE),
    ("b", PIECE),
    ("margin", "f8"),
    ("floor", "f8"),  # the margin, or the distance at the start where that is less
    ("distance", "f8"),  # at the start
    ("normal", "f8", (3,)),  # at the start, from b to a
    ("obstacle", "i8"),  # b is an obstacle, not a piece of the arm
    ("plane", "f8"),  # the obstacle's height along the normal
    ("threat_count", "i8"),  # vertices of a that can cross that plane; past MAX_THREATS, unknown
    ("threats", "i4", (MAX_THREATS,)),
    ("needed", "f8"),  # the gap that a plane must show in float32; negative until worked out
    ("size", "i8"),  # the nearest features last seen: `size` pairs of vertices
    ("on_a", "i8", (3,)),
    ("on_b", "i8", (3,)),
)

# Points of the Minkowski difference a - b, with the vertices that they come from.
CORNERS = record(
    ("points", "f8", (MAX_CORNERS, 3)),
    ("on_a", "i8", (MAX_CORNERS,)),
    ("on_b", "i8", (MAX_CORNERS,)),
    ("weights", "f8", (4,)),
    ("faces", "i8", (2 * MAX_CORNERS, 3)),
    ("normals", "f8", (2 * MAX_CORNERS, 3)),
    ("offsets", "f8", (2 * MAX_CORNERS,)),
    ("rim", "i8", (6 * MAX_CORNERS, 2)),
)

WORLD = record(
    # A block of configurations, as offsets from q, and what is known of each.
    ("block", "f4", (MAX_DOF, LANES)),
    ("lane_frames", "f4", (MAX_BODIES, 3, 4, LANES)),  # coordinate, row of the frame, lane
    ("staging", "f4", (3, LANES)),
    ("normals", "f4", (3, LANES)),
    ("lowest", "f4", (LANES,)),
    ("gaps", "f4", (LANES,)),
    ("settled", "i4", (LANES,)),
    ("hits", "i8", (LANES,)),  # the near pair that a lane violates, or -1
    # The arm.
    ("dof", "i8"),
    ("body_count", "i8"),
    ("piece_count", "i8"),
    ("vertex_count", "i8"),
    ("self_pair_count", "i8"),
    ("bodies", BODY, (MAX_BODIES,)),
    # The last survey.
    ("q", "f8", (MAX_DOF,)),
    ("width", "f8", (MAX_DOF,)),
    ("margin", "f8"),
    ("nearest_only", "i8"),
    ("near_count", "i8"),
    ("vertex_top", "i8"),
    ("overflow", "i8"),
    ("intrusion", "f8"),  # how far the worst pair starts inside its margin
    ("blocker", "i8"),  # the near pair that ended the last proof, or -1
    ("blocked_at", "f8"),  # a share of that step at which the pair is too close
    ("work", "f8"),  # µs that checking blocks has cost since, by a count and not by a clock
    ("frames", "f8", (MAX_BODIES, 4, 3)),
    # Scratch.
    ("probe", "f8", (MAX_DOF,)),
    ("probe_frames", "f8", (MAX_BODIES, 4, 3)),
    ("effects", "f8", (MAX_BODIES, 4)),
    ("stack", "i8", (256,)),
    ("corners", CORNERS),
    ("centres", "f8", (MAX_PIECES, 3)),
    ("reaches", "f8", (MAX_PIECES,)),
    # The large tables.
    ("pieces", PIECE, (MAX_PIECES,)),
    ("self_pairs", "i4", (MAX_SELF_PAIRS, 3)),  # piece, piece, rule
    ("near", PAIR, (MAX_NEAR + 1,)),
    ("vertices", "f8", (MAX_VERTICES, 3)),
)
