"""Random actions in a MuJoCo environment, without and with the wrapper. Needs gymnasium[mujoco]."""

from pathlib import Path

import numpy as np
from gymnasium.envs.mujoco import MujocoEnv
from gymnasium.spaces import Box

from xsafe_ros.gym import SafeMujocoActions


class Cell(MujocoEnv):
    """An action is the positions of three joints and a finger. The post moves between episodes."""

    def __init__(self):
        self.metadata = {"render_modes": ["human", "rgb_array", "depth_array", "rgbd_tuple"]}
        path = Path(__file__).resolve().with_name("cell.xml")
        super().__init__(str(path), 50, Box(-np.inf, np.inf, (4,), np.float64))

    def reset_model(self):
        self.data.mocap_pos[0, :2] = self.np_random.uniform(0.2, 0.4, 2)
        return self.data.qpos[-4:].copy()

    def step(self, action):
        hit = False
        for _ in range(self.frame_skip):
            self.do_simulation(action, 1)
            bodies = self.model.geom_bodyid[self.data.contact.geom]
            hit |= bool((bodies >= self.model.body("turret").id).any())
        return self.data.qpos[-4:].copy(), 0.0, False, False, {"hit": hit}


def explore(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.step(env.action_space.sample())[-1] for _ in range(40)]


if __name__ == "__main__":
    print("unguarded:", sum(info["hit"] for info in explore(Cell())), "steps with a contact")

    joints = ["pan", "shoulder", "elbow"]
    env = SafeMujocoActions(Cell(), joints, entries=[0, 1, 2], parameters={"margin": 0.02})
    infos = explore(env)
    print("guarded:", sum(info["hit"] for info in infos), "steps with a contact")
    print("interventions:", sum(info["xsafe"]["intervened"] for info in infos))
