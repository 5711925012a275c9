"""What it costs to put a depth image into effect, and whether memory grows as they keep coming."""

import functools
import itertools
import math
import mmap
from pathlib import Path

import numpy as np

from xsafe_ros import Box, Configuration, DepthImage, Robot
from xsafe_ros.arms.depth_camera import DepthCamera, Faults, looking
from xsafe_ros.cli.bench.figures import Row, cpu_seconds, percentiles
from xsafe_ros.cli.bench.intake import Feed, compare_feeds
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.model.geometry.poses import turn_about
from xsafe_ros.model.twin import Twin

SIZES = ((640, 480), (2024, 1518))  # the second has ten times the pixels
RATE = 30  # images a second
_FAULTS = Faults(noise=0.003, holes=0.02, patches=3, flying=0.2)
_POSE, _FIELD = looking((1.1, 0.1, 0.8), (0.35, 0.0, 0.1)), 1.1
_TABLE = Box("table", (3.0, 3.0, 0.1), position=(0, 0, -0.05))
_SHOTS = 7  # different images in the long run, whose count shares no factor with its pans
_PAN_TIME, _PAN = 20.0, 0.5  # s for the camera to pan to and fro, and rad to each side


def measure_depth(robot: Robot, seed: int) -> list[Row]:
    random = np.random.default_rng(seed)
    feeds = {f"{w}x{h}": _feed(robot, shots(robot, (w, h), 2, random)) for w, h in SIZES}
    return compare_feeds("a depth image", feeds)


def measure_endurance(robot: Robot, seed: int, minutes: int, rate: int = RATE) -> list[Row]:
    """A row for each minute's images, fed as fast as they are taken in.

    The camera pans at a rate of its own and the images do not, so that the cell seems to swing
    round it: voxels are made, hidden and cleared all the time, and no view comes twice.
    """
    images = itertools.cycle(shots(robot, SIZES[0], _SHOTS, np.random.default_rng(seed)))
    scene, joints, rows = _scene(robot), _joints(robot), []
    for minute in range(minutes):
        seconds = []
        for now in (60 * minute + count / rate for count in range(60 * rate)):
            angle = _PAN * math.sin(math.tau * now / _PAN_TIME + math.sin(now))
            pose = turn_about(np.array([0.0, 0.0, 1.0]), angle)
            pose[:3, :3], pose[:3, 3] = pose[:3, :3] @ _POSE[:3, :3], _POSE[:3, 3]
            image = next(images)._replace(pose=pose)
            seconds.append(cpu_seconds(scene.receive_cloud, now, image, joints))
        assert scene.clouds
        voxels = sum(len(sensor.shape.centres) for sensor in scene.clouds.sensors.values())
        figures = {**percentiles(seconds), "voxels": voxels, "resident MB": _resident_megabytes()}
        rows.append({"minute": minute + 1, **figures})
    return rows


def shots(
    robot: Robot, size: tuple[int, int], count: int, random: np.random.Generator
) -> list[DepthImage]:
    """Faulty images of the arm, the table and some cartons, which move from each to the next."""
    camera, images = DepthCamera("camera", _POSE, size, _FIELD), []
    for shot in range(count):
        places = itertools.product((0.1 + 0.03 * shot, 0.55), (-0.4, 0.35))
        cartons = [Box(str(at), (0.15, 0.2, 0.3), position=(*at, 0.15)) for at in places]
        twin = Twin(robot, [_TABLE, *cartons])
        twin.set_configuration(np.array(list(_joints(robot).values())[: robot.dof]))
        images.append(camera.image(_FAULTS.spoil(camera.depth(twin.model, twin.data), random)))
    return images


def _joints(robot: Robot) -> dict[str, float]:
    arm = zip(robot.joint_names, robot.ready_pose or [0.0] * robot.dof, strict=True)
    return {**dict(arm), **dict.fromkeys(robot.other_joint_names, 0.0)}


def _scene(robot: Robot) -> Scene:
    return Configuration.of(robot, {}).controller().scene


def _feed(robot: Robot, images: list[DepthImage]) -> Feed:
    receive = functools.partial(_scene(robot).receive_cloud, 0.0, positions=_joints(robot))
    return lambda index: receive(images[index])


def _resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6
