"""The xArm7's pick-and-place, while a hand reaches in from across the table, again and again."""

from collections import deque
from collections.abc import Iterator, Mapping

import mujoco
import numpy as np

from xsafe_ros.cli.eval.policy import ACTION_PERIOD
from xsafe_ros.cli.eval.simulation import TICK
from xsafe_ros.cli.eval.task import FAR_AWAY
from xsafe_ros.cli.eval.xarm import XArmBin
from xsafe_ros.control.controller import Controller
from xsafe_ros.model.shapes import Capsule, Shape

SPEED = 1.0  # m/s; declared, and the peak of the fastest reach
DELAY = ACTION_PERIOD  # s from a picture to its report; there is one of each an action
AT_REST = 0.01  # rad/s; the arm moves while any joint is faster
_RADIUS, _LENGTH = 0.045, 0.3  # of a capsule for the hand and forearm, which points at the arm
_ALONG_X = (0.0, 0.5**0.5, 0.0, 0.5**0.5)  # x y z w
_TO_CENTRE = np.array([_LENGTH / 2 + _RADIUS, 0.0, 0.0])  # from the fingertips
# The corners of the boxes in which the fingertips wait and work. The arm works at x = 0.42.
_HOME = (1.05, -0.3, 0.2), (1.15, 0.3, 0.3)
_WORK = (0.35, -0.35, 0.13), (0.6, 0.35, 0.3)
_WAITING, _WORKING = (0.5, 2.5), (0.5, 1.5)  # s; the least and the most
_SLOWEST = 0.6  # share of SPEED


class XArmHand(XArmBin):
    """The hand takes no notice of the arm, so it moves alike under every method.

    It is kept out of the physics, where it would push a resting arm into motion. MuJoCo looks for
    its contacts in a copy of each tick's state, and they count if the arm moved in that tick.

    Attributes:
        touches_at_rest: Ticks of this episode in which the hand was in an arm that stood still.
    """

    max_steps = 800
    methods = ("none", "zone", "slow_zone", "slide")
    perception_delay = DELAY

    def __init__(self) -> None:
        super().__init__()
        model = self.sim.model
        self._copy, self._hand = mujoco.MjData(model), model.body("hand")
        self._arm = model.body_rootid == model.body_rootid[model.body("link_tcp").id]
        self._shape = Capsule("hand", _RADIUS, _LENGTH, max_speed=SPEED)

    def furnish(self, world: mujoco.MjsBody) -> None:
        super().furnish(world)
        quat = np.roll(_ALONG_X, 1)
        body = world.add_body(name="hand", pos=(FAR_AWAY, 1, 1), quat=quat, mocap=True)
        body.add_geom(type=mujoco.mjtGeom.mjGEOM_CAPSULE, size=(_RADIUS, _LENGTH / 2, 0.0))

    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        super().reset(random, obstacles=False)
        self._is_there, self._path = obstacles, reaches(random)
        self._trail = deque([next(self._path)], maxlen=round(DELAY / TICK) + 1)
        self.touches_at_rest = 0

    def shapes(self) -> tuple[Shape, ...]:
        rest = tuple(shape for shape in self.sim.shapes() if not shape.name.startswith("hand/"))
        late = self._shape.at(self._trail[0].tolist(), _ALONG_X)
        return (*rest, late) if self._is_there else rest

    def tell(self, controller: Controller) -> None:
        controller.set_obstacles(self.sim.data.time, self.shapes())

    def advance(self, command: np.ndarray, fingers: Mapping[str, float]) -> None:
        before = self.sim.q
        super().advance(command, fingers)
        self._trail.append(next(self._path))
        touched = self._touched() if self._is_there else []
        if np.abs(self.sim.q - before).max() > AT_REST * TICK:
            self.sim.unintended.update(("hand", body) for body in touched)
        else:
            self.touches_at_rest += bool(touched)

    def _touched(self) -> list[str]:
        """The bodies of the arm, and the item if it is held, that the hand is in."""
        sim, model, copy = self.sim, self.sim.model, self._copy
        copy.qpos[:], copy.mocap_pos[self._hand.mocapid[0]] = sim.data.qpos, self._trail[-1]
        mujoco.mj_kinematics(model, copy)
        mujoco.mj_collision(model, copy)
        pairs = model.geom_bodyid[copy.contact.geom]
        bodies = [model.body(body) for body in pairs[:, ::-1][pairs == self._hand.id]]
        return [b.name for b in bodies if self._arm[b.id] or (sim.holder and b.name == sim.item)]


def reaches(random: np.random.Generator) -> Iterator[np.ndarray]:
    """The capsule's centre in each tick. It waits, reaches in, works, and withdraws, for ever."""
    here = random.uniform(*_HOME)
    while True:
        for pause, box in ((_WAITING, _WORK), (_WORKING, _HOME)):
            yield from [here + _TO_CENTRE] * round(random.uniform(*pause) / TICK)
            start, here = here, random.uniform(*box)
            peak = SPEED * random.uniform(_SLOWEST, 1.0)
            ticks = int(np.ceil(np.pi / 2 * np.linalg.norm(here - start) / peak / TICK))
            for share in (1 - np.cos(np.linspace(0, np.pi, ticks + 1)[1:])) / 2:
                yield start + share * (here - start) + _TO_CENTRE
