"""The arithmetic of stopping in whole ticks.

A step is the move of one tick. Its *pace* is its size in units of the largest change that the
acceleration limits allow in a tick, so braking takes one off the pace every tick. Distances in
the same unit are called *spans*.
"""

import math

ROUNDING = 1 + 1e-9  # a ratio to a limit that is no larger than this is within the limit


def stopping_span(pace: float) -> float:
    """The span of a step at `pace` and of all the braking steps after it."""
    whole = math.floor(pace)
    return (whole + 1) * (pace - whole / 2)


def stopping_pace(span: float) -> float:
    """The highest pace that stops within `span`: the inverse of `stopping_span`."""
    whole = math.floor((math.sqrt(1 + 8 * span) - 1) / 2)
    return span / (whole + 1) + whole / 2
