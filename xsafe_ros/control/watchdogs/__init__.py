"""Each watches one input, and says why the arm must hold."""

from collections.abc import Callable

from xsafe_ros.control.causes import Cause

Watchdog = Callable[[float], Cause | None]  # from the time to a reason to hold, if there is one
