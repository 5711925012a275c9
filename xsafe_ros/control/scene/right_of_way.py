"""Lets the scene's thread stand back for a tick, which would otherwise share the GIL with it."""

import math
import threading
import time

ONE_ITEM, ALL_ITEMS = 4e-4, 1.5e-3  # s of room to ask for: to handle a marker, or to index them all
_SHORTEST_GAP = 0.0025  # s between ticks below which standing back would starve the scene
_PATIENCE = 0.01  # s that a tick may be late before it is no longer waited for


class RightOfWay:
    """One thread notes its ticks; another gives way. Until a tick is noted, nothing waits."""

    def __init__(self) -> None:
        self._due = -math.inf
        self._ticked = threading.Event()

    def note_tick(self, until_next: float) -> None:
        self._due = time.monotonic() + until_next if until_next >= _SHORTEST_GAP else -math.inf
        self._ticked.set()

    def give_way(self, room: float = ONE_ITEM) -> None:
        """If the next tick is due within `room` seconds, sleep until it has run."""
        due = self._due
        left = due - time.monotonic()
        if -_PATIENCE < left < room:
            self._ticked.clear()
            if self._due == due:  # or it ran just now
                self._ticked.wait(left + _PATIENCE)
