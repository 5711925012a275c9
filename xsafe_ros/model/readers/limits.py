"""The largest robot that is read. A Unitree G1 with two hands has 43 joints and 52 shapes."""

from xsafe_ros.errors import ModelError

# All but the first are what the kernels have room for.
LIMITS = {
    "links": 1000,
    "moving joints": 127,
    "collision shapes": 2048,
    "filtered joints": 64,
    "pairs of collision shapes to check": 1 << 19,
}


def check_count(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise ModelError(f"the robot has {count} {what}; the limit is {LIMITS[what]}")
