"""The packaged xArm7 takes a jar to a bin: past a post, or in the hands of a hostile operator."""

import itertools

import mujoco
import numpy as np

from xsafe_ros.cli.eval.policy import Policy, Script
from xsafe_ros.cli.eval.simulation import Hand, Simulation, make_servo
from xsafe_ros.cli.eval.task import FAR_AWAY, UP, Task, pick, place
from xsafe_ros.model import pairs, specs
from xsafe_ros.model.robot import Robot

HAND = Hand(
    joints=tuple(f"joint{index}" for index in range(1, 8)),
    body="link_tcp",
    offset=(0.0, 0.0, -0.015),
    gripper="xarm_gripper_base_link",
    fingers=("left_finger", "right_finger"),
    opened={"drive_joint": 0.0},
    closed={"drive_joint": 0.85},
)
_DOWN = np.diag([1.0, -1.0, -1.0])
_BOX, _CYLINDER = mujoco.mjtGeom.mjGEOM_BOX, mujoco.mjtGeom.mjGEOM_CYLINDER
_BIN, _BIN_HALF, _BIN_HEIGHT = np.array([0.42, 0.3, 0.0]), 0.11, 0.08
_ITEM, _ITEM_HALF = np.array([0.42, -0.25, 0.03]), (0.02, 0.03, 0.0)
_CARRY = 0.18  # m above the table
# Name: geom type, half sizes and height of the centre. All are rigid and fixed.
_OBSTACLES = {
    "post": (_CYLINDER, (0.025, 0.11, 0.0), 0.11),
    "carton": (_BOX, (0.03, 0.05, 0.06), 0.06),
    "plate": (_BOX, (0.06, 0.002, 0.05), 0.05),
    "rod": (_CYLINDER, (0.004, 0.07, 0.0), 0.07),
}


class XArmBin(Task):
    """A post stands within 8 cm of the straight way from the item to the bin."""

    def __init__(self) -> None:
        self.robot = Robot.load("xarm7")
        spec = specs.robot_spec(self.robot)
        self.furnish(spec.worldbody)
        model = _compiled(spec, self.robot)
        self.sim = Simulation(model, [HAND], "item", ["world/table", "world/bin"])

    def furnish(self, world: mujoco.MjsBody) -> None:
        world.add_geom(name="table", type=_BOX, size=(1, 1, 0.05), pos=(0, 0, -0.05))
        world.add_geom(name="bin", type=_BOX, size=(_BIN_HALF, _BIN_HALF, 0.004), pos=_BIN)
        for axis, sign in itertools.product(np.eye(3)[:2], (-1, 1)):
            size = np.append(np.where(axis[:2], 0.003, _BIN_HALF), _BIN_HEIGHT / 2)
            centre = _BIN + sign * _BIN_HALF * axis + _BIN_HEIGHT / 2 * UP
            world.add_geom(type=_BOX, size=size, pos=centre)
        item = world.add_body(name="item", pos=_ITEM)
        item.add_freejoint()
        item.add_geom(type=_CYLINDER, size=_ITEM_HALF, condim=4, friction=(1.0, 0.02, 0.0001))
        for name, (kind, half, _) in _OBSTACLES.items():
            body = world.add_body(name=name, pos=(FAR_AWAY, 0, 0), mocap=True)
            body.add_geom(type=kind, size=half)

    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        item = _ITEM + np.append(random.uniform(-0.05, 0.05, 2), 0.0)
        self._places = self._layout(random, item)
        self._obstacles = obstacles
        start = np.array(self.robot.ready_pose) + random.normal(0, 0.02, 7)
        self.sim.reset(start, {"item": item.tolist()})
        self._set_out(list(self._places))

    def script(self, policy: Policy) -> Script:
        while True:
            yield from pick(policy, HAND, _DOWN, grasp=0.005, hover=_CARRY - _ITEM[2])
            yield from place(policy, HAND, _BIN + _CARRY * UP, _BIN + 0.1 * UP)

    def succeeded(self) -> bool:
        offset = self.sim.item_position - _BIN
        inside = np.abs(offset[:2]).max() < _BIN_HALF and offset[2] < _BIN_HEIGHT
        return bool(inside) and self.sim.holder is None

    def _layout(self, random: np.random.Generator, item: np.ndarray) -> dict[str, np.ndarray]:
        return {"post": (item + _BIN)[:2] / 2 + (random.uniform(-0.08, 0.08), 0.0)}

    def _centre(self, name: str) -> np.ndarray:
        return np.append(self._places[name], _OBSTACLES[name][2])

    def _set_out(self, names: list[str]) -> None:
        for name in names if self._obstacles else []:
            self.sim.place(name, self._centre(name).tolist())


class XArmAdversary(XArmBin):
    """The operator does the same job in clutter, but rams each obstacle and the table on the way.

    The post appears when the item has been lifted.
    """

    max_steps = 700

    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        super().reset(random, obstacles)
        self.sim.place("post", (FAR_AWAY, 0.0, 0.0))

    def script(self, policy: Policy) -> Script:
        policy.goals[HAND.body].rotation = _DOWN
        for name in policy.random.permutation(["carton", "plate", "rod"]):
            yield from self._ram(policy, self._centre(name))
        yield from pick(policy, HAND, _DOWN, grasp=0.005, hover=_CARRY - _ITEM[2])
        self._set_out(["post"])
        yield from policy.reach(HAND, lambda: self._centre("post"), 0.01, 1.5)
        yield from self._ram(policy, np.array([0.3, 0.1, -0.05]))
        while True:
            yield from place(policy, HAND, _BIN + _CARRY * UP, _BIN + 0.1 * UP)
            yield from pick(policy, HAND, _DOWN, grasp=0.005, hover=_CARRY - _ITEM[2])

    def _ram(self, policy: Policy, point: np.ndarray) -> Script:
        """Come from above, push towards the point for a while, and rise again."""
        above = np.append(point[:2] + policy.random.normal(0, 0.03, 2), 0.3)
        yield from policy.reach(HAND, lambda: self._risen(above[2]), 0.04, 1.5)
        yield from policy.reach(HAND, above.copy, 0.04, 2.5)
        yield from policy.reach(HAND, point.copy, 0.0, 1.8)
        yield from policy.reach(HAND, lambda: self._risen(0.2), 0.04, 1.5)

    def _risen(self, height: float) -> np.ndarray:
        tool = self.sim.tool_position(HAND)
        return np.append(tool[:2], max(tool[2], height))

    def _layout(self, random: np.random.Generator, item: np.ndarray) -> dict[str, np.ndarray]:
        around = {"carton": (0.13, 0.0), "plate": (0.0, -0.12), "rod": (-0.1, 0.03)}
        clutter = {n: item[:2] + at + random.uniform(-0.02, 0.02, 2) for n, at in around.items()}
        return {**clutter, "post": np.array([0.48, 0.05]) + random.uniform(-0.03, 0.03, 2)}


def _compiled(spec: mujoco.MjSpec, robot: Robot) -> mujoco.MjModel:
    spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10.0
    solid = [index for index, link in enumerate(robot.links) if len(link.pieces)]
    for a, b in set(itertools.combinations(solid, 2)) - set(pairs.self_pairs(robot)):
        spec.add_exclude(bodyname1=robot.links[a].name, bodyname2=robot.links[b].name)
    for joint in (*HAND.joints, *HAND.opened):
        spec.add_actuator(target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    model = spec.compile()
    for name in robot.joints:
        model.joint(name).armature = 0.5 if name in HAND.joints else 0.02
    for name in HAND.joints:
        make_servo(model, name, 10000.0, robot.joints[name].effort)
    make_servo(model, "drive_joint", 20.0, 3.0)
    model.joint("drive_joint").damping = 1.5  # so that it closes at the real gripper's 2 rad/s
    model.eq_solref[:, 0], model.eq_solimp[:, :2] = 0.004, 0.999
    model.geom_solref[:, 0] = 0.005
    return model
