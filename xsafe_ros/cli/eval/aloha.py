"""gym-aloha's cube transfer: the right ViperX picks the cube up and hands it to the left one."""

import importlib.util
import itertools
import math
import warnings
from pathlib import Path

import mujoco
import numpy as np

from xsafe_ros.cli.eval.policy import Policy, Script
from xsafe_ros.cli.eval.simulation import Hand, Simulation, make_servo
from xsafe_ros.cli.eval.task import AIM_ERROR, FAR_AWAY, UP, MissingPackage, Task, attempt, yawed
from xsafe_ros.model.geometry.poses import turn_about
from xsafe_ros.model.mjscene import arm_from_mjmodel

_JOINTS = ("waist", "shoulder", "elbow", "forearm_roll", "wrist_angle", "wrist_rotate")
_HOME = (0.0, -0.96, 1.16, 0.0, -0.3, 0.0)
_MEETING = np.array([0.0, 0.5, 0.25])
_WAITING = np.array([0.15, 0.0, 0.0])  # how far an idle gripper stays from there
_BOTTLE = (0.03, 0.09, 0.0)  # radius and half height


def _hand(side: str) -> Hand:
    arm = f"vx300s_{side}"
    fingers = (f"{arm}/left_finger", f"{arm}/right_finger")
    return Hand(
        joints=tuple(f"{arm}/{joint}" for joint in _JOINTS),
        body=f"{arm}/gripper_link",
        offset=(0.142, 0.0, 0.0),
        gripper=f"{arm}/gripper_link",
        fingers=(f"{fingers[0]}_link", f"{fingers[1]}_link"),
        opened=dict(zip(fingers, (0.057, -0.057), strict=True)),
        closed=dict(zip(fingers, (0.021, -0.021), strict=True)),
    )


LEFT, RIGHT = _hand("left"), _hand("right")


class AlohaHandover(Task):
    """A free-standing bottle is on the table, beside the cube."""

    def __init__(self) -> None:
        model = _cell()
        self.sim = Simulation(model, [LEFT, RIGHT], "box", ["table/*"])
        with warnings.catch_warnings():  # the bases are not solid in the simulation either
            warnings.filterwarnings("ignore", ".*unguarded: vx300s_left, vx300s_right$")
            self.robot = arm_from_mjmodel(model, self.sim.joints)

    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        cube = np.array([random.uniform(0.0, 0.2), random.uniform(0.4, 0.6), 0.02])
        side = random.choice([-1, 1]) * random.uniform(0.09, 0.13)
        bottle = (cube[0] + random.uniform(-0.05, 0.05), cube[1] + side, _BOTTLE[1])
        poses = {"box": cube.tolist(), "bottle": bottle if obstacles else (FAR_AWAY, 0.0, 0.0)}
        self.sim.reset(np.tile(_HOME, 2) + random.normal(0, 0.02, 12), poses)

    def script(self, policy: Policy) -> Script:
        sim, left, right = self.sim, policy.goals[LEFT.body], policy.goals[RIGHT.body]
        left.rotation = turn_about((1, 0, 0), math.pi / 2)[:3, :3]
        for yaw in itertools.cycle([0.0, math.pi / 2]):
            left.position, left.closed = _MEETING - _WAITING, False
            right.rotation = _pitched(math.pi / 2, yaw + policy.random.normal(0, 0.1))
            aim = policy.random.normal(0, AIM_ERROR, 3)
            if not (yield from attempt(policy, RIGHT, aim + 0.003 * UP, 0.12 * UP)):
                continue
            yield from policy.reach(RIGHT, (sim.item_position + 0.12 * UP).copy, 0.04, 2.0)
            right.rotation = _pitched(0.0, 0.0)
            yield from policy.reach(RIGHT, _MEETING.copy, 0.02, 4.0)
            while sim.holder is RIGHT:
                aim = policy.random.normal(0, AIM_ERROR, 3) - (0.006, 0.0, 0.0)  # its own half
                if (yield from attempt(policy, LEFT, aim, np.array([-0.08, 0.0, 0.0]))):
                    yield from policy.grip(RIGHT, False)
                    yield from policy.reach(RIGHT, (_MEETING + _WAITING).copy, 0.02, 2.0)

    def succeeded(self) -> bool:
        sim = self.sim
        apart = np.linalg.norm(sim.tool_position(RIGHT) - sim.item_position) > 0.08
        return bool(sim.holder is LEFT and apart and sim.item_position[2] > 0.1)


def _pitched(pitch: float, yaw: float) -> np.ndarray:
    """The right gripper's rotation, which faces the left arm."""
    return yawed(turn_about((0, 1, 0), pitch)[:3, :3], math.pi + yaw)


def _cell() -> mujoco.MjModel:
    package = importlib.util.find_spec("gym_aloha")  # only its files are used
    if package is None or package.origin is None:
        raise MissingPackage("it needs the files of gym-aloha: pip install --no-deps gym-aloha")
    path = Path(package.origin).parent / "assets" / "bimanual_viperx_transfer_cube.xml"
    spec = mujoco.MjSpec.from_file(str(path))
    spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10.0
    # With one contact a pair, the default of MuJoCo 3.3, things rock on the table's mesh.
    spec.option.enableflags |= int(getattr(mujoco.mjtEnableBit, "mjENBL_MULTICCD", 0))
    bottle = spec.worldbody.add_body(name="bottle", pos=(FAR_AWAY, 0, 0))
    bottle.add_freejoint()
    bottle.add_geom(type=mujoco.mjtGeom.mjGEOM_CYLINDER, size=_BOTTLE, mass=0.3, group=4)
    model = spec.compile()
    # The file's joints have tens of newton metres of dry friction in place of damping.
    model.dof_frictionloss[:] = 0.0
    for hand in (LEFT, RIGHT):
        for name in hand.joints:
            model.joint(name).armature = 0.2
            make_servo(model, name, 3000.0, 20.0)
        for name in hand.opened:
            model.joint(name).armature, model.joint(name).damping = 0.3, 80.0
            make_servo(model, name, 2000.0, 10.0)
    return model
