"""A depth camera in a MuJoCo simulation, with the faults of a real one. It needs no OpenGL."""

from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.control.scene.cloud import DepthImage
from xsafe_ros.model.shapes import WORLD

_RANGE = 10.0  # m
_OUTLINE = 0.05  # m between neighbouring pixels, one of which may then fly
_PATCH = 0.06  # side of a patch with no returns, as a share of the image's width
_NORMALS = (None,) if "normal" in (mujoco.mj_multiRay.__doc__ or "") else ()  # newer MuJoCos


@dataclass(frozen=True)
class Faults:
    """What spoils an image.

    Attributes:
        noise: The standard deviation of a depth, in m.
        holes: The share of the pixels that have no return.
        patches: How many square patches have none.
        flying: The share of the pixels on an outline that get a depth between its two sides.
        blind_zone: The depth, in m, below which there is no return.
    """

    noise: float = 0.0
    holes: float = 0.0
    patches: int = 0
    flying: float = 0.0
    blind_zone: float = 0.0

    def spoil(self, depth: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Depths in metres, with NaN for no return."""
        spoilt = depth.copy()
        for true, out in ((depth, spoilt), (depth.T, spoilt.T)):
            step = true[:-1] - true[1:]
            flies = (np.abs(step) > _OUTLINE) & (random.random(step.shape) < self.flying)
            out[1:][flies] = true[1:][flies] + step[flies] * random.random(flies.sum())
        spoilt += random.normal(0, self.noise, depth.shape)
        spoilt[(depth < self.blind_zone) | (random.random(depth.shape) < self.holes)] = np.nan
        side = round(_PATCH * depth.shape[1])
        for row, column in random.integers(depth.shape, size=(self.patches, 2)):
            spoilt[row : row + side, column : column + side] = np.nan
        return spoilt


class DepthCamera:
    """A pinhole camera at `pose` in the body `parent`, which is also a link of the robot.

    Args:
        size: Columns and rows.
        field: The angle from its left edge to its right, in rad.
    """

    def __init__(
        self, name: str, pose: np.ndarray, size: tuple[int, int], field: float, parent: str = WORLD
    ) -> None:
        self.name, self.pose, self.parent = name, pose, parent
        focus = size[0] / 2 / np.tan(field / 2)
        self.intrinsics = (focus, focus, (size[0] - 1) / 2, (size[1] - 1) / 2)
        u, v = np.meshgrid(*((np.arange(count) - (count - 1) / 2) / focus for count in size))
        rays = np.stack([u, v, np.ones_like(u)], axis=-1)
        self._rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)

    def depth(self, model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
        """The true depths in metres, with NaN where a ray meets nothing."""
        body = data.body(self.parent)
        turn = body.xmat.reshape(3, 3)
        eye, rays = body.xpos + turn @ self.pose[:3, 3], self._rays @ (turn @ self.pose[:3, :3]).T
        count = rays.size // 3
        geoms, ranges = np.empty(count, np.int32), np.empty(count)
        mujoco.mj_multiRay(
            model, data, eye, rays.ravel(), None, 1, -1, geoms, ranges, *_NORMALS, count, _RANGE
        )
        return np.where(ranges < 0, np.nan, ranges).reshape(rays.shape[:2]) * self._rays[:, :, 2]

    def image(self, depth: np.ndarray) -> DepthImage:
        """Those depths as a driver gives them: in whole millimetres, with 0 for no return."""
        millimetres = (
            np.rint(np.where(np.isfinite(depth), depth, 0) * 1000)
            .clip(0, 2**16 - 1)
            .astype(np.uint16)
        )
        return DepthImage(self.name, millimetres, self.intrinsics, self.pose, self.parent)


def looking(eye: ArrayLike, at: ArrayLike) -> np.ndarray:
    """The pose of a level camera's optical frame."""
    forward = np.subtract(at, eye)
    right = np.cross(forward, (0.0, 0.0, 1.0))
    axes = np.column_stack([right, np.cross(forward, right), forward])
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes / np.linalg.norm(axes, axis=0), eye
    return pose
