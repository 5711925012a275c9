"""The largest robot that is read. A humanoid with two hands has about half of each."""

from xsafe_ros.errors import ModelError

# The last three are what the kernels have room for.
LIMITS = {
    "links": 1000,
    "moving joints": 256,
    "collision shapes": 2048,
    "filtered joints": 64,
    "pairs of collision shapes to check": 1 << 17,
}


def check_count(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise ModelError(f"the robot has {count} {what}; the limit is {LIMITS[what]}")
