"""The arithmetic of stopping in whole ticks.

A step is the move of one tick. Its *pace* is its size in units of the largest change that the
acceleration limits allow in a tick, so braking takes one off the pace every tick. Distances in
the same unit are called *spans*.
"""

import math

ROUNDING = 1 + 1e-9  # a ratio to a limit that is no larger than this is within the limit
_RAMPS = 6.0
_LAST_TICKS = 6.0  # near its end the curve is too steep for whole ticks, and becomes this slope


def stopping_span(pace: float) -> float:
    """The span of a step at `pace` and of all the braking steps after it."""
    whole = math.floor(pace)
    return (whole + 1) * (pace - whole / 2)


def stopping_pace(span: float) -> float:
    """The highest pace that stops within `span`: the inverse of `stopping_span`."""
    whole = math.floor((math.sqrt(1 + 8 * span) - 1) / 2)
    return span / (whole + 1) + whole / 2


def smooth_pace(span: float, ramp: float) -> float:
    """As `stopping_pace`, where a change takes `ramp` ticks to build up."""
    # As if the ramp were longer, since the arm is braking already while it follows this curve.
    slow = _RAMPS * ramp + 1.0
    pace = (
        (span * span / slow) ** (1 / 3)
        if span < slow**2
        else math.sqrt(slow**2 / 4 + 2 * span) - slow / 2
    )
    return max(min(pace, span / _LAST_TICKS), min(span, 0.25 / max(ramp, 1.0)))
