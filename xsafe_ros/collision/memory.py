"""The records that the collision kernels work in.

One WORLD record holds the arm, the pairs near it and all scratch space, so a kernel takes one
pointer and every stride is known at compile time. Pages that are never touched cost no memory.
"""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any  # one element of a structured array, as Numba sees it

MAX_DOF = 64  # filtered joints
MAX_BODIES = 128  # one for each moving joint, mimics included, and the world
MAX_SPLITS = 10  # halvings of the ranges of unfiltered joints in one proof
MAX_PIECES = 2048  # of the arm and what it holds
MAX_SELF_PAIRS = 1 << 19
MAX_NEAR = 8192
MAX_VERTICES = 1 << 18  # of the arm and the obstacles near it
MAX_CORNERS = 128  # of the polytope that measures a penetration
MAX_THREATS = 64
LANES = 128  # configurations that are checked side by side

# What a pair has to keep.
KEEP_MARGIN, MAY_REST, UNCHECKED = 0, 1, 2
UNSTATED = -1.0  # the margin of what asks for none of its own


def record(*fields: tuple[Any, ...]) -> np.dtype:
    return np.dtype(list(fields), align=True)


def allocate(dtype: np.dtype) -> np.ndarray:
    """One zeroed record on a cache line, so that no vector load straddles two."""
    raw = np.zeros(dtype.itemsize + 64, dtype=np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + dtype.itemsize].view(dtype)


# All that one joint moves rigidly. It turns about, or slides along, its own z axis.
# Body 0 is the world. A frame is four rows: the x, y and z axes, and the origin.
BODY = record(
    ("origin", "f8", (4, 3)),
    ("multiplier", "f8"),
    ("offset", "f8"),
    ("parent", "i8"),
    ("joint", "i8"),
    ("prismatic", "i8"),
    ("moves", "i8"),  # a step can move it
    ("active", "i8"),  # it is filtered or travels, or carries one that is; it has a frame
    ("stale", "i8"),  # its pieces have to be fitted anew
    ("sampled", "i8"),  # a block of samples needs its frames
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
    ("margin", "f8"),  # that a held object asks for
    ("sweep", "f8"),  # how far the real piece may be from one end of this one to the other
    ("loosest", "i8"),  # the joint whose range adds most to that
)

# A piece of the arm in its own body, and the room for its copies along a range of joint positions.
SOURCE = record(
    ("piece", PIECE),
    ("slot", "i8"),
    ("most_poses", "i8"),
    # Bounds on its vertices' two derivatives, seen from `anchor`, with its one driver in `span`.
    ("anchor", "i8"),
    ("span", "f8", (2,)),
    ("speed", "f8"),
    ("bend", "f8"),
)

# A joint whose range spreads the piece that is being fitted.
LOOSE = record(
    ("joint", "i8"),
    ("poses", "i8"),
    ("turning", "f8"),
    ("sliding", "f8"),
    ("speed", "f8"),
    ("bend", "f8"),
)

SELF_PAIR = record(("a", "i4"), ("b", "i4"), ("resting", "i8"), ("margin", "f8"))

# What an object asks for, and when its pose was seen.
OBJECT = record(("margin", "f8"), ("speed", "f8"), ("seen", "f8"))

# A range that a proof has halved.
SPLIT = record(("joint", "i8"), ("low", "f8"), ("high", "f8"), ("in_upper", "i8"))

# A node of the scene's box tree. A leaf has no children, and `first` is then its piece.
# `margin` and `speed` are the largest below it.
NODE = record(
    ("low", "f8", (3,)),
    ("high", "f8", (3,)),
    ("first", "i8"),
    ("children", "i8"),
    ("margin", "f8"),
    ("speed", "f8"),
)

# Two pieces that may come within their margin inside the surveyed box. `a` is on the arm.
PAIR = record(
    ("a", PIECE),
    ("b", PIECE),
    ("own", "f8"),  # the pair's margin
    ("margin", "f8"),  # that, and what the arm's offset from its command takes away
    ("resting", "i8"),  # it may meet, and stands off by nothing
    ("speed", "f8"),  # at which b may move
    ("age", "f8"),  # of b's pose
    ("doubt", "f8"),  # how far the pair may be from where a proof puts it
    ("floor", "f8"),  # what the pair keeps at the start of the step that is being proved
    ("distance", "f8"),  # at the start, at least
    ("upper", "f8"),  # and at most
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
    ("block", "f4", (MAX_BODIES, LANES)),
    ("lane_frames", "f4", (MAX_BODIES, 3, 4, LANES)),  # coordinate, row of the frame, lane
    ("staging", "f4", (3, LANES)),
    ("normals", "f4", (3, LANES)),
    ("lowest", "f4", (LANES,)),
    ("gaps", "f4", (LANES,)),
    ("settled", "i4", (LANES,)),
    ("hits", "i8", (LANES,)),  # the near pair that a lane violates, or -1
    # The arm. The filtered joints come first.
    ("filtered", "i8"),
    ("joint_count", "i8"),
    ("dof", "i8"),  # the joints that a step has: the filtered ones, or all while another travels
    ("body_count", "i8"),
    ("piece_count", "i8"),
    ("vertex_count", "i8"),
    ("self_pair_count", "i8"),
    ("bodies", BODY, (MAX_BODIES,)),
    # Where the other joints may be.
    ("low", "f8", (MAX_BODIES,)),
    ("high", "f8", (MAX_BODIES,)),
    ("looseness", "f8", (MAX_BODIES,)),  # half of each range
    ("is_carried", "i8"),  # an active body has a range
    # What pairs must keep; see `margins`.
    ("margin", "f8"),
    ("offset", "f8", (MAX_BODIES,)),
    ("has_offset", "i8"),
    ("doubt", "f8", (MAX_BODIES,)),
    ("has_doubt", "i8"),
    ("now", "f8"),
    ("oldest", "f8"),  # the earliest `seen` of an object that may move
    # The last survey, and what it allowed for.
    ("is_surveyed", "i8"),
    ("q", "f8", (MAX_BODIES,)),
    ("width", "f8", (MAX_BODIES,)),
    ("standoff", "f8"),
    ("horizon", "f8"),  # s from now; negative if objects count as standing still
    ("radius", "f8"),  # of a search for the nearest pair
    ("nearest_only", "i8"),
    ("near_count", "i8"),
    ("vertex_top", "i8"),
    ("overflow", "i8"),
    ("intrusion", "f8"),  # how far the worst pair starts inside its margin
    ("deepest", "f8"),  # the most of that in the surveys that the last long proof rests on
    ("split", "i8"),  # a joint whose range is too wide for a proof, or -1
    ("split_pair", "i8"),
    ("culprits", "i8", (4,)),  # of the last blocker: owners a and b, b is an obstacle, b may move
    ("blocker", "i8"),  # the near pair that ended the last proof, or -1
    ("blocked_at", "f8"),  # a share of that step at which the pair is too close
    ("work", "f8"),  # µs that checking blocks has cost since, by a count and not by a clock
    ("frames", "f8", (MAX_BODIES, 4, 3)),
    # Scratch.
    ("step", "f8", (MAX_BODIES,)),
    ("start", "f8", (MAX_BODIES,)),
    ("probe", "f8", (MAX_BODIES,)),
    ("offset_frames", "f8", (MAX_BODIES, 4, 3)),
    ("path", "i8", (MAX_BODIES,)),
    ("loose", LOOSE, (MAX_BODIES,)),
    ("splits", SPLIT, (MAX_SPLITS,)),
    ("probe_frames", "f8", (MAX_BODIES, 4, 3)),
    ("effects", "f8", (MAX_BODIES, 4)),
    ("stack", "i8", (256,)),
    ("corners", CORNERS),
    ("centres", "f8", (MAX_PIECES, 3)),
    ("reaches", "f8", (MAX_PIECES,)),
    ("strays", "f8", (MAX_PIECES,)),
    # The large tables.
    ("pieces", PIECE, (MAX_PIECES,)),
    ("sources", SOURCE, (MAX_PIECES,)),
    ("self_pairs", SELF_PAIR, (MAX_SELF_PAIRS,)),
    ("near", PAIR, (MAX_NEAR + 1,)),
    ("vertices", "f8", (MAX_VERTICES, 3)),
)
