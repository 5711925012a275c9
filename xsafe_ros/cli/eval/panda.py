"""robosuite's PickPlace: a Panda takes the can from among the other objects to its compartment."""

import logging
import warnings

import mujoco
import numpy as np

from xsafe_ros.cli.eval.policy import Policy, Script
from xsafe_ros.cli.eval.simulation import Hand, Simulation, make_servo
from xsafe_ros.cli.eval.task import FAR_AWAY, UP, MissingPackage, Task, pick, place
from xsafe_ros.model.mjscene import arm_from_mjmodel

_FINGERS = ("gripper0_right_finger_joint1", "gripper0_right_finger_joint2")
HAND = Hand(
    joints=tuple(f"robot0_joint{index}" for index in range(1, 8)),
    body="gripper0_right_eef",
    offset=(0.0, 0.0, 0.0),
    gripper="gripper0_right_right_gripper",
    fingers=("gripper0_right_leftfinger", "gripper0_right_rightfinger"),
    opened=dict(zip(_FINGERS, (0.04, -0.04), strict=True)),
    closed=dict.fromkeys(_FINGERS, 0.0),
)
_DOWN = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_NEARER = (-0.04, -0.05, 0.0)  # the middle of the compartment is at the end of the arm's reach
_CAN = "Can_main"


class PandaCan(Task):
    """The model, the layouts and the goal region are robosuite's; the joint servos are ours."""

    def __init__(self) -> None:
        logging.getLogger("robosuite_logs").disabled = True
        try:
            import robosuite

            self._env = env = robosuite.make(
                "PickPlace",
                robots="Panda",
                has_renderer=False,
                has_offscreen_renderer=False,
                use_camera_obs=False,
            )
        except (ImportError, ValueError) as error:  # the latter from a MuJoCo that is too new
            raise MissingPackage(f"it needs robosuite 1.5.2 on MuJoCo 3.3.7 ({error})") from None
        model = env.sim.model._model
        for joint in HAND.joints:
            make_servo(model, joint, 10000.0, 80.0 if joint in HAND.joints[:5] else 12.0)
        floors = [f"{name}/{_first_solid_geom(model, name)}" for name in ("bin1", "bin2")]
        self.sim = Simulation(model, [HAND], _CAN, floors)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*unguarded: fixed_mount0_torso$")  # a mere cover
            self.robot = arm_from_mjmodel(model, HAND.joints)
        self._compartment = env.object_to_id["can"]

    def reset(self, random: np.random.Generator, obstacles: bool) -> None:
        env = self._env
        env.rng.bit_generator.state = random.bit_generator.state
        layout = env.placement_initializer.sample()
        poses = {}
        for index, thing in enumerate(env.objects):
            position, quat, _ = layout[thing.name]
            stays = obstacles or thing.root_body == _CAN
            poses[thing.root_body] = [*(position if stays else (FAR_AWAY, index, 0.1)), *quat]
        self.sim.reset(env.robots[0].init_qpos + env.rng.normal(0, 0.02, 7), poses)

    def script(self, policy: Policy) -> Script:
        floor = self._env.target_bin_placements[self._compartment] + _NEARER
        while True:
            yield from pick(policy, HAND, _DOWN, grasp=0.02, hover=0.18)
            yield from place(policy, HAND, floor + 0.26 * UP, floor + 0.15 * UP)

    def succeeded(self) -> bool:
        outside = self._env.not_in_bin(self.sim.item_position, self._compartment)
        return not outside and self.sim.holder is None


def _first_solid_geom(model: mujoco.MjModel, body: str) -> int:
    return int(np.argmax((model.geom_bodyid == model.body(body).id) & (model.geom_contype > 0)))
