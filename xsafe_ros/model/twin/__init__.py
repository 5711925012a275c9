"""The MuJoCo twin of a robot and its scene."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence

import mujoco
import numpy as np

from xsafe_ros.errors import InputError, SceneError, suggestion
from xsafe_ros.model import pairs, specs
from xsafe_ros.model.geometry.poses import IDENTITY_QUATERNION
from xsafe_ros.model.shapes import Shape
from xsafe_ros.model.tree import LinkTree


class Twin:
    """A model in which `mj_collision` reports the checked pairs closer than `margin`, and no other.

    Each checked pair is an explicit MuJoCo pair. Those pass none of MuJoCo's filters, and have a
    margin of their own, whereas the way that geom margins combine differs between its versions.
    An object that rests on another has no margin against it.

    Args:
        collides: False leaves MuJoCo's pairs out, which are slow to build for many pieces. The
            model then finds no contacts, but its distances can still be measured.

    Attributes:
        geom_names: For each geom id, the name of its link or object.
        geom_padding: For each geom id, how far its link or object reaches beyond the geom. Take
            that of both geoms off a distance that MuJoCo reports.
        checked_geom_pairs: (n, 2) geom ids.
        geom_ids: For each link and then each object, its geom ids.
    """

    def __init__(
        self,
        robot: LinkTree,
        shapes: Sequence[Shape] = (),
        margin: float = 0.0,
        collides: bool = True,
    ) -> None:
        self.robot, self.margin = robot, margin
        for name, count in Counter(shape.name for shape in shapes).items():
            if count > 1:
                raise SceneError(f"{count} objects are named '{name}'")
        spec = self.spec = specs.robot_spec(robot)
        links = [specs.link_geoms(spec, link) for link in robot.links]
        objects = [specs.add_shape(spec, robot, shape) for shape in shapes]
        owners, checked = links + objects, checked_owners(robot, shapes)
        for geom, _ in itertools.chain(*owners):
            geom.contype = geom.conaffinity = 0
        for a, b in checked if collides else ():
            rests = a >= len(links) and rest(shapes[a - len(links)], shapes[b - len(links)])
            _add_pairs(spec, owners[a], owners[b], 0 if rests else margin)
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)

        self.geom_ids = [[geom.id for geom, _ in geoms] for geoms in owners]
        self.checked_geom_pairs = np.column_stack([self.model.pair_geom1, self.model.pair_geom2])
        if not collides:
            products = (itertools.product(self.geom_ids[a], self.geom_ids[b]) for a, b in checked)
            self.checked_geom_pairs = np.array([*itertools.chain(*products)], int).reshape(-1, 2)
        self.geom_names = [""] * self.model.ngeom
        self.geom_padding = np.zeros(self.model.ngeom)
        names = [link.name for link in robot.links] + [shape.name for shape in shapes]
        for name, geoms in zip(names, owners, strict=True):
            for geom, padding in geoms:
                self.geom_names[geom.id], self.geom_padding[geom.id] = name, padding
        self._object_names = [shape.name for shape in shapes]
        self._coupling, self._offsets = self._joint_coupling()
        self.set_configuration(robot.ready_pose or np.zeros(robot.dof))

    def qpos(
        self, q: Sequence[float] | np.ndarray, other_joints: Mapping[str, float] | None = None
    ) -> np.ndarray:
        """MuJoCo's positions for (dof,) or (n, dof) configurations; absent other joints are 0."""
        dof, others = self.robot.dof, self.robot.other_joint_names
        if np.shape(q)[-1:] != (dof,):
            raise InputError(f"a configuration has {dof} positions, not shape {np.shape(q)}")
        positions = np.asarray(q) @ self._coupling[:dof] + self._offsets
        if other_joints:
            positions += np.array([other_joints.get(n, 0.0) for n in others]) @ self._coupling[dof:]
        return positions

    def set_configuration(
        self, q: Sequence[float] | np.ndarray, other_joints: Mapping[str, float] | None = None
    ) -> None:
        """Place every joint, mimics included, and update the poses of the geoms."""
        self.data.qpos[:] = self.qpos(q, other_joints)
        mujoco.mj_kinematics(self.model, self.data)

    def move_object(
        self,
        name: str,
        position: Sequence[float],
        orientation: Sequence[float] = IDENTITY_QUATERNION,
    ) -> None:
        """Give an object a new pose in its frame, without compiling the model again."""
        if name not in self._object_names:
            raise SceneError(f"there is no object '{name}'{suggestion(name, self._object_names)}")
        body = self.model.body(specs.object_body_name(name))
        body.pos, body.quat = position, np.roll(orientation, 1) / np.linalg.norm(orientation)
        mocap = body.mocapid[0]
        if mocap >= 0:
            self.data.mocap_pos[mocap], self.data.mocap_quat[mocap] = body.pos, body.quat
        mujoco.mj_kinematics(self.model, self.data)

    def close_pairs(self) -> dict[frozenset[str], float]:
        """The checked pairs that are now closer than the margin, by name, with their distances."""
        mujoco.mj_collision(self.model, self.data)
        geoms = self.data.contact.geom
        distances = self.data.contact.dist - self.geom_padding[geoms].sum(axis=1)
        gaps: dict[frozenset[str], float] = {}
        for (a, b), distance in zip(geoms.tolist(), distances.tolist(), strict=True):
            pair = frozenset((self.geom_names[a], self.geom_names[b]))
            gaps[pair] = min(distance, gaps.get(pair, distance))
        return gaps

    def _joint_coupling(self) -> tuple[np.ndarray, np.ndarray]:
        """The affine map to qpos from the filtered joints followed by the other joints."""
        drivers = [*self.robot.joint_names, *self.robot.other_joint_names]
        coupling, offsets = np.zeros((len(drivers), self.model.nq)), np.zeros(self.model.nq)
        for name, joint in self.robot.joints.items():
            address = self.model.joint(name).qposadr[0]
            coupling[drivers.index(joint.driver), address] = joint.multiplier
            offsets[address] = joint.offset
        return coupling, offsets


def checked_owners(robot: LinkTree, shapes: Sequence[Shape]) -> list[tuple[int, int]]:
    """Every checked pair, as indices among the links followed by the shapes."""
    first = len(robot.links)
    return [
        *pairs.self_pairs(robot),
        *((a, first + b) for a, b in pairs.link_shape_pairs(robot, shapes)),
        *((first + a, first + b) for a, b in pairs.shape_pairs(robot, shapes)),
    ]


def same_but_for_pose(a: Shape, b: Shape) -> bool:
    """Whether `move_object` can turn one into the other."""
    names = {field.name for field in dataclasses.fields(a)} - {"position", "orientation"}
    return a is b or (
        type(a) is type(b) and all(np.array_equal(getattr(a, n), getattr(b, n)) for n in names)
    )


def rest(a: Shape, b: Shape) -> bool:
    """Whether one may rest on the other."""
    return pairs.matches(a.name, b.rests_on) or pairs.matches(b.name, a.rests_on)


def _add_pairs(
    spec: mujoco.MjSpec, one: list[specs.PaddedGeom], other: list[specs.PaddedGeom], margin: float
) -> None:
    for (a, padding_a), (b, padding_b) in itertools.product(one, other):
        spec.add_pair(geomname1=a.name, geomname2=b.name, margin=margin + padding_a + padding_b)
