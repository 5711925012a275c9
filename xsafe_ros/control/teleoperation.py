"""Turns an operator's poses and twists into joint targets. Time is an argument, in seconds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from xsafe_ros.control.inverse_kinematics import InverseKinematics
from xsafe_ros.errors import InputError
from xsafe_ros.parameters import Settings, parameter

_ITERATIONS = 4  # enough, since the goal is never far from the hand
_LONGEST_TICK = 0.1  # s that one call may move the goal by
_BRAKING_TIME = 0.25  # s in which the goal slows from full speed, as it gets to a pose
_STILL = (1e-4, 1e-3)  # m and rad within which the hand has not moved
_TWIST_PATIENCE = 0.15  # s of standing still after which the goal returns to the hand
_POSE_PATIENCE = 1.0  # s; long enough for the filter to free a deadlock


@dataclass(frozen=True)
class TeleopSettings(Settings):
    link: str = parameter("", "The link that is steered. Empty: the tool of the only arm.")
    max_linear_speed: float = parameter(
        0.25, "Speed limit of the link.", unit="m/s", limits=(0.001, 10.0)
    )
    max_angular_speed: float = parameter(
        1.0, "Limit of its rate of turn.", unit="rad/s", limits=(0.001, 20.0)
    )
    max_lead: float = parameter(
        0.15,
        "How far the target may run ahead of the arm, as a time at those speeds.",
        unit="s",
        limits=(0.02, 2.0),
    )
    twist_timeout: float = parameter(
        0.2, "A twist counts as zero when it is this old.", unit="s", limits=(0.01, 5.0)
    )


class Teleoperator:
    """Moves a goal pose as the operator asks, and solves for it from where the arm is.

    Nothing winds up while the filter blocks the arm: the goal is on a leash of `max_lead`, and
    returns to the hand once that stands still. So an arm that is set free does not leap, and one
    that is steered back answers at once.
    """

    def __init__(self, ik: InverseKinematics, settings: TeleopSettings) -> None:
        self.ik, self.settings = ik, settings
        self._speeds = (settings.max_linear_speed, settings.max_angular_speed)
        self.reset()

    @property
    def busy(self) -> bool:
        """Whether `target` may have something to say."""
        return self._goal is not None or self._pose is not None or bool(self._twist.any())

    def reset(self) -> None:
        """Forget everything, for when the arm's position is not known."""
        self._pose: np.ndarray | None = None
        self._twist = np.zeros(6)
        self._heard_at = self._ticked_at = -math.inf
        self._goal: np.ndarray | None = None
        self._resting_at, self._resting_since = np.eye(4), 0.0

    def move_to(self, now: float, pose: ArrayLike) -> None:
        """Head for a 4x4 pose in the world, in a straight line, until the hand stands still."""
        self._pose, self._heard_at = _finite("pose", pose, (4, 4)), now

    def move_at(self, now: float, twist: ArrayLike) -> None:
        """Move at a linear, then an angular velocity along the world's axes, about the link."""
        self._twist = _within(_finite("twist", twist, (6,)), self._speeds)
        self._pose, self._heard_at = None, now

    def stop(self) -> None:
        """Forget the operator's wish. The next target, if any, is where the arm is."""
        self._pose, self._heard_at, self._resting_since = None, -math.inf, -math.inf

    def target(self, now: float, q: np.ndarray) -> np.ndarray | None:
        """The joint target for an arm at q; None when there is nothing to do.

        The filter's last command makes a better q than the measured pose, which lags and sags.
        """
        elapsed = min(max(now - self._ticked_at, 0.0), _LONGEST_TICK)
        self._ticked_at = now
        fresh = 0 <= now - self._heard_at <= self.settings.twist_timeout
        if not fresh:
            self._twist = np.zeros(6)
        steering = self._pose is not None or self._twist.any()
        if not self.busy:
            return None
        hand = self.ik.pose(q)
        if self._goal is None:
            self._goal = self._resting_at = hand
            self._resting_since, elapsed = now, 0.0
        if self._has_stalled(now, hand):
            self._goal = hand
            if not (fresh and steering):
                self._goal = self._pose = None
                return q
        if self._pose is not None:
            way = _between(self._goal, self._pose)
            # The filter follows a stream closely, and would overshoot one that stopped dead.
            pace = min(math.sqrt(2 * _excess(way, self._speeds) / _BRAKING_TIME), 1.0)
            reach = [speed * pace * elapsed for speed in self._speeds]
            self._goal = _moved(self._goal, _within(way, reach))
        elif steering:
            self._goal = _moved(self._goal, self._twist * elapsed)
        leash = [speed * self.settings.max_lead for speed in self._speeds]
        self._goal = _moved(hand, _within(_between(hand, self._goal), leash))
        return self.ik.solve(q, self._goal, _ITERATIONS)

    def _has_stalled(self, now: float, hand: np.ndarray) -> bool:
        stopped = self._resting_since == -math.inf
        if not stopped and _excess(_between(self._resting_at, hand), _STILL) > 1:
            self._resting_at, self._resting_since = hand, now
        patience = _TWIST_PATIENCE if self._pose is None else _POSE_PATIENCE
        if 0 <= now - self._resting_since < patience:
            return False
        self._resting_at, self._resting_since = hand, now
        return True


def _finite(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(values, dtype=float)
    if array.shape != shape or not np.abs(array).max() < 1e6:
        raise InputError(f"a {name} must be finite and of shape {shape}, not {array.tolist()}")
    return array


def _between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The shift and the rotation vector, along the world's axes, from one pose to another."""
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    return np.concatenate([end[:3, 3] - start[:3, 3], turn])


def _moved(pose: np.ndarray, move: np.ndarray) -> np.ndarray:
    moved = pose.copy()
    moved[:3, 3] += move[:3]
    moved[:3, :3] = Rotation.from_rotvec(move[3:]).as_matrix() @ pose[:3, :3]
    return moved


def _excess(move: np.ndarray, limits: ArrayLike) -> float:
    return float((np.linalg.norm(move.reshape(2, 3), axis=1) / np.asarray(limits)).max())


def _within(move: np.ndarray, limits: ArrayLike) -> np.ndarray:
    """A move scaled as a whole to a linear and an angular limit."""
    return move / max(_excess(move, np.maximum(limits, 1e-12)), 1.0)
