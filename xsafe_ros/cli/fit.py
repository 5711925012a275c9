"""Fit the xArm7's collision hulls round the meshes of an xarm_description folder."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xsafe_ros.errors import ModelError
from xsafe_ros.model.geometry.enclosing import can_hold, enclose, stick_out, tighten
from xsafe_ros.model.geometry.meshes import read_vertices, write_hull

ARM_TOLERANCE = 3e-3
KNUCKLE_TOLERANCE = 1e-3
FINGER_TOLERANCE = 7e-4
_CREDIT = "Convex bound made by `xsafe fit` from measurements of UFACTORY's xArm7. Metres."


class _Part(NamedTuple):
    """A link, and where its meshes are in every generation.

    The tolerance counts from the detailed meshes. The vendor's coarse collision meshes are enclosed
    too, where they fit within it.
    """

    link: str
    tolerance: float
    patterns: Sequence[str]
    coarse_patterns: Sequence[str] = ()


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
    meshes = args.description / "meshes"
    parts = _parts()
    try:
        for part in parts:
            if not _files(meshes, part.patterns):
                raise ModelError(f"no mesh for {part.link} at '{meshes / part.patterns[0]}'")
        args.out.mkdir(parents=True, exist_ok=True)
        print(f"{'link':<24}{'vertices':>9}{'sticks out':>14}")
        for part in parts:
            _fit(part, meshes, args.out / f"{part.link}.obj", args.steps)
    except OSError as error:
        raise ModelError(f"cannot write the hulls: {error}") from None
    return 0


def _parts() -> list[_Part]:
    parts = []
    for link in ("link_base", *(f"link{index}" for index in range(1, 8))):
        coarse = [f"xarm7*/collision/{link}.*"]
        coarse += ["end_tool/collision/end_tool*.*"] if link == "link7" else []
        parts.append(_Part(link, ARM_TOLERANCE, [f"xarm7*/visual/{link}.*"], coarse))
    parts.append(_Part("xarm_gripper_base_link", ARM_TOLERANCE, _gripper_patterns("base_link")))
    for side in ("left", "right"):
        for name in ("outer_knuckle", "inner_knuckle", "finger"):
            tolerance = FINGER_TOLERANCE if name == "finger" else KNUCKLE_TOLERANCE
            parts.append(_Part(f"{side}_{name}", tolerance, _gripper_patterns(f"{side}_{name}")))
    return parts


def _gripper_patterns(name: str) -> list[str]:
    return [f"gripper/xarm/{name}.*", f"gripper/{name}.*"]  # older releases have the second


def _files(meshes: Path, patterns: Sequence[str]) -> list[Path]:
    paths = (path for pattern in patterns for path in sorted(meshes.glob(pattern)))
    return [path for path in paths if path.suffix.lower() in (".stl", ".obj")]


def _fit(part: _Part, meshes: Path, out: Path, steps: int) -> None:
    points = held = np.vstack([read_vertices(path) for path in _files(meshes, part.patterns)])
    for path in _files(meshes, part.coarse_patterns):
        coarse = read_vertices(path)
        if can_hold(points, part.tolerance, coarse):
            held = np.vstack([held, coarse])
        else:
            print(f"not enclosed, too far outside the detailed meshes: {path}", file=sys.stderr)
    write_hull(out, tighten(enclose(points, part.tolerance, steps, held), held), _CREDIT)
    saved = read_vertices(out)
    print(f"{part.link:<24}{len(saved):>9}{stick_out(saved, points) * 1e3:>11.3f} mm")
