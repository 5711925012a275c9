"""Arms with position servos among free objects, and the simulator's word on what they touch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mujoco
import numpy as np

from xsafe_ros.model.mjscene import Handling, MjScene
from xsafe_ros.model.pairs import matches
from xsafe_ros.model.shapes import WORLD, Shape

TIME_STEP = 0.002  # s
TICK = 0.01  # s between two commands
_SERVO_LAG = 0.02  # s; damping over stiffness, which the velocity feed-forward takes back
_TOUCH_MEMORY = 0.045  # s; the contacts of a firm grasp come and go from one time step to the next
_WITHIN_GRASP = 0.05  # m from the tool point to the centre of an item that the fingers can meet


@dataclass(frozen=True)
class Hand:
    """One arm and its gripper.

    Attributes:
        body: Carries the tool point, which lies at `offset` in its frame.
        gripper: The first body of the gripper. It and those below it may touch the item.
        fingers: The bodies whose touch, or that of their children, makes a grasp.
    """

    joints: tuple[str, ...]
    body: str
    offset: tuple[float, float, float]
    gripper: str
    fingers: tuple[str, str]
    opened: Mapping[str, float]
    closed: Mapping[str, float]


class Simulation:
    """A model whose arms follow joint commands.

    A contact is unintended if it involves an arm or the held item, unless it is between the item
    and a gripper or a support, or within one gripper.

    Args:
        item: The body to be moved.
        supports: Shapes, by name or glob, that the held item is meant to be set on.

    Attributes:
        holder: The hand that has the item.
        unintended: The pairs of bodies that have touched since this set was last emptied.
    """

    def __init__(
        self, model: mujoco.MjModel, hands: Sequence[Hand], item: str, supports: Sequence[str]
    ) -> None:
        model.opt.timestep = TIME_STEP
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        self.model, self.data, self.hands, self.item = model, mujoco.MjData(model), hands, item
        self.joints = [name for hand in hands for name in hand.joints]
        self.finger_joints = [name for hand in hands for name in hand.opened]
        self.qpos_index = np.array([model.joint(name).qposadr[0] for name in self.joints])
        self._dofs = np.array([model.joint(name).dofadr[0] for name in self.joints])
        self._servos = np.array([actuator_of(model, name) for name in self.joints])
        self._finger_servos = {name: actuator_of(model, name) for name in self.finger_joints}
        self._scene, self._supports = MjScene(model, self.joints), tuple(supports)
        self._bodies = [model.body(body).name for body in model.geom_bodyid]
        self._grippers = [_subtree(model, hand.gripper) for hand in hands]
        self._item_geoms = model.geom_bodyid == model.body(item).id
        self._fingers = [
            [np.isin(self._bodies, _subtree(model, finger)) for finger in hand.fingers]
            for hand in hands
        ]
        self._forbidden = {holding: self._forbidden_pairs(holding) for holding in (False, True)}
        self._touched_item_at = np.full(model.ngeom, -np.inf)
        self.holder: Hand | None = None
        self.unintended: set[tuple[str, str]] = set()
        self._command = self.q

    @property
    def q(self) -> np.ndarray:
        return self.data.qpos[self.qpos_index]

    @property
    def finger_positions(self) -> dict[str, float]:
        return {name: float(self.data.joint(name).qpos[0]) for name in self.finger_joints}

    @property
    def item_position(self) -> np.ndarray:
        return self.data.body(self.item).xpos.copy()

    def tool_position(self, hand: Hand) -> np.ndarray:
        body = self.data.body(hand.body)
        return body.xpos + body.xmat.reshape(3, 3) @ hand.offset

    def reset(self, q: Sequence[float] | np.ndarray, poses: Mapping[str, Sequence[float]]) -> None:
        """Start anew, grippers open. `poses` has free and mocap bodies, as x y z [qw qx qy qz]."""
        model, data = self.model, self.data
        mujoco.mj_resetData(model, data)
        self._touched_item_at[:] = -np.inf
        data.qpos[self.qpos_index] = self._command = np.array(q)
        for name, pose in poses.items():
            self.place(name, pose)
        opened = {name: value for hand in self.hands for name, value in hand.opened.items()}
        for name, value in opened.items():
            data.joint(name).qpos = value
        mujoco.mj_forward(model, data)
        for _ in range(round(0.3 / TICK)):  # things settle
            self.advance(self._command, opened)
        self.holder, self.unintended = None, set()

    def place(self, name: str, pose: Sequence[float]) -> None:
        body = self.model.body(name)
        if body.mocapid[0] >= 0:
            self.data.mocap_pos[body.mocapid[0]] = pose[:3]
        else:
            self.data.joint(body.jntadr[0]).qpos[: len(pose)] = pose

    def advance(self, command: np.ndarray, fingers: Mapping[str, float]) -> None:
        """Run a tick, in which the set point moves in a straight line to `command`."""
        model, data = self.model, self.data
        for name, value in fingers.items():
            data.ctrl[self._finger_servos[name]] = value
        data.qfrc_applied[self._dofs] = data.qfrc_bias[self._dofs]  # gravity compensation
        forbidden, move = self._forbidden[self.holder is not None], command - self._command
        for step in range(round(TICK / TIME_STEP)):
            data.ctrl[self._servos] = self._command + move * (step * TIME_STEP + _SERVO_LAG) / TICK
            mujoco.mj_step(model, data)
            pairs = data.contact.geom
            for a, b in pairs[forbidden[pairs[:, 0], pairs[:, 1]]].tolist():
                self.unintended.add((self._bodies[a], self._bodies[b]))
        self._touched_item_at[pairs[self._item_geoms[pairs].any(axis=1)]] = data.time
        self._note_grasp()
        self._command = command

    def fingers_on_item(self, hand: Hand) -> int:
        memory = 0.0 if self._opening(hand) else _TOUCH_MEMORY
        touching = self._touched_item_at >= self.data.time - memory
        return sum(bool(geoms[touching].any()) for geoms in self._fingers[self.hands.index(hand)])

    def _opening(self, hand: Hand) -> bool:
        return all(
            abs(self.data.ctrl[self._finger_servos[name]] - opened)
            < abs(self.data.joint(name).qpos[0] - opened)
            for name, opened in hand.opened.items()
        )

    def _note_grasp(self) -> None:
        """A hand takes the item with both fingers, and has it until neither touches."""
        if self.holder is None or not self.fingers_on_item(self.holder):
            self.holder = next((h for h in self.hands if self.fingers_on_item(h) == 2), None)

    def shapes(self) -> tuple[Shape, ...]:
        """What a filter is told: each obstacle where it is, and the item in the taking hand."""
        grippers = tuple(name for gripper in self._grippers for name in gripper)
        handling = Handling(self.holder.body if self.holder else WORLD, grippers, self._supports)
        closing = next(filter(self._closing_on_item, self.hands), None)
        if closing and not self.holder:
            # The first finger to touch already drags it. The hand may still come down round it.
            handling = Handling(closing.body, (*grippers, *self._supports))
        return self._scene.shapes(self.data, {self.item: handling})

    def _closing_on_item(self, hand: Hand) -> bool:
        commands = {name: self.data.ctrl[self._finger_servos[name]] for name in hand.opened}
        away = np.linalg.norm(self.tool_position(hand) - self.item_position)
        return commands != hand.opened and bool(away < _WITHIN_GRASP)

    def _forbidden_pairs(self, holding: bool) -> np.ndarray:
        model, item = self.model, self._item_geoms
        moved = [model.body(model.joint(hand.joints[0]).bodyid[0]).name for hand in self.hands]
        arm = np.isin(self._bodies, [name for body in moved for name in _subtree(model, body)])
        names = [self._scene.names.get(geom, "") for geom in range(model.ngeom)]
        support = np.array([matches(name, self._supports) for name in names])
        watched = arm | (item & holding)
        intended = np.outer(item, support)
        for gripper in (np.isin(self._bodies, bodies) for bodies in self._grippers):
            intended |= np.outer(gripper, gripper | item)
        return (watched[:, None] | watched) & ~(intended | intended.T)


def actuator_of(model: mujoco.MjModel, joint: str) -> int:
    return model.actuator_trnid[:, 0].tolist().index(model.joint(joint).id)


def make_servo(model: mujoco.MjModel, joint: str, stiffness: float, force: float) -> None:
    """Turn a joint's actuator into a position servo with a limit on its force."""
    index = actuator_of(model, joint)
    model.actuator_biastype[index] = mujoco.mjtBias.mjBIAS_AFFINE
    model.actuator_gainprm[index, 0] = stiffness
    model.actuator_biasprm[index, :3] = 0.0, -stiffness, -stiffness * _SERVO_LAG
    model.actuator_ctrllimited[index], model.actuator_forcelimited[index] = False, True
    model.actuator_forcerange[index] = -force, force


def _subtree(model: mujoco.MjModel, name: str) -> list[str]:
    bodies = [model.body(name).id]
    for body in range(bodies[0] + 1, model.nbody):
        if model.body_parentid[body] in bodies:
            bodies.append(body)
    return [model.body(body).name for body in bodies]
