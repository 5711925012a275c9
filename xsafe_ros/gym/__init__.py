"""Gymnasium wrappers that filter each action. See docs/guides/learning-code.md."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.errors import InputError, ModelError, ParameterError
from xsafe_ros.gym.action_format import ActionFormat
from xsafe_ros.gym.strides import Stride, stride
from xsafe_ros.model.mjscene import Handling, MjScene, arm_from_mjmodel
from xsafe_ros.model.readers.srdf import Semantics
from xsafe_ros.model.shapes import Shape
from xsafe_ros.safeguard.arguments import OtherJoints, configuration
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status

try:
    import gymnasium
except ImportError as error:
    raise ImportError("xsafe_ros.gym needs `pip install gymnasium`") from error

_NO_WAY = "no action within the action space is proved free"


class SafeActions(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Passes on only actions whose straight joint-space move is proved free.

    The proof holds both from the last command and from the measured pose, so an arm that lags is
    not sent across a corner, and one that sags does not sink step by step. Where the two cannot be
    reconciled, the measured pose counts. `info["xsafe"]` tells what was done.

    Args:
        positions: From an observation to the positions of the filtered joints.
        entries: Where each filtered joint is in an action. Other entries pass untouched.
        relative: None for absolute actions; or what they are added to: "measured" for the pose at
            the start of the step, "command" for the target before.
        scale, offset: An entry stands for `offset + scale * entry` rad or m.
        max_steps: The most filter steps, each of `max_step`, that one action may span.
        other_joints: From an observation to the `other_joints` of SafetyFilter.
        scene: From an observation to all obstacles. Without it the guard's scene stays.
    """

    def __init__(
        self,
        env: gymnasium.Env,
        guard: SafetyFilter,
        positions: Callable[[Any], ArrayLike],
        *,
        entries: Sequence[int] | None = None,
        relative: str | None = None,
        scale: ArrayLike = 1.0,
        offset: ArrayLike = 0.0,
        max_steps: int = 50,
        other_joints: Callable[[Any], OtherJoints] | None = None,
        scene: Callable[[Any], Iterable[Shape]] | None = None,
    ) -> None:
        _record(self, locals())
        gymnasium.Wrapper.__init__(self, env)
        space = env.action_space
        is_box = isinstance(space, gymnasium.spaces.Box)
        if not is_box or len(space.shape or ()) not in (1, 2) or np.dtype(space.dtype).kind != "f":
            raise ParameterError(f"actions must be a vector or a chunk of floats, not {space}")
        assert isinstance(space, gymnasium.spaces.Box)
        if not isinstance(max_steps, int) or max_steps < 1:
            raise ParameterError(f"max_steps must be a whole number from 1 up, not {max_steps!r}")
        self.guard = guard
        dof = guard.robot.dof
        self._format = ActionFormat(dof, space.low, space.high, entries, relative, scale, offset)
        self._positions, self._other_joints, self._scene = positions, other_joints, scene
        self._max_steps = max_steps
        self._command: np.ndarray | None = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._begin_episode()
        if seed is not None:
            self.guard.configure(seed=int(seed) % 2**31)
        self._observe(observation)
        self._command = self._measured
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self._command is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        rows, wished = self._format.rows(action), self._command
        command, strides, corrections = self._command, [], []
        for index, row in enumerate(rows):
            # Later rows of a chunk keep to the policy's own path, whatever became of this one.
            wished = self._format.positions(row, self._format.base(self._measured, wished))
            base = self._format.base(self._measured, command)
            strides.append(self._stride(index, base, command, wished))
            if not np.array_equal(strides[-1].end, self._format.positions(row, base)):
                self._format.write(row, base, strides[-1].end)
            command = self._format.positions(row, base)
            corrections.append(float(np.linalg.norm(strides[-1].end - wished)))
        safe = rows.reshape(np.shape(action))
        observation, reward, terminated, truncated, info = self.env.step(safe.copy())
        self._command = command
        self._observe(observation)
        report = self._report(safe, strides, max(corrections))
        return observation, reward, terminated, truncated, {**info, "xsafe": report}

    def _begin_episode(self) -> None:
        """Runs after the environment's reset."""

    def _observe(self, observation: Any) -> None:
        self._measured = configuration(self.guard.robot, "positions", self._positions(observation))
        self._others = self._other_joints(observation) if self._other_joints else None
        if self._scene and (shapes := tuple(self._scene(observation))) != self.guard.scene:
            self.guard.set_scene(shapes)

    def _stride(self, index: int, base: Any, command: np.ndarray, target: np.ndarray) -> Stride:
        guard, measured, others = self.guard, self._measured, self._others
        fits = partial(self._format.can_express, index, base)
        plan = partial(stride, guard, target=target, others=others, max_steps=self._max_steps)
        if index:  # nothing is measured between the rows of a chunk
            found = plan(command, usable=fits)
        else:
            found = plan(
                command, usable=lambda q: fits(q) and guard.free_fraction(measured, q, others) == 1
            ) or plan(measured, usable=fits)
        if found is None and not fits(command):
            raise InputError(f"{_NO_WAY}, and none keeps the arm where it is")
        return found or Stride(command, Status.HELD, _NO_WAY)

    def _report(self, action: np.ndarray, strides: list[Stride], correction: float) -> dict:
        changed = next((s for s in strides if s.status is not Status.FREE), strides[0])
        return {
            "intervened": changed.status is not Status.FREE and correction > 0,
            "status": changed.status.value,
            "cause": changed.cause,
            "action": action,
            "correction": correction,
            "clearance": self.guard.clearance(self._measured, self._others).distance,
        }


class SafeMujocoActions(SafeActions):
    """SafeActions whose robot, pose and obstacles come from the environment's own simulation.

    Args:
        joints: The model's joints to filter. All bodies outside their trees are obstacles.
        parameters: The keywords of SafetyFilter.
        handling: From an observation to how bodies are held or may be touched, by their names.
        semantics: Pairs of the arm's bodies to ignore, besides the model's own `exclude` pairs.
        simulation: From the unwrapped environment to its MjModel and MjData.
        **keywords: Those of SafeActions, but for `scene`.
    """

    def __init__(
        self,
        env: gymnasium.Env,
        joints: Sequence[str],
        *,
        parameters: Mapping[str, Any] | None = None,
        handling: Callable[[Any], Mapping[str, Handling]] | None = None,
        semantics: Semantics | None = None,
        simulation: Callable[[Any], tuple[mujoco.MjModel, mujoco.MjData]] | None = None,
        **keywords: Any,
    ) -> None:
        _record(self, {**locals(), **keywords})
        self._simulation = partial(simulation or _model_and_data, env.unwrapped)
        self._joints, self._handling, self._semantics = list(joints), handling, semantics
        model, _ = self._simulation()
        guard = SafetyFilter(arm_from_mjmodel(model, joints, semantics), **(parameters or {}))
        super().__init__(env, guard, self._read_joints, scene=self._read_scene, **keywords)
        self._arm_shape = self._shape_of_arm(model)

    def _begin_episode(self) -> None:
        """A reset may have made a new model, resized the obstacles, or moved the arm's base."""
        model, _ = self._simulation()
        if (shape := self._shape_of_arm(model)) != self._arm_shape:
            old, robot = self.guard, arm_from_mjmodel(model, self._joints, self._semantics)
            self.guard, self._arm_shape = SafetyFilter(robot, **vars(old.settings)), shape
            self.guard.set_constraint(old.constraint)
        self._obstacles, self._posed = MjScene(model, self._joints), mujoco.MjData(model)
        self._addresses = [model.joint(name).qposadr[0] for name in self._joints]

    def _shape_of_arm(self, model: mujoco.MjModel) -> bytes:
        roots = [model.body_rootid[model.joint(name).bodyid[0]] for name in self._joints]
        bodies = np.isin(model.body_rootid, roots)
        geoms, joints = bodies[model.geom_bodyid], bodies[model.jnt_bodyid]
        parts = [model.body_pos[bodies], model.body_quat[bodies], model.jnt_range[joints]]
        parts += [model.geom_pos[geoms], model.geom_quat[geoms], model.geom_size[geoms]]
        return b"".join(part.tobytes() for part in parts)

    def _read_joints(self, _: Any) -> np.ndarray:
        return self._simulation()[1].qpos[self._addresses]

    def _read_scene(self, observation: Any) -> tuple[Shape, ...]:
        # After mj_step the poses are one substep old, and the environment's are not ours to update.
        (model, data), posed = self._simulation(), self._posed
        posed.qpos, posed.mocap_pos, posed.mocap_quat = data.qpos, data.mocap_pos, data.mocap_quat
        mujoco.mj_kinematics(model, posed)
        return self._obstacles.shapes(posed, self._handling(observation) if self._handling else {})


def _model_and_data(env: Any) -> tuple[mujoco.MjModel, mujoco.MjData]:
    if not isinstance(getattr(env, "model", None), mujoco.MjModel):
        raise ModelError(f"{type(env).__name__} has no MuJoCo `model`; give `simulation`")
    return env.model, env.data


def _record(wrapper: SafeActions, arguments: Mapping[str, Any]) -> None:
    """Keep the constructor's arguments, from which `env.spec` remakes the wrapper."""
    skipped = ("self", "env", "keywords", "__class__")
    kept = {name: value for name, value in arguments.items() if name not in skipped}
    gymnasium.utils.RecordConstructorArgs.__init__(wrapper, _disable_deepcopy=True, **kept)
