"""Says how far the kernels' compilation has come, while the thread that needs them is blocked."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from xsafe_ros.collision import jit

_PERIOD = 0.5  # s between reports
_LOG_PERIOD = 5.0  # s


class _FirstMiss(event.Listener):
    """Numba announces only what it could not find in the cache."""

    def __init__(self) -> None:
        self.time: float | None = None

    def on_start(self, _: Any) -> None:
        if self.time is None:
            self.time = time.monotonic()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def progress(
    log: Callable[[str], object], show: Callable[[str], object] = lambda _: None
) -> Iterator[None]:
    """Report on whatever the block compiles. With a warm cache, nothing is said.

    Args:
        log: Gets a line every few seconds, and one at the end.
        show: Gets the same line twice a second. Both are called from another thread.
    """
    miss, over = _FirstMiss(), threading.Event()

    def report() -> None:
        logged = -_LOG_PERIOD
        while not over.wait(_PERIOD):
            if miss.time is None:
                continue
            seconds = time.monotonic() - miss.time
            ready = sum(bool(kernel.overloads) for kernel in jit.ENTRIES)
            line = (
                f"compiling the kernels, once: {ready} of {len(jit.ENTRIES)} done "
                f"after {seconds:.0f} s (the first few take longest)"
            )
            show(line)
            if seconds - logged >= _LOG_PERIOD:
                logged = seconds
                log(line)

    reporter = threading.Thread(target=report, name="compiling", daemon=True)
    reporter.start()
    try:
        with event.install_listener("numba:compile", miss):
            yield
    finally:
        over.set()
        reporter.join()
    if miss.time is not None:
        log(f"compiled the kernels in {time.monotonic() - miss.time:.0f} s")
