"""The viewer's page for a control loop in this process, with what its depth cameras see."""

import time
from collections.abc import Mapping

import numpy as np
import viser

from xsafe_ros.control.controller import Controller
from xsafe_ros.control.scene.cloud.depth import DepthImage, metres
from xsafe_ros.model.robot import Robot
from xsafe_ros.nodes.display.view_format import Pose, read_scene, write_shape
from xsafe_ros.nodes.viewer.page import Page
from xsafe_ros.nodes.viewer.stage import Stage

_BLACK_AT = 2.0  # m
_NO_RETURN = (201, 42, 42)


class Playback(Page):
    """There is nothing to drag, as the loop has its own policy and obstacles."""

    def __init__(self, host: str, port: int, robot: Robot) -> None:
        super().__init__(host, port)
        self._stage = Stage(self._server.scene, robot)
        self._pictures: dict[str, viser.GuiImageHandle] = {}
        self._panels.set_joints(robot.joint_names)
        self._aim_camera(robot)

    def draw(self, loop: Controller, now: float, images: Mapping[str, DepthImage]) -> None:
        clearance, pair = loop.clearance()
        pose = Pose(loop.pose, loop.joint_states.positions(now), loop.guard.settings.margin)
        nearest, wall_time = ", ".join(pair or ()), time.monotonic()
        state = "following" if loop.mode.following else "held"
        status = {"state": state, "nearest_pair": nearest, "clearance": f"{clearance:.6f}"}
        self._stage.set_bodies(read_scene(b"".join(map(write_shape, loop.guard.scene))))
        self._stage.show(pose, nearest, clearance)
        self.record(wall_time, status, pose)
        self.show(wall_time, status, pose)
        for name, image in images.items():
            if name not in self._pictures:
                self._pictures[name] = self._server.gui.add_image(
                    picture(image), label=name, order=-1
                )
            self._pictures[name].image = picture(image)


def picture(image: DepthImage) -> np.ndarray:
    """Near is bright, and a pixel with no return is red."""
    depth = metres(image)[:, :, None]
    grey = 255 * (1 - depth / _BLACK_AT).clip(0, 1)
    return np.where(depth > 0, grey, _NO_RETURN).astype(np.uint8)
