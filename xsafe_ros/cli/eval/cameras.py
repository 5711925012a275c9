"""The xArm7's pick-and-place, where the filter knows the post and the bin only by two cameras."""

from collections.abc import Mapping

import numpy as np

from xsafe_ros.arms.depth_camera import DepthCamera, Faults, looking
from xsafe_ros.cli.eval.xarm import XArmBin
from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.cloud import CloudSettings, DepthImage
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.safeguard.filter import SafetyFilter

FAULTS = Faults(noise=0.003, holes=0.02, patches=3, flying=0.2, blind_zone=0.2)
_SIZE = (160, 120)


class XArmCameras(XArmBin):
    """The table is a fixed obstacle, and the item has a marker.

    The cameras take turns, so each gives 10 images a second. An image arrives one action, which is
    50 ms, after it was taken.

    Attributes:
        images: The last one of each camera.
    """

    methods = ("none", "ray_mask", "slide")  # the other baselines have no way to take an image

    def __init__(self) -> None:
        super().__init__()
        self.images: dict[str, DepthImage] = {}
        self._cameras = [
            DepthCamera("fixed", looking((1.1, 0.1, 0.8), (0.35, 0.0, 0.1)), _SIZE, 1.1),
            DepthCamera("wrist", pose_matrix((0.07, 0.0, 0.03)), _SIZE, 1.5, "link_eef"),
        ]

    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        super().reset(random, obstacles)
        self._random, self._taken = random, 0
        self._under_way: tuple[DepthImage, Mapping[str, float]] | None = None

    def scene(self, guard: SafetyFilter) -> Scene:
        table = [shape for shape in self.sim.shapes() if shape.name == "world/table"]
        return Scene(guard, fixed=table, cloud=CloudSettings(require_cloud=True))

    def tell(self, controller: Controller) -> None:
        sim, now = self.sim, self.sim.data.time
        controller.set_obstacles(now, [s for s in sim.shapes() if s.name.startswith("item/")])
        if self._under_way:
            controller.set_depth(now, *self._under_way)
        camera = self._cameras[self._taken % len(self._cameras)]
        image = camera.image(FAULTS.spoil(camera.depth(sim.model, sim.data), self._random))
        positions = {**dict(zip(sim.joints, sim.q.tolist(), strict=True)), **sim.finger_positions}
        self.images[camera.name], self._under_way = image, (image, positions)
        self._taken += 1
