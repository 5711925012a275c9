"""Five robots, set up by parameters alone, are driven at obstacles and at themselves."""

import mujoco
import numpy as np
import pytest
from support.original_model import HORIZON, OriginalModel, declared_overlaps, urdf_mimics, urdf_spec
from support.robot_files import aloha, example

from xsafe_ros.cli.check.rate import restart
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.targets import checked_target

pytestmark = pytest.mark.filterwarnings("ignore")

NEAR = 0.012  # m; the margin, and what hulls and a gripper's unknown position add to it
LEAST = 0.002  # m that the meshes keep, but for those that are always near
RUN_UP = 20  # strides of 0.02 rad before the first contact, and beyond it
TABLE = {"table": {"shape": "box", "size": [3, 3, 0.1], "position": [0, 0, -0.05]}}
PACKAGE = "package://example-robot-data/robots/"
BAXTER_SRDF = "baxter_description/srdf/baxter_manipulation.srdf"
BAXTER_ARM = ("s0", "s1", "e0", "e1", "w0", "w1", "w2")
UR5_NEIGHBOURS = {
    frozenset(("forearm_link", "wrist_2_link")),
    frozenset(("base_link", "upper_arm_link")),
}
# The packaged file to start from, the URDF, further parameters, and the centre of the obstacles.
ROBOTS = {
    "xarm7": ("xarm7", "xarm_description/urdf/xarm7.urdf", {}, (0.45, 0, 0.35)),
    "panda": ("panda", "panda_description/urdf/panda.urdf", {}, (0.5, 0, 0.45)),
    "ur5": ("xarm7", "ur_description/urdf/ur5_robot.urdf", {}, (0.5, 0, 0.4)),
    "baxter": (
        "xarm7",
        "baxter_description/urdf/baxter.urdf",
        {
            "joints": [f"{side}_{name}" for side in ("left", "right") for name in BAXTER_ARM],
            "srdf": PACKAGE + BAXTER_SRDF,
            "use_table": False,
        },
        (0.8, 0, 0.35),
    ),
    "aloha": ("aloha", None, {}, (0, 0.5, 0.3)),
}


def obstacles(x, y, z):
    return {
        "rod": {"shape": "capsule", "radius": 0.002, "height": 0.5, "position": [x, y - 0.2, z]},
        "plate": {"shape": "box", "size": [0.2, 0.003, 0.2], "position": [x, y + 0.25, z]},
        "ball": {"shape": "sphere", "radius": 0.05, "position": [x, y, z + 0.25]},
    }


def set_up(name, folder):
    file, urdf, values, centre = ROBOTS[name]
    things = obstacles(*centre)
    spec = urdf_spec(example(urdf), folder) if urdf else mujoco.MjSpec.from_file(str(aloha()))
    values = {
        **({"robot": PACKAGE + urdf} if file != name or name == "xarm7" else {}),
        **{f"obstacles.{n}.{k}": v for n, fields in things.items() for k, v in fields.items()},
        **values,
    }
    setup = Configuration.load(file, require_scene=False, target_timeout=0, **values)
    if urdf and values.get("use_table", True):
        things |= TABLE
    mimics = urdf_mimics(example(urdf)) if urdf else {}
    excused = set()
    if name == "baxter":  # its cylinders, and the hull of its torso, overlap in most poses
        parts = ("lower_shoulder", "upper_elbow", "upper_elbow_visual")
        excused = {frozenset(("torso", f"{s}_{part}")) for s in ("left", "right") for part in parts}
        excused |= declared_overlaps(example(BAXTER_SRDF))
    oracle = OriginalModel(spec, setup.robot.joint_names, mimics, things, excused)
    if name == "ur5":  # one turn of each joint has every pose, and makes shorter paths to plan
        oracle.lower, oracle.upper = np.full(6, -np.pi), np.full(6, np.pi)
    return setup, oracle, {*things, "table"}


def is_clear(oracle, q):
    """Nothing is near, but for the pairs that always are, and two of the UR5 that mostly are."""
    near = {pair: gap for pair, gap in oracle.gaps(q).items() if pair not in oracle.lasting}
    return all(pair in UR5_NEIGHBOURS and gap > 0.009 for pair, gap in near.items())


def plan_push(oracle, random, is_wanted):
    """A clear start and a target, such that the straight way first meets a wanted pair."""
    start = None
    for _ in range(50_000):
        end = random.uniform(oracle.lower, oracle.upper)
        if min(oracle.gaps(end).values(), default=1) > 0:
            start = end
        if start is None:
            continue
        if not any(map(is_wanted, oracle.contacts(end))):
            continue
        path = np.linspace(start, end, int(np.abs(end - start).max() / 0.02) + 2)
        for index, q in enumerate(path):
            if hit := oracle.contacts(q):
                if index >= RUN_UP and all(map(is_wanted, hit)):
                    before = path[index - RUN_UP]
                    if is_clear(oracle, before):
                        return before, path[min(index + RUN_UP, len(path) - 1)]
                break
    raise AssertionError("found no such push")


def push(controller, oracle, start, target):
    """The least that the hulls of a pair closed in to, and whether the filter stepped in."""
    robot, q, blocked = controller.guard.robot, start, False
    stuck = 0  # ticks spent pushing without moving
    names, others = [*robot.joint_names, *oracle.others], oracle.others.values()
    began = restart(controller, names, [*q, *others])
    controller.receive_target(began, checked_target(robot, None, [target]))
    before, nearest = oracle.gaps(start), HORIZON
    for count in range(1, 200):
        now = began + count / controller.settings.rate
        controller.receive_joint_state(now, names, [*q, *others])
        tick = controller.tick(now)
        assert not (tick.cause and tick.cause.is_fault), tick.cause
        blocked |= tick.state.value in ("masked", "fallback")
        if not np.array_equal(q, tick.command):
            assert not oracle.contacts(tick.command), tick.command
            assert oracle.contacts(tick.command, LEAST) <= oracle.lasting, tick.command
            for pair, gap in oracle.gaps(tick.command).items():
                if gap < before.get(pair, np.inf) - 0.002:
                    nearest = min(nearest, gap)
        elif blocked and (stuck := stuck + 1) > 20:
            break
        q = tick.command
    assert nearest < NEAR, f"stopped early by {controller.clearance()}"
    return nearest, blocked


@pytest.mark.parametrize("count", [4, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ROBOTS)
def test_pushes_get_near_and_touch_nothing(name, count, tmp_path):
    setup, oracle, things = set_up(name, tmp_path)
    controller, random = setup.controller(), np.random.default_rng(0)

    def at_obstacle(pair):
        return bool(pair & things)

    def at_other_arm(pair):
        return all(any(side in body for body in pair) for side in ("left", "right"))

    kinds = [lambda pair: bool(pair & things - {"table"}), lambda pair: not at_obstacle(pair)]
    kinds += [at_obstacle, at_other_arm if name in ("aloha", "baxter") else kinds[1]]
    results = []
    for index in range(count):
        controller.guard.configure(correction="slide" if index % 3 == 2 else "ray_mask")
        results.append(push(controller, oracle, *plan_push(oracle, random, kinds[index % 4])))
    nearest, blocked = np.array(results).T
    print(
        f"{name}: {blocked.sum():.0f} of {count} blocked; the hulls "
        f"closed in to {np.quantile(nearest, [0, 0.5, 1]).round(5) * 1000} mm (least, median, most)"
    )
    assert blocked.all()
