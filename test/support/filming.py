"""A scene that simulated depth cameras look at."""

import numpy as np
from scipy.spatial.transform import Rotation

from support.clouds import cloud_of
from support.control_loop import READY, TABLE, xarm7
from xsafe_ros import Box, SafetyFilter
from xsafe_ros.arms.depth_camera import DepthCamera, Faults, looking
from xsafe_ros.control.scene.cloud import CloudSettings
from xsafe_ros.control.scene.frames import FixedFrame, Frames
from xsafe_ros.control.scene.markers import Action, Marker
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.scene.scene_store import SceneMessage
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.twin import Twin

POST = Box("post", (0.06, 0.06, 0.3), position=(0.4, 0.35, 0.15))
FRONT = DepthCamera("front", looking((1.0, 0.1, 0.9), (0.35, 0.2, 0.1)), (96, 72), 0.8)
SIDE = DepthCamera("side", looking((0.3, 1.1, 0.9), (0.4, 0.3, 0.1)), (96, 72), 0.8)
WRIST = DepthCamera("wrist", pose_matrix((0.07, 0.0, 0.03)), (64, 48), 1.4, "link_eef")
CLEAN = Faults()
FORMS = ("image", "ordered", "shuffled", "x_forward", "jittered", "scattered")
_X_FORWARD = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])


def frame_parameters(camera):
    turn = Rotation.from_matrix(camera.pose[:3, :3]).as_quat()
    fields = {"position": camera.pose[:3, 3].tolist(), "orientation": turn.tolist()}
    return {f"frames.{camera.name}.{name}": value for name, value in fields.items()}


def shot(camera, things, q=READY, faults=CLEAN, random=None):
    """The depths of the arm, the table and these things."""
    twin = Twin(xarm7(), [TABLE, *things])
    twin.set_configuration(q, {"drive_joint": 0.0})
    return faults.spoil(camera.depth(twin.model, twin.data), random or np.random.default_rng(0))


class Studio:
    """Each frame is a tenth of a second after the last. `form` is how the cameras send them."""

    def __init__(self, form="image", rules=(), cameras=(FRONT, SIDE, WRIST), **settings):
        self.form, self.now, self.random = form, 0.0, np.random.default_rng(0)
        axes = _X_FORWARD.T if form == "x_forward" else np.eye(4)
        mounts = {c.name: FixedFrame(c.parent, c.pose @ axes) for c in cameras}
        self.guard = SafetyFilter(xarm7())
        frames, settings = Frames(xarm7(), mounts), CloudSettings(**settings)
        self.scene = Scene(self.guard, frames, [TABLE], rules, cloud=settings)

    def film(self, camera, *things, q=READY, faults=CLEAN, frames=1):
        depth = shot(camera, things, q)
        for _ in range(frames):
            self.show(camera, faults.spoil(depth, self.random), q)

    def show(self, camera, depth, q=READY):
        self.now += 0.1
        joints = {**dict(zip(xarm7().joint_names, q, strict=True)), "drive_joint": 0.0}
        self.scene.receive_cloud(self.now, self._message(camera, depth), joints)

    def mark(self, *markers):
        self.scene.update(self.now, [SceneMessage(markers, self.now)])

    def clear(self, namespace="cloud"):
        self.mark(Marker(namespace, action=Action.DELETEALL))

    @property
    def voxels(self):
        shapes = [shape for shape in self.guard.scene if shape.name.startswith("cloud/")]
        return np.vstack([np.empty((0, 3)), *(shape.centres for shape in shapes)])

    @property
    def fault(self):
        return str(self.scene.fault(self.now, ControlSettings(require_scene=False)) or "")

    def _message(self, camera, depth):
        if self.form == "image":
            return camera.image(depth)._replace(depth=depth)
        (fx, fy, cx, cy), (rows, columns) = camera.intrinsics, np.indices(depth.shape)
        rays = np.stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(depth.shape)], axis=-1)
        points = (rays * depth[:, :, None]).reshape(-1, 3)
        if self.form == "x_forward":
            points = points @ _X_FORWARD[:3, :3].T
        if self.form in ("jittered", "scattered"):  # off the pinhole's grid, as after undistortion
            points += self.random.normal(0, 0.001, points.shape)
        if self.form in ("shuffled", "scattered"):
            return cloud_of(self.random.permutation(points[np.isfinite(points[:, 0])]), camera.name)
        return cloud_of(points, camera.name, rows=len(depth))


def away(points, box):
    """How far each point is from an upright box."""
    beyond = np.abs(np.subtract(points, box.position)) - np.divide(box.size, 2)
    return np.linalg.norm(beyond.clip(0), axis=-1)
