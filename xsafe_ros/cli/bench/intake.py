"""What it costs to put a cloud or moving objects into effect, and how that grows."""

from collections.abc import Callable

import numpy as np

from xsafe_ros import Robot
from xsafe_ros.cli.bench.figures import Row, cpu_seconds, peak_megabytes, percentiles
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.scene.cloud import Cloud
from xsafe_ros.control.scene.markers import Marker
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.scene.scene_store import SceneMessage

CLOUD_SIZES = (300_000, 3_000_000)
OBJECT_COUNTS = (100, 1000)
TURNS = 10  # even, so that the input that is weighed last is a change
_CAMERA = (0.5, 0.0, 1.5)
_FLOAT32 = 7  # PointField's code

Feed = Callable[[int], None]  # puts the first or the second of two inputs into effect


def measure_intake(robot: Robot, seed: int) -> list[Row]:
    def scene() -> Scene:
        return Configuration.of(robot, {"frames.camera.position": _CAMERA}).controller().scene

    random = np.random.default_rng(seed)
    clouds = {f"{n} points": _clouds(scene(), n, random) for n in CLOUD_SIZES}
    objects = {f"{n} objects": _objects(scene(), n) for n in OBJECT_COUNTS}
    return compare_feeds("a cloud", clouds) + compare_feeds("moving markers", objects)


def compare_feeds(case: str, feeds: dict[str, Feed]) -> list[Row]:
    """CPU time, in turns, and the memory that is allocated beside the input's own."""
    turns = [[cpu_seconds(feed, turn % 2) for feed in feeds.values()] for turn in range(TURNS + 1)]
    rows: list[Row] = [
        {"case": case, "with": label, **percentiles(seconds), "MB": peak_megabytes(feed, 1)}
        for (label, feed), seconds in zip(feeds.items(), np.transpose(turns[1:]), strict=True)
    ]
    for row in rows:
        row["p50 ratio"], row["MB ratio"] = (row[key] / rows[0][key] for key in ("p50 ms", "MB"))
    return rows


def _clouds(scene: Scene, count: int, random: np.random.Generator) -> Feed:
    """The table, a bumpy wall and the arm, with 2 mm of noise."""
    robot = scene.frames.robot
    q = robot.ready_pose or np.zeros(robot.dof)
    joints = {**dict.fromkeys(robot.joints, 0.0), **dict(zip(robot.joint_names, q, strict=True))}
    links = zip(robot.links, robot.link_poses(q), strict=True)
    arm = np.vstack([link.pieces.moved(pose).vertices for link, pose in links])
    x, y = _square(int(0.7 * count))
    u, v = _square(int(0.2 * count))
    table = np.column_stack([x, y, 0 * x])
    wall = np.column_stack([0.7 + 0.1 * np.sin(4 * u) * np.cos(4 * v), u, 0.6 * (v + 1)])
    on_arm = arm[np.linspace(0, len(arm) - 1, count - len(table) - len(wall)).astype(int)]
    points = (np.vstack([table, wall, on_arm]) - _CAMERA).astype(np.float32)
    fields = {name: (4 * axis, _FLOAT32) for axis, name in enumerate("xyz")}
    noisy = (points + 0.002 * random.standard_normal(points.shape, np.float32) for _ in range(2))
    data = (np.ascontiguousarray(each).view(np.uint8).ravel() for each in noisy)
    clouds = [Cloud("camera", 0, 1, count, fields, False, 12, 0, each) for each in data]
    return lambda index: scene.receive_cloud(0.0, clouds[index], joints)


def _square(count: int) -> list[np.ndarray]:
    """About `count` points from -1 to 1, row by row as a camera gives them."""
    line = np.linspace(-1.0, 1.0, int(count**0.5))
    return [grid.ravel() for grid in np.meshgrid(line, line)]


def _objects(scene: Scene, count: int) -> Feed:
    messages = [
        [Marker(id=n, position=(x, n * 0.1, 0.5), scale=(0.05, 0.05, 0.05)) for n in range(count)]
        for x in (1.0, 1.01)
    ]
    return lambda index: scene.update(0.0, [SceneMessage(messages[index], 0.0)])
