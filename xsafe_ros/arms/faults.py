"""The ways in which a real arm falls short of its commands, for the simulated one to copy."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from xsafe_ros.parameters import Settings, parameter


@dataclass(frozen=True)
class ArmFaults(Settings):
    """All are off by default. Only `feedback_delay` also applies to a gripper."""

    speed_override: float = parameter(
        1.0, "Share of the joints' top speeds that is left, as by a pendant.", limits=(0.001, 1.0)
    )
    servo_lag: float | tuple[float, ...] = parameter(
        0.0,
        "Time by which a soft servo trails its target, on top of the usual lag. With any, each "
        "joint chases its target by itself, so the arm leaves the straight way.",
        unit="s",
        limits=(0.0, 2.0),
        per_joint=True,
    )
    sag: float | tuple[float, ...] = parameter(
        0.0,
        "Steady offset of a joint from its target.",
        unit="rad or m",
        limits=(-0.2, 0.2),
        per_joint=True,
    )
    feedback_delay: float = parameter(
        0.0, "Age of the reported positions and velocities.", unit="s", limits=(0.0, 2.0)
    )
    feedback_noise: float = parameter(
        0.0,
        "Standard deviation of the noise on each reported position.",
        unit="rad or m",
        limits=(0.0, 0.1),
    )
    noise_seed: int = parameter(0, "Seed of that noise.", limits=(0, 2**31))


class Feedback:
    """What the arm's encoders report: the state of some steps ago, with noise on the positions."""

    def __init__(self, faults: ArmFaults, dof: int, time_step: float) -> None:
        steps = round(faults.feedback_delay / time_step)
        self._history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=steps + 1)
        self._dof, self._noise = dof, faults.feedback_noise
        self._random = np.random.default_rng(faults.noise_seed)

    def note(self, positions: np.ndarray, velocities: np.ndarray) -> None:
        """Take over the arrays of one step's true state."""
        if self._noise:
            positions[: self._dof] += self._random.normal(0.0, self._noise, self._dof)
        self._history.append((positions, velocities))

    @property
    def positions(self) -> np.ndarray:
        return self._history[0][0].copy()

    @property
    def velocities(self) -> np.ndarray:
        return self._history[0][1].copy()
