"""The twin of a running MuJoCo simulation: its arm as a Robot, and all the rest as obstacles."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import mujoco
import numpy as np

from xsafe_ros.errors import ModelError, SceneError, suggestion
from xsafe_ros.model.mjmodel import robot_from_mjmodel
from xsafe_ros.model.readers.compiled import colliding_geoms, geom_solid
from xsafe_ros.model.readers.srdf import Semantics
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD, Box, Capsule, Cylinder, Mesh, Shape, Sphere

_GEOM = mujoco.mjtGeom
STILL = 1e-4  # m that a point of a geom may drift before its shape is made anew


class Handling(NamedTuple):
    """How the robot deals with a body. The fields are those of Shape."""

    frame: str = WORLD
    may_touch: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()


def arm_from_mjmodel(
    model: mujoco.MjModel, joints: Sequence[str], semantics: Semantics | None = None
) -> Robot:
    """The trees of bodies that hold `joints`, without the scenery, which MjScene supplies."""
    return robot_from_mjmodel(model, joints, semantics, _arm_bodies(model, joints))


class MjScene:
    """A shape for each solid geom outside the arm: fixed, free, mocap or hinged alike.

    A shape is named `<body>/<geom>`, with the geom's id if it has no name, so `bin/*` matches all
    of a body. Sizes are read once; poses are followed to within STILL.

    Args:
        joints: Joints of the arm. The trees of bodies that hold them are no obstacles.

    Attributes:
        names: The name of the shape for each geom id that has one.
    """

    def __init__(self, model: mujoco.MjModel, joints: Sequence[str]) -> None:
        self._model = model
        solid = colliding_geoms(model) & ~_arm_bodies(model, joints)[model.geom_bodyid]
        self._geoms = [_Geom(model, geom) for geom in np.flatnonzero(solid).tolist()]
        self.names = {geom.index: geom.name for geom in self._geoms}

    def shapes(
        self, data: mujoco.MjData, handling: Mapping[str, Handling] | None = None
    ) -> tuple[Shape, ...]:
        """The obstacles as of the last `mj_kinematics`. One that is unchanged is the same object.

        So `shapes != guard.scene` tells cheaply whether `set_scene` is needed.

        Args:
            handling: By body name, for what the robot holds or is about to grasp.
        """
        if not data.geom_xmat.any():
            raise SceneError("data holds no poses yet; call mujoco.mj_forward(model, data) first")
        handling = handling or {}
        bodies = {geom.body for geom in self._geoms}
        for name in handling.keys() - bodies:
            raise SceneError(f"no obstacle is a body named '{name}'{suggestion(name, bodies)}")
        return tuple(self._shape(data, g, handling.get(g.body, Handling())) for g in self._geoms)

    def _shape(self, data: mujoco.MjData, geom: "_Geom", handling: Handling) -> Shape:
        position, rotation = data.geom_xpos[geom.index], data.geom_xmat[geom.index].reshape(3, 3)
        if handling.frame != WORLD:
            body = mujoco.mj_name2id(self._model, mujoco.mjtObj.mjOBJ_BODY, handling.frame)
            if body < 0:
                raise SceneError(f"object '{geom.name}': unknown frame '{handling.frame}'")
            back = data.xmat[body].reshape(3, 3).T
            position, rotation = back @ (position - data.xpos[body]), back @ rotation
        return geom.at(position, rotation, handling)


class _Geom:
    """A geom and the last shape that was made of it."""

    def __init__(self, model: mujoco.MjModel, index: int) -> None:
        self.index = index
        body = model.body(model.geom_bodyid[index])
        self.body = body.name or f"body{body.id}"
        self.name = f"{self.body}/{model.geom(index).name or index}"
        self._make = _maker(model, index, self.name)
        pieces = self._make().pieces
        self._reach = float(np.linalg.norm(pieces.vertices, axis=1).max())
        self._last: tuple[np.ndarray, np.ndarray, Handling, Shape] | None = None

    def at(self, position: np.ndarray, rotation: np.ndarray, handling: Handling) -> Shape:
        if self._last:
            was_at, was_turned, was_handled, shape = self._last
            moved, turned = position - was_at, (rotation - was_turned).ravel()
            drift = (moved @ moved) ** 0.5 + self._reach * (turned @ turned) ** 0.5
            if drift <= STILL and handling == was_handled:
                return shape
        quat = np.empty(4)
        mujoco.mju_mat2Quat(quat, rotation.flatten())
        shape = self._make(position=position, orientation=np.roll(quat, -1), **handling._asdict())
        self._last = (position.copy(), rotation.copy(), handling, shape)
        return shape


def _maker(model: mujoco.MjModel, geom: int, name: str) -> "partial[Any]":
    """The geom's Shape class, with all but its pose and handling filled in."""
    kind, size = mujoco.mjtGeom(model.geom_type[geom]), model.geom_size[geom].tolist()
    if kind == _GEOM.mjGEOM_BOX:
        return partial(Box, name, [2 * half for half in size])
    if kind == _GEOM.mjGEOM_SPHERE:
        return partial(Sphere, name, size[0])
    if kind in (_GEOM.mjGEOM_CYLINDER, _GEOM.mjGEOM_CAPSULE):
        shape = Cylinder if kind == _GEOM.mjGEOM_CYLINDER else Capsule
        return partial(shape, name, size[0], 2 * size[1])
    pieces = geom_solid(model, geom, name).piece
    return partial(Mesh, name, pieces.vertices, padding=float(pieces.radii.max()))


def _arm_bodies(model: mujoco.MjModel, joints: Sequence[str]) -> np.ndarray:
    known = {model.joint(index).name: index for index in range(model.njnt)}
    for name in joints:
        if name not in known:
            raise ModelError(f"there is no moving joint '{name}'{suggestion(name, known)}")
    roots = model.body_rootid[model.jnt_bodyid[[known[name] for name in joints]]]
    return np.isin(model.body_rootid, roots)
