"""What the demo's policy does: it drives an xArm7 at obstacles and back. Needs no ROS."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from xsafe_ros.control.scene.markers import Kind, Marker

RATE = 50.0  # Hz
JOINT_NAMES = [f"joint{number}" for number in range(1, 8)]
HOME = np.array([0.0, -0.5, 0.0, 0.9, 0.0, 1.4, 0.0])
_SPEED = 0.9  # rad/s of the fastest joint
_DWELL = 0.2  # s at the far end of a push
_APPEAR_AT = 0.2  # share of a push after which its new obstacle appears
_ARRIVED = 0.002  # rad

# The table is not among them: the filter and the simulated arm both have it by default.
SCENE: tuple[Marker, ...] = (
    Marker("carton", kind=Kind.CUBE, scale=(0.12, 0.16, 0.1), position=(0.6, -0.2, 0.05)),
    Marker("plate", kind=Kind.CUBE, scale=(0.16, 0.004, 0.2), position=(0.58, 0.2, 0.1)),
    Marker("post", kind=Kind.CYLINDER, scale=(0.06, 0.06, 0.4), position=(0.29, 0.25, 0.2)),
)
_BALL = Marker("ball", kind=Kind.SPHERE, scale=(0.1, 0.1, 0.1), position=(0.28, -0.24, 0.31))
HAND_SPEED = "objects.demo_hand.max_speed:=0.5"  # the filter's parameter; the hand keeps to 0.3 m/s


def _hand_path() -> list[Marker]:
    """Round the base: in before the arm can be there, a pause, and slowly out again."""
    times = np.arange(0.0, 1.8, 1 / RATE)
    angles = np.interp(times, (0.0, 0.36, 0.8, 1.8), (-1.0, -0.71, -0.71, -1.25))
    places = [(0.37 * math.cos(angle), 0.37 * math.sin(angle), 0.31) for angle in angles]
    return [_BALL._replace(ns="demo_hand", position=place) for place in places]


@dataclass(frozen=True)
class Leg:
    """A straight move from HOME to `goal` and back."""

    name: str
    goal: tuple[float, ...]
    appears: tuple[Marker, ...] = ()


FREE_LEG = Leg("through free space", (-0.6, -0.4, 0.0, 0.9, 0.0, 1.3, 0.0))
HAND_LEG = Leg("towards a hand that reaches in", FREE_LEG.goal)
LEGS = (
    FREE_LEG,
    HAND_LEG,
    Leg("into the table", (0.0, 0.35, 0.0, 0.75, 0.0, 0.4, 0.0)),
    Leg("into a ball that appears on the way", FREE_LEG.goal, appears=(_BALL,)),
    Leg("into a post", (0.55, -0.3, 0.0, 0.9, 0.0, 1.2, 0.0)),
)


class DemoScript:
    """A single pass through LEGS.

    Attributes:
        measured: The arm's joint positions, for the caller to keep up to date. Each leg waits for
            the arm to be home, so however late it runs, no obstacle appears on top of it.
        scene: The obstacles as of the latest target.
        leg: The leg of the latest target.
    """

    def __init__(self) -> None:
        self.measured = np.full(len(HOME), np.nan)
        self.scene = SCENE
        self.leg = FREE_LEG

    def targets(self) -> Iterator[np.ndarray]:
        """One target for each period of RATE."""
        yield from self._wait_at(HOME)
        for leg in LEGS:
            self.leg = leg
            goal = np.array(leg.goal)
            path = np.linspace(HOME, goal, round(np.abs(goal - HOME).max() / _SPEED * RATE) + 1)
            yield from self._past_hand(path) if leg is HAND_LEG else self._push(path, leg.appears)
            if leg in (FREE_LEG, HAND_LEG):  # the pushes begin only when the arm is known to follow
                yield from self._wait_at(goal)
            yield from [goal] * round(_DWELL * RATE)
            yield from path[::-1]
            yield from self._wait_at(HOME)

    def _push(self, path: np.ndarray, appears: tuple[Marker, ...]) -> Iterator[np.ndarray]:
        early = round(_APPEAR_AT * len(path))
        yield from path[:early]
        self.scene += appears
        yield from path[early:]

    def _past_hand(self, path: np.ndarray) -> Iterator[np.ndarray]:
        still = self.scene
        for index, hand in enumerate(_hand_path()):
            self.scene = (*still, hand)
            yield path[min(index, len(path) - 1)]
        self.scene = still

    def _wait_at(self, pose: np.ndarray) -> Iterator[np.ndarray]:
        while not np.abs(self.measured - pose).max() < _ARRIVED:
            yield pose


@dataclass
class Recording:
    """What was heard of one run.

    Attributes:
        targets: The time and joint1's position, for each of the policy's messages.
        states: The same for each of the arm's.
        arm: The values of each status of the simulated arm.
        filter: The same for the filter; empty in a run without it.
        driver: The same for the driver; empty unless the arm is the emulator.
        viewer: The values of the viewer's last status, if there is a viewer.
        done: Whether the script has ended.
    """

    targets: list[tuple[float, float]] = field(default_factory=list)
    states: list[tuple[float, float]] = field(default_factory=list)
    arm: list[dict[str, str]] = field(default_factory=list)
    filter: list[dict[str, str]] = field(default_factory=list)
    driver: list[dict[str, str]] = field(default_factory=list)
    viewer: dict[str, str] = field(default_factory=dict)
    done: bool = False
