"""Keeps the filter's scene up to date, and tells the tick when it cannot be trusted."""

import math
from collections.abc import Sequence

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.frames import Frames
from xsafe_ros.control.scene_store import SceneMessage, SceneStore
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.errors import SceneError
from xsafe_ros.model.shapes import Shape
from xsafe_ros.safeguard.filter import SafetyFilter

MAX_OBJECTS = 10_000


class Scene:
    """Fixed obstacles plus markers. One thread may update it while another asks for `fault`.

    Attributes:
        waiting_since: When the oldest message that is not in effect yet arrived; None if none.
    """

    def __init__(
        self, guard: SafetyFilter, frames: Frames | None = None, fixed: Sequence[Shape] = ()
    ) -> None:
        self.waiting_since: float | None = None
        self._guard = guard
        self._store = SceneStore(frames or Frames(guard.robot))
        self._fixed = list(fixed)
        self._received_at: float | None = None
        self._problem: Cause | None = None
        guard.set_scene(self._fixed)

    def update(self, now: float, messages: Sequence[SceneMessage] = ()) -> None:
        """End lifetimes, and put the messages into effect together."""
        changed = self._store.expire(now)
        for message in messages:
            self._store.apply(message)
        if changed or messages:
            self._hand_over()
        if messages:
            self._received_at = max(message.time for message in messages)
        elif self._received_at is not None and self._received_at > now:
            self._received_at = -math.inf  # the clock jumped back

    def distrust(self, reason: str) -> None:
        """Hold until the whole scene is sent again, as some of it may have been lost."""
        self._store.apply(SceneMessage((), 0.0, problem=reason))
        self._problem = _summary(self._store.problems)

    def fault(self, now: float, settings: ControlSettings) -> Cause | None:
        problem, received_at, waiting_since = self._problem, self._received_at, self.waiting_since
        if problem:
            return problem
        timeout = settings.scene_timeout
        if received_at is None and (settings.require_scene or timeout):
            return Cause(Key.NO_SCENE, "waiting for a first scene message; an empty one will do")
        if received_at is not None and timeout and now - received_at > timeout:
            return Cause(Key.STALE_SCENE, f"no scene message within {timeout:g} s")
        if waiting_since is not None and abs(now - waiting_since) > settings.max_scene_delay:
            delay = settings.max_scene_delay
            return Cause(Key.LATE_SCENE, f"a scene message is not in effect after {delay:g} s")
        return None

    def _hand_over(self) -> None:
        shapes, problems = self._fixed + self._store.shapes, self._store.problems
        if problems:  # hold at once; a hold ends only after the filter has the new scene
            self._problem = _summary(problems)
        try:
            if len(shapes) > MAX_OBJECTS:
                raise SceneError(f"the scene has {len(shapes)} objects; the limit is {MAX_OBJECTS}")
            if tuple(shapes) != self._guard.scene:
                self._guard.set_scene(shapes)
        except SceneError as error:
            problems.append(str(error))
        self._problem = _summary(problems) if problems else None


def _summary(problems: list[str]) -> Cause:
    more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
    return Cause(Key.BAD_SCENE, problems[0] + more)
