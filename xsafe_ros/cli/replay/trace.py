"""What a replay did, in a size that hardly grows with the length of the bag."""

import hashlib
import math
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xsafe_ros.cli.options import Loaded
from xsafe_ros.collision.world import Clearance
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.controller import Tick
from xsafe_ros.model.shapes import WORLD, Shape

BINS = 900  # slices of the bag's time; each keeps its worst values, so no spike is lost
MOST_EPISODES = 100
MOST_SHAPES = 150
FREE, INTERVENED, HELD = 1, 2, 3  # what a slice shows; 0 is no target
_SAME_EPISODE = 0.25  # s; a cause that returns sooner goes on with its episode


class Sample(NamedTuple):
    """The measurements of one tick. What is unknown is None or NaN."""

    time: float
    pose: np.ndarray | None
    recorded_pose: np.ndarray | None
    nearest: Clearance
    recorded_clearance: float
    lag: float
    compute_time: float


@dataclass
class Episode:
    """A stretch of interventions, or of one fault.

    Attributes:
        nearest: The sample with the least clearance.
        causes: The ticks of each cause.
        details: The first detail of each cause.
    """

    start: float
    end: float
    is_fault: bool
    nearest: Sample
    causes: Counter[Key] = field(default_factory=Counter)
    details: dict[Key, str] = field(default_factory=dict)


class Trace:
    """The counts, episodes and curves of one replay.

    Attributes:
        steps: Ticks that followed a target.
        interventions: Those of them with a cause, as in the node's status.
        faults: The ticks that each fault was seen in.
        shapes: The obstacles at rest, each as it was last.
        appeared: When each of them was first there.
    """

    def __init__(self, loaded: Loaded, duration: float) -> None:
        setup = loaded.configuration
        self.loaded = loaded
        self.duration = max(duration, 1 / setup.control.rate)
        self.steps = self.interventions = self.episode_count = 0
        self.faults: Counter[Key] = Counter()
        self.compute_times = array("f")
        self.nearest: Sample | None = None
        self.shapes: dict[str, Shape] = {}
        self.appeared: dict[str, float] = {}
        self.state = np.zeros(BINS, dtype=int)
        self.clearance, self.recorded_clearance, self.lag, self.compute_time = np.full(
            (4, BINS), np.nan
        )
        self.poses, self.recorded_poses = np.full((2, BINS, setup.robot.dof), np.nan)
        self._period = 1 / setup.control.rate
        self._episodes: list[Episode] = []
        self._open: dict[Key | None, Episode] = {}  # by fault; None is for interventions
        self._digest = hashlib.sha256()
        self.note_scene(0.0, setup.fixed)

    @property
    def digest(self) -> str:
        """Of every command, state and cause, so equal for equal decisions."""
        return self._digest.hexdigest()[:12]

    @property
    def episodes(self) -> list[Episode]:
        """In order of time. Of too many, faults are kept first, and then the longest."""
        return sorted(self._weightiest(), key=lambda episode: episode.start)

    def note_scene(self, now: float, shapes: Sequence[Shape]) -> None:
        for shape in shapes:
            has_room = shape.name in self.shapes or len(self.shapes) < MOST_SHAPES
            if shape.frame == WORLD and has_room:
                self.shapes[shape.name] = shape
                self.appeared.setdefault(shape.name, now)

    def add(self, sample: Sample, tick: Tick, incidents: Sequence[Cause] = ()) -> None:
        """`incidents` are the faults that began since the last tick, even if they are over."""
        cause = tick.cause
        command = b"" if tick.command is None else tick.command.tobytes()
        self._digest.update(command + f"{tick.others}{tick.state}{cause}".encode(errors="replace"))
        faults = {each.key: each for each in (*incidents, cause) if each and each.is_fault}
        self.faults.update(faults.keys())
        self.steps += tick.following
        self.interventions += tick.following and cause is not None
        self.compute_times.append(sample.compute_time)
        self.nearest = _nearer(self.nearest, sample)
        state = FREE if tick.following else 0
        if tick.following and cause and not cause.is_fault:
            state = INTERVENED
            self._note(None, cause, sample)
        for key, fault in faults.items():
            state = HELD
            self._note(key, fault, sample)
        self._fill(sample, state)

    def _fill(self, sample: Sample, state: int) -> None:
        first = min(int(sample.time / self.duration * BINS), BINS - 1)
        at = slice(first, max(int((sample.time + self._period) / self.duration * BINS), first + 1))
        self.state[at] = np.maximum(self.state[at], state)
        for series, worse, value in (
            (self.clearance, np.fmin, sample.nearest.distance),
            (self.recorded_clearance, np.fmin, sample.recorded_clearance),
            (self.lag, np.fmax, sample.lag),
            (self.compute_time, np.fmax, sample.compute_time),
        ):
            series[at] = worse(series[at], value)
        if sample.pose is not None and sample.recorded_pose is not None:
            self.poses[at], self.recorded_poses[at] = sample.pose, sample.recorded_pose

    def _note(self, fault: Key | None, cause: Cause, sample: Sample) -> None:
        episode = self._open.get(fault)
        if episode is None or sample.time - episode.end > _SAME_EPISODE:
            episode = Episode(sample.time, sample.time, fault is not None, sample)
            if len(self._episodes) >= 2 * MOST_EPISODES:
                running = [each for each in self._open.values() if each.end >= sample.time - 1]
                kept = {id(each): each for each in (*self._weightiest(), *running)}
                self._episodes = list(kept.values())
            self._open[fault] = episode
            self._episodes.append(episode)
            self.episode_count += 1
        episode.end = sample.time + self._period
        episode.nearest = _nearer(episode.nearest, sample)
        episode.causes[cause.key] += 1
        episode.details.setdefault(cause.key, cause.detail)

    def _weightiest(self) -> list[Episode]:
        ranked = sorted(self._episodes, key=lambda e: (not e.is_fault, e.start - e.end))
        return ranked[:MOST_EPISODES]


def _nearer(old: Sample | None, new: Sample) -> Sample:
    if old is None or math.isnan(old.nearest.distance):
        return new
    return new if new.nearest.distance < old.nearest.distance else old
