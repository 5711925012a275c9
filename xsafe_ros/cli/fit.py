"""Fit the xArm7's collision hulls round the meshes of an xarm_description folder."""

import argparse
import sys
from pathlib import Path

import numpy as np

from xsafe_ros.errors import ModelError
from xsafe_ros.model.enclosing import enclose, stick_out, tighten
from xsafe_ros.model.meshes import read_vertices, write_hull

ARM_TOLERANCE = 3e-3
KNUCKLE_TOLERANCE = 1e-3
FINGER_TOLERANCE = 7e-4
_CREDIT = "Convex bound made by `xsafe fit` from measurements of UFACTORY's xArm7. Metres."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("description", type=Path, help="UFACTORY's xarm_description folder")
    parser.add_argument("out", type=Path, help="folder to write one OBJ file a link to")
    parser.add_argument(
        "--steps",
        type=int,
        default=20000,
        help="search steps a link; more steps find fewer vertices (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    try:
        parts = [
            (link, _points(args.description, link, patterns), tolerance)
            for link, patterns, tolerance in _parts()
        ]
        args.out.mkdir(parents=True, exist_ok=True)
        print(f"{'link':<24}{'vertices':>9}{'sticks out':>14}")
        for link, points, tolerance in parts:
            path = args.out / f"{link}.obj"
            write_hull(path, tighten(enclose(points, tolerance, args.steps), points), _CREDIT)
            saved = read_vertices(path)
            print(f"{link:<24}{len(saved):>9}{stick_out(saved, points) * 1e3:>11.3f} mm")
    except (ModelError, OSError) as error:
        print(f"xsafe fit: {error}", file=sys.stderr)
        return 1
    return 0


def _parts() -> list[tuple[str, list[str], float]]:
    """Each link, the patterns of its mesh files in every generation, and its tolerance."""
    arm = ["link_base", *(f"link{index}" for index in range(1, 8))]
    parts = [(link, [f"xarm7*/*/{link}.*"], ARM_TOLERANCE) for link in arm]
    parts[-1][1].append("end_tool/collision/end_tool*.*")  # the older flanges
    parts.append(("xarm_gripper_base_link", _gripper_patterns("base_link"), ARM_TOLERANCE))
    for side in ("left", "right"):
        for part in ("outer_knuckle", "inner_knuckle", "finger"):
            tolerance = FINGER_TOLERANCE if part == "finger" else KNUCKLE_TOLERANCE
            parts.append((f"{side}_{part}", _gripper_patterns(f"{side}_{part}"), tolerance))
    return parts


def _gripper_patterns(name: str) -> list[str]:
    return [f"gripper/xarm/{name}.*", f"gripper/{name}.*"]  # older releases have the second


def _points(description: Path, link: str, patterns: list[str]) -> np.ndarray:
    paths = [
        path
        for pattern in patterns
        for path in sorted((description / "meshes").glob(pattern))
        if path.suffix.lower() in (".stl", ".obj")
    ]
    if not paths:
        raise ModelError(f"no mesh for {link} at '{description / 'meshes' / patterns[0]}'")
    return np.vstack([read_vertices(path) for path in paths])
