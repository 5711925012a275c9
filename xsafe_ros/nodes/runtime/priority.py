"""Real-time scheduling for the thread that ticks."""

import os
from collections.abc import Callable


def raise_priority(priority: int, warn: Callable[[str], object]) -> None:
    """Let this thread run before all ordinary ones. Threads that it starts stay ordinary."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError as error:
        warn(f"realtime_priority is not in effect: {error}; the limit is `ulimit -r`")


def restore_priority() -> None:
    # Only a privileged process may clear the flag.
    os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
