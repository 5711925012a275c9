"""An arm in MuJoCo physics. It follows every command, and only what it hits stops it."""

import dataclasses
from collections.abc import Mapping, Sequence

import mujoco
import numpy as np

from xsafe_ros.arms.contacts import ContactRecord
from xsafe_ros.arms.faults import ArmFaults, Feedback
from xsafe_ros.arms.servo import TIME_STEP, Servos, install_servos
from xsafe_ros.errors import SceneError
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import Shape
from xsafe_ros.model.twin import Twin, same_but_for_pose

MAX_PIECES = 2000  # convex pieces of all obstacles; each is paired with every link
_CLEARANCE_STRIDE = 5  # steps between measurements of clearance; contacts are noted in every one
# A constraint's time constant in seconds and its impedance, from MuJoCo's solref and solimp.
_SOLID = (2 * TIME_STEP, 0.999)
_YIELDING = (1000.0, mujoco.mjMINIMP)
_DEEP_OVERLAP = 0.002  # m; more than the arm can push itself into anything


class SimulatedArm:
    """A robot with position servos among obstacles. Time passes only in `advance`.

    The pairs that collide are those that the filter checks. Contacts have no friction, and
    obstacles never give way. One that appears or jumps inside the arm counts as a contact, but
    does not throw the arm out: it turns solid once the two have parted.

    Args:
        start: Positions by joint name. The others start at the ready pose, or else nearest zero.
        faults: How the arm falls short of its commands, and its reports of the truth.

    Attributes:
        joint_names: The joints that take commands: the filtered ones, then such as a gripper's.
        contacts: What has been hit so far.
    """

    def __init__(
        self,
        robot: Robot,
        shapes: Sequence[Shape] = (),
        start: Mapping[str, float] | None = None,
        faults: ArmFaults | None = None,
    ) -> None:
        faults = faults or ArmFaults()
        self.robot = robot
        self.contacts = ContactRecord()
        self._servos = Servos(robot, faults)
        self.joint_names = self._servos.names
        self._servos.aim(dict(zip(robot.joint_names, robot.ready_pose or (), strict=False)))
        resting = self._servos.start_at(start or {})
        self._steps = 0
        self._unspent = 0.0
        self._shapes = {shape.name: shape for shape in shapes}
        self._twin = _physical_twin(robot, shapes)
        self._prepared: tuple[tuple[Shape, ...], Twin] | None = None
        addresses = {name: self._twin.model.joint(name).qposadr[0] for name in robot.joints}
        self._all = np.array(list(addresses.values()))
        self._drivers = np.array([addresses[name] for name in self.joint_names])
        self._twin.data.qpos[self._all] = self._servos.with_mimics(resting)
        self._admit_obstacles()
        self._feedback = Feedback(faults, robot.dof, TIME_STEP)
        self._feedback.note(self.positions, self.velocities)

    @property
    def time(self) -> float:
        return self._steps * TIME_STEP

    @property
    def positions(self) -> np.ndarray:
        """Where the joints truly are, in the order of `joint_names`."""
        return self._twin.data.qpos[self._drivers]

    @property
    def velocities(self) -> np.ndarray:
        return self._twin.data.qvel[self._drivers]

    @property
    def reported_positions(self) -> np.ndarray:
        """What a driver would report, which is late and noisy if the faults say so."""
        return self._feedback.positions

    @property
    def reported_velocities(self) -> np.ndarray:
        return self._feedback.velocities

    def command(self, positions: Mapping[str, float]) -> None:
        """Give the named joints new targets; the others keep theirs.

        Raises:
            InputError: A name is unknown or a position out of range. No target has changed.
        """
        self._servos.aim(positions)

    def prepare_scene(self, shapes: Sequence[Shape]) -> None:
        """Do the slow part of the next `set_scene`. Another thread may `advance` meanwhile."""
        if not self._only_poses_differ(shapes):
            self._prepared = (tuple(shapes), _physical_twin(self.robot, shapes))

    def set_scene(self, shapes: Sequence[Shape]) -> None:
        """Replace the obstacles, leaving the arm's state as it is. Padding is not solid.

        Raises:
            SceneError: An object cannot be placed. The old scene stays.
        """
        if self._only_poses_differ(shapes):
            for shape in shapes:
                if shape is not self._shapes[shape.name]:
                    self._twin.move_object(shape.name, shape.position, shape.orientation)
        else:
            if not self._prepared or self._prepared[0] != tuple(shapes):
                self.prepare_scene(shapes)
            assert self._prepared
            old, self._twin, self._prepared = self._twin.data, self._prepared[1], None
            new = self._twin.data
            new.time, new.qpos[:], new.qvel[:] = old.time, old.qpos, old.qvel
        self._shapes = {shape.name: shape for shape in shapes}
        self._admit_obstacles()

    def advance(self, seconds: float) -> None:
        """Let time pass. What is left of it after whole steps counts towards the next call."""
        steps = int((self._unspent + seconds) / TIME_STEP + 1e-6)
        self._unspent += seconds - steps * TIME_STEP
        for _ in range(steps):
            self._step()

    def _step(self) -> None:
        model, data = self._twin.model, self._twin.data
        model.qpos_spring[self._all] = self._servos.set_points(self.positions)
        mujoco.mj_step(model, data)
        self._steps += 1
        self._feedback.note(self.positions, self.velocities)
        self.contacts.note_contacts(self._twin)
        if self._steps % _CLEARANCE_STRIDE == 0:
            self.contacts.note_clearance(self._twin)
        if self._yielding:
            self._set_yielding(self._yielding & self._overlaps(0.0))

    def _only_poses_differ(self, shapes: Sequence[Shape]) -> bool:
        return sorted(shape.name for shape in shapes) == sorted(self._shapes) and all(
            same_but_for_pose(shape, self._shapes[shape.name]) for shape in shapes
        )

    def _admit_obstacles(self) -> None:
        mujoco.mj_fwdPosition(self._twin.model, self._twin.data)
        self._set_yielding(self._overlaps(_DEEP_OVERLAP))

    def _overlaps(self, depth: float) -> set[frozenset[int]]:
        """The pairs of geoms that overlap by at least `depth`."""
        contact = self._twin.data.contact
        return set(map(frozenset, contact.geom[contact.includemargin - contact.dist >= depth]))

    def _set_yielding(self, pairs: set[frozenset[int]]) -> None:
        self._yielding = pairs
        model = self._twin.model
        model.pair_solref[:, 0], model.pair_solimp[:, :2] = _SOLID
        for pair in pairs:
            row = np.isin(self._twin.checked_geom_pairs, list(pair)).all(axis=1)
            model.pair_solref[row, 0], model.pair_solimp[row, :2] = _YIELDING


def _physical_twin(robot: Robot, shapes: Sequence[Shape]) -> Twin:
    count = sum(len(shape.unplaced_pieces) for shape in shapes)
    if count > MAX_PIECES:
        raise SceneError(
            f"the obstacles have {count} convex pieces; the simulator takes {MAX_PIECES}"
        )
    twin = Twin(robot, [dataclasses.replace(shape, padding=0.0) for shape in shapes])
    model = twin.model
    install_servos(model)
    model.pair_dim[:] = 1
    model.eq_solref[:, 0], model.eq_solimp[:, :2] = _SOLID
    model.jnt_limited[:] = False  # the servos keep to the limits, and may rest right on one
    return twin
