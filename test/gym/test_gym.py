"""The wrappers round a MujocoEnv, whose own contacts are the judge."""

import runpy
import subprocess
import sys

import mujoco
import numpy as np
import pytest
from support.ros import ROOT

from xsafe_ros import Box, InputError, ModelError, ParameterError, SafetyFilter
from xsafe_ros.model.mjscene import Handling, arm_from_mjmodel

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from xsafe_ros.gym import SafeActions, SafeMujocoActions  # noqa: E402

Cell = runpy.run_path(str(ROOT / "examples" / "gymnasium_env.py"))["Cell"]
JOINTS = ["pan", "shoulder", "elbow"]
SCALE = 0.25


class Restyled(Cell):
    """Takes the finger first, then the joints as `relative` says, in chunks of `rows`."""

    def __init__(self, relative=None, rows=0):
        super().__init__()
        self.relative, self.sent = relative, []
        high = np.array([1, 1, 1, 1] if relative else [1, 2, 1, 1.5], dtype=np.float32)
        high = np.tile(high, (rows, 1)) if rows else high
        self.action_space = gymnasium.spaces.Box(-high, high)

    def step(self, action):
        assert self.action_space.contains(action)
        measured, hit = self.data.qpos[-4:-1].copy(), False
        for finger, *arm in np.atleast_2d(action).astype(float):
            base = {"measured": measured, "command": self.data.ctrl[:3]}.get(self.relative)
            self.sent.append(np.array(arm) if base is None else base + SCALE * np.array(arm))
            *result, info = super().step(np.append(self.sent[-1], 0.02 + 0.02 * finger))
            hit |= info["hit"]
        return *result, {"hit": hit}


def guarded(env, correction="ray_mask", **keywords):
    relative = env.unwrapped.relative
    return SafeMujocoActions(
        env,
        JOINTS,
        entries=[1, 2, 3],
        relative=relative,
        scale=SCALE if relative else 1.0,
        parameters={"margin": 0.02, "correction": correction},
        **keywords,
    )


def wander(env, seed, steps):
    """The infos of a policy that holds a random action, with a bias towards the floor."""
    env.reset(seed=seed)
    random, space, infos = np.random.default_rng(seed), env.action_space, []
    for step in range(steps):
        if step % 4 == 0:
            action = (space.high * random.uniform([-1, -1, -0.4, -1], 1)).astype(np.float32)
        infos.append(env.step(action)[-1])
    return infos


def contacts(infos):
    return sum(info["hit"] for info in infos)


@pytest.mark.parametrize(
    ("relative", "rows", "correction"),
    [
        (None, 0, "ray_mask"),
        (None, 0, "slide"),
        (None, 2, "ray_mask"),
        ("measured", 0, "slide"),
        ("measured", 2, "ray_mask"),
        ("command", 2, "slide"),
    ],
)
@pytest.mark.parametrize("episodes", [1, pytest.param(10, marks=pytest.mark.slow)])
def test_the_guarded_arm_touches_nothing(relative, rows, correction, episodes):
    bare, env = Restyled(relative, rows), guarded(Restyled(relative, rows), correction)
    unguarded = sum(contacts(wander(bare, seed, 24)) for seed in range(episodes))
    infos = [info for seed in range(episodes) for info in wander(env, seed, 24)]
    print(relative, rows, correction, unguarded, contacts(infos), len(infos))
    assert unguarded >= 3 * episodes and contacts(infos) == 0
    assert any(info["xsafe"]["intervened"] for info in infos)
    assert np.abs(np.diff(env.unwrapped.sent, axis=0)).sum() > episodes  # and it does move


def test_a_far_safe_action_passes_bit_for_bit():
    env = guarded(Restyled())
    env.reset(seed=0)
    action = np.array([0.3, 0.1, -0.7, 0.2], dtype=np.float32)
    report = env.step(action)[-1]["xsafe"]
    assert np.array_equal(env.unwrapped.sent[-1], action[1:])
    assert np.array_equal(report["action"], action)
    assert (report["intervened"], report["status"], report["correction"]) == (False, "free", 0.0)


def test_a_slide_along_the_post_is_made_of_straight_free_moves():
    env = guarded(Restyled(), "slide")
    env.reset(seed=0)
    env.unwrapped.data.mocap_pos[0] = 0.53, 0.2, 0.3  # only the finger and the wrist reach it
    env.step(np.zeros(4))
    reports = [env.step([0, 0.75, -0.3, 0])[-1]["xsafe"] for _ in range(12)]
    pan, shoulder, _ = reports[-1]["action"][1:]
    assert "post" in reports[0]["cause"] and abs(pan / 0.75 - shoulder / -0.3) > 0.1  # off the ray
    judge, sent = Cell(), env.unwrapped.sent
    judge.data.mocap_pos[:] = env.unwrapped.data.mocap_pos
    judge.model.geom_margin[1] = 0.0199
    for q in np.linspace(sent[:-1], sent[1:], 40).reshape(-1, 3):
        judge.data.qpos[-4:-1] = q
        mujoco.mj_fwdPosition(judge.model, judge.data)
        assert not (judge.data.contact.geom == 1).any()


def test_an_arm_that_is_not_at_its_command_is_not_sent_through_the_post():
    env = guarded(Restyled())
    env.reset(seed=0)
    env.unwrapped.data.mocap_pos[0] = 0.4, 0.2, 0.3
    env.unwrapped.data.qpos[-4] = 1.2  # beyond the post, while the command is still 0
    env.unwrapped.frame_skip = 1
    env.step(np.zeros(4))
    env.unwrapped.frame_skip = 50
    infos = [env.step(np.zeros(4))[-1] for _ in range(4)]
    assert contacts(infos) == 0 and env.unwrapped.sent[-1][0] > 0.5


def test_an_arm_that_leans_on_the_floor_does_not_sink():
    env = guarded(Restyled("measured"), "slide")
    env.reset(seed=0)
    infos = [env.step([0, 0.02 * (-1) ** step, 1, 0])[-1] for step in range(30)]
    assert contacts(infos) == 0 and 0.01 < infos[-1]["xsafe"]["clearance"] < 0.025


def test_moving_bodies_are_followed_and_may_be_touched_on_request():
    def push(**keywords):
        env = guarded(Restyled(), **keywords)
        env.reset(seed=0)
        env.unwrapped.data.qpos[:3] = 0.5, 0.0, 0.1  # the crate, under the hand
        env.step([0, 0, -0.2, 0])
        return [env.step([0, 0, 0.25, 0])[-1] for _ in range(3)]

    infos = push()
    assert contacts(infos) == 0 and "crate" in infos[-1]["xsafe"]["cause"]
    assert contacts(push(handling=lambda _: {"crate": Handling(may_touch=("*",))})) > 0


def test_a_base_that_a_reset_moves_is_followed():
    env = guarded(Restyled())
    env.unwrapped.model.body("turret").pos[2] = 0.12
    env.reset(seed=0)
    assert contacts([env.step([0, 0, 0.4, 0])[-1] for _ in range(5)]) == 0


def test_any_environment_can_be_guarded_with_a_scene_and_a_constraint():
    bare = Cell()
    guard = SafetyFilter(arm_from_mjmodel(bare.model, JOINTS), margin=0.02)
    guard.set_constraint(lambda q: q[:, 0] > 0.1)
    floor = [Box("floor", (4, 4, 1), position=(0, 0, -0.5))]
    env = SafeActions(bare, guard, lambda o: o[:3], entries=range(3), scene=lambda _: floor)
    env.reset(seed=0)
    infos = [env.step([0, 0.9, 0, 0])[-1] for _ in range(4)]
    assert contacts(infos) == 0 and "floor" in infos[-1]["xsafe"]["cause"]
    reports = [env.step([0.5, 0, 0, 0])[-1]["xsafe"] for _ in range(2)]
    assert 0.09 < reports[-1]["action"][0] <= 0.1 and "constraint" in reports[-1]["cause"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_gymnasium_accepts_the_wrapper():
    spec = gymnasium.envs.registration.EnvSpec("Cell-v0", lambda: Restyled("measured"))
    env = guarded(gymnasium.make(spec))
    check_env(env, skip_render_check=True)
    assert env.spec.make().guard.settings.margin == 0.02


def test_bad_input_is_refused_and_moves_nothing():
    env = guarded(Restyled())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(4))
    env.reset()
    for action, text in ((np.zeros(3), "shape"), ([0, np.nan, 0, 0], "finite"), ("up", "numbers")):
        with pytest.raises(InputError, match=text):
            env.step(action)
    assert env.unwrapped.sent == []
    for keywords in ({}, {"entries": [0, 0, 1]}, {"entries": [0, 1, 2], "relative": True}):
        with pytest.raises(ParameterError, match=r"entries|relative"):
            SafeActions(Cell(), env.guard, np.copy, **keywords)
    with pytest.raises(ModelError, match="simulation"):
        SafeMujocoActions(gymnasium.make("Pendulum-v1"), JOINTS)


def test_the_package_needs_neither_gymnasium_nor_mink():
    script = "import sys, xsafe_ros; sys.exit('gymnasium' in sys.modules or 'mink' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
