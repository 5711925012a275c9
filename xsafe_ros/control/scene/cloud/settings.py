"""The parameters of point clouds and depth images."""

from dataclasses import dataclass

import numpy as np

from xsafe_ros.errors import ParameterError
from xsafe_ros.parameters import Settings, parameter

MAX_SENSORS = 4


@dataclass(frozen=True)
class CloudSettings(Settings):
    require_cloud: bool = parameter(False, "Hold until a first point cloud or depth image arrives.")
    depth_topics: tuple[str, ...] = parameter(
        (),
        "Topics of depth images, each with a camera_info beside it. The arm waits for them all.",
        item=str,
    )
    cloud_timeout: float = parameter(
        0.5,
        "Hold when a sensor that has sent a cloud or image sends none for this long; 0 is off.",
        unit="s",
        limits=(0.0, 3600.0),
    )
    voxel_size: float = parameter(
        0.02, "Edge of the cubes that stand for a cloud.", unit="m", limits=(0.002, 1.0)
    )
    voxel_points: int = parameter(
        1, "Points that it takes to fill a voxel. More than 1 ignores specks.", limits=(1, 10000)
    )
    cloud_self_padding: float = parameter(
        0.03,
        "Points this near the robot or what it holds are taken for its own.",
        unit="m",
        limits=(0.0, 1.0),
    )
    cloud_known_padding: float = parameter(
        0.01,
        "Points this near a fixed obstacle, or an object that may be touched, are taken for it.",
        unit="m",
        limits=(0.0, 1.0),
    )
    cloud_noise: float = parameter(
        0.005,
        "Most noise in a depth, as a standard deviation. Bumps under five times it are smoothed.",
        unit="m",
        limits=(0.0, 0.05),
    )
    cloud_shadow: float = parameter(
        0.0, "Length behind each return that counts as filled.", unit="m", limits=(0.0, 2.0)
    )
    cloud_min: tuple[float, ...] = parameter(
        (),
        "Low corner of the box outside which points are ignored. Empty: the robot's reach.",
        unit="m",
        limits=(-1000.0, 1000.0),
    )
    cloud_max: tuple[float, ...] = parameter(
        (), "High corner of that box.", unit="m", limits=(-1000.0, 1000.0)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_corners(self, "cloud_min", "cloud_max")
        topics = self.depth_topics
        if len(topics) > MAX_SENSORS or len(set(topics)) < len(topics) or not all(topics):
            raise ParameterError(
                f"parameter 'depth_topics' must name at most {MAX_SENSORS} different topics, "
                f"not {list(topics)}"
            )


def check_corners(settings: Settings, low_name: str, high_name: str) -> None:
    """Raise ParameterError unless the two parameters are both empty or span a box."""
    low, high = getattr(settings, low_name), getattr(settings, high_name)
    if (low or high) and not (len(low) == len(high) == 3 and np.less(low, high).all()):
        raise ParameterError(
            f"parameters '{low_name}' and '{high_name}' must be 3 numbers each, the first lower in "
            f"all three, but are {list(low)} and {list(high)}"
        )
