"""The memory of what the sensors have seen: a voxel stays until one of them sees through it."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.scene.cloud import carving, gathering
from xsafe_ros.control.scene.cloud.carving import NEVER, View
from xsafe_ros.control.scene.cloud.cleaning import least_jump
from xsafe_ros.control.scene.cloud.lens import NO_LENS, Lens
from xsafe_ros.control.scene.cloud.masks import Masks, extent, reach_box
from xsafe_ros.control.scene.cloud.regions import GRAINS, HALF_DIAGONAL, KEY_BITS, VOXEL, centres
from xsafe_ros.control.scene.cloud.scan import Scan
from xsafe_ros.control.scene.cloud.settings import CloudSettings
from xsafe_ros.errors import SceneError
from xsafe_ros.model.geometry.poses import inverse
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import MAX_LENGTH, Shape

_BEYOND_REACH = 0.25  # m within which points are still kept, for the margin and any padding
_SURELY_BEYOND = 2.0  # times `cloud_noise`, so that the voxels on a surface do not flicker
_MOST = 0.4  # of the returns
_NEAREST = 0.1  # m at which such a camera sees anything
_STILL = 1e-4  # m or rad by which the pose of a sensor that stands still may change
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3))) @ (
    1 << np.array([2 * KEY_BITS, KEY_BITS, 0])
)


class Layer(NamedTuple):
    """The voxels that one sensor has found.

    Attributes:
        voxels: VOXEL records, by key. Never changed in place.
        look: The number of its last cloud.
        still_since: That of the first which had the same rays, by `pose` and `lens`.
    """

    voxels: np.ndarray = np.empty(0, VOXEL)
    look: int = 0
    still_since: int = 0
    pose: np.ndarray = np.zeros((4, 4))
    lens: Lens = NO_LENS


class Surroundings(NamedTuple):
    """What a sensor sees besides obstacles.

    Attributes:
        positions: Of the joints, when the cloud was taken.
        known: The shapes in the world whose points are no obstacle.
    """

    positions: Mapping[str, float]
    held: Sequence[Shape] = ()
    known: Sequence[Shape] = ()


class Occupancy:
    """Works out the layers after a scan, and leaves the old ones as they are. For one thread."""

    def __init__(self, robot: Robot, settings: CloudSettings) -> None:
        self.reach = reach_box(robot)
        self._settings = settings
        self._masks = Masks(robot, settings.cloud_self_padding, settings.cloud_known_padding)
        self._gatherer = gathering.Gatherer()
        self._held: set[str] = set()

    def after(
        self,
        layers: Mapping[str, Layer],
        name: str,
        scan: Scan,
        pose: np.ndarray,
        around: Surroundings,
        watching: Collection[str] = (),
        afresh: bool = False,
    ) -> dict[str, Layer]:
        """Add the scan to the layer `name`, and carve every layer with it. Raises SceneError.

        Args:
            pose: Of the scan's frame in the world.
            watching: The other sensors whose last cloud is recent. What they see in it stays, as it
                may be too thin for this one.
            afresh: Also drop this sensor's voxels that it has no return in or next to.
        """
        settings, cell, pose = self._settings, self._settings.voxel_size, pose @ scan.axes
        if settings.cloud_shadow and not scan.has_origin:
            raise SceneError("cloud_shadow needs a cloud in its sensor's own frame")
        held = {shape.name for shape in around.held}
        masks = self._masks.tables(*around, just_taken=held - self._held)
        if name not in layers and scan.has_origin and scan.sample.size:
            self._check_unit(scan, pose, masks)
        kept, free = scan.cleaned(settings.cloud_noise)
        job = self._job(scan, pose, around.held, afresh)
        found = self._gatherer.returns(job, (scan.points, scan.ranges, kept, free), *masks)

        own = _advanced(layers.get(name, Layer()), pose, scan.lens)
        voxels = own.voxels
        if afresh:
            voxels = voxels[np.isin(voxels["key"][:, None] + _NEIGHBOURS, found["key"]).any(axis=1)]
        if not scan.has_origin:  # no ray will ever clear them, so the next cloud has to
            covered = np.zeros(len(voxels), bool)
            carving.find_covered(voxels, cell, *masks, covered)
            voxels = voxels[covered]
        voxels = _merged(
            voxels, found.compress(found["points"] >= settings.voxel_points), own.look, pose
        )

        view = View(np.ascontiguousarray(inverse(pose)[:3]), scan.lens, scan.image(free))
        result = {**layers, name: own._replace(voxels=voxels)}
        for each, layer in result.items():
            voxels, is_own = layer.voxels.copy(), each == name
            spared = layer.look if is_own or each in watching else NEVER
            carving.carve(voxels, cell, view, spared, own.still_since if is_own else NEVER)
            carving.absorb(voxels, cell, *masks, layer.look if is_own else NEVER)
            result[each] = layer._replace(voxels=voxels.compress(voxels["grains"] != 0))
        gathering.check_count(len(result[name].voxels))
        self._held = held
        return result

    def filled(self, layer: Layer) -> np.ndarray:
        """The (n, 3) centres of the layer's voxels, and of those in their shadows."""
        cell, shadow = self._settings.voxel_size, self._settings.cloud_shadow
        if not shadow:
            return centres(layer.voxels["key"], cell)
        return centres(self._gatherer.with_shadows(layer.voxels, cell, shadow), cell)

    def _check_unit(self, scan: Scan, pose: np.ndarray, masks: tuple[np.ndarray, ...]) -> None:
        """Cameras for close range count in 0.1 mm, and from a wrist they never see the arm."""
        rays = pose[:3, :3] @ scan.sample
        if np.median(np.linalg.norm(rays, axis=0)) / 10 < _NEAREST:  # that would be its own mount
            return
        given, shrunk = (
            self._masks.share_on_known(masks[0], masks[1], rays / by + pose[:3, 3:])
            for by in (1, 10)
        )
        if shrunk > _MOST + given:
            raise SceneError(
                "it shows the known obstacles 10 times as far away as they are; are its depths in "
                "tenths of a millimetre?"
            )

    def _job(self, scan: Scan, pose: np.ndarray, held: Sequence[Shape], afresh: bool) -> np.ndarray:
        settings, job = self._settings, np.zeros(1, gathering.JOB)
        beyond = _BEYOND_REACH + max((extent(shape.pieces) for shape in held), default=0.0)
        job["low"] = settings.cloud_min or np.maximum(self.reach[0] - beyond, 1 - MAX_LENGTH)
        job["high"] = settings.cloud_max or np.minimum(self.reach[1] + beyond, MAX_LENGTH - 1)
        job["pose"], job["cell"], job["lists_doubtful"] = pose[:3], settings.voxel_size, afresh
        job["pixel_angle"], job["blur"] = scan.lens.pixel_angle, least_jump(settings.cloud_noise)
        # A return in the robot's padding makes no voxel, and may be of an obstacle that has crept
        # there. One on a known surface is of nothing else, so a grain may reach down to it.
        noise, grain = _SURELY_BEYOND * settings.cloud_noise, settings.voxel_size / GRAINS
        job["short"] = noise, noise + settings.cloud_self_padding, 0.0, -HALF_DIAGONAL * grain
        return job


def _advanced(layer: Layer, pose: np.ndarray, lens: Lens) -> Layer:
    look = layer.look + 1
    if np.abs(pose - layer.pose).max() < _STILL and lens.is_like(layer.lens):
        return layer._replace(look=look)
    return Layer(layer.voxels, look, look, pose, lens)


def _merged(old: np.ndarray, found: np.ndarray, look: int, pose: np.ndarray) -> np.ndarray:
    new = np.zeros(len(found), VOXEL)
    new["key"], new["eye"] = found["key"], pose[:3, 3]
    voxels = np.concatenate([old, new])
    order = np.argsort(voxels["key"], kind="stable")  # so of two with one key, the old comes first
    voxels = voxels.take(order[np.diff(voxels["key"][order], prepend=0) != 0])
    seen = np.searchsorted(voxels["key"], found["key"])
    voxels["grains"][seen] |= found["grains"]
    voxels["look"][seen] = look
    return voxels
