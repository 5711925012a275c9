"""The page may move the simulated arm, and no other."""

import contextlib
import time

import numpy as np
import pytest
import rclpy
from sensor_msgs.msg import JointState
from support.control_loop import READY, xarm7
from support.ros import Graph, wait_for
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.nodes.display.view_format import Wiring
from xsafe_ros.nodes.filter.target_types import TARGET_TYPES
from xsafe_ros.nodes.viewer.steering import Steering

WIRING = Wiring(
    "/targets", "/scene", "/states", "/commands", "/grip", "joint_trajectory", [], "test_probe"
)


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


@contextlib.contextmanager
def node(graph, name):
    made = rclpy.create_node(name, context=graph.context)
    try:
        yield made
    finally:
        made.destroy_node()


@contextlib.contextmanager
def simulated(graph, wiring=WIRING):
    with node(graph, "viewer") as viewer, node(graph, "sim_arm") as arm:
        steering = Steering(viewer, wiring, xarm7().joint_names)
        steering.look()
        assert "not running" in steering.refusal
        arm.create_publisher(JointState, "/states", 1)
        arm.create_subscription(JointTrajectory, "/commands", print, 1)
        wait_for(lambda: steering.look() or not steering.refusal)
        yield steering


@pytest.mark.parametrize("target_type", TARGET_TYPES)
def test_targets_come_in_the_filters_type(graph, target_type):
    kind, to_target = TARGET_TYPES[target_type]
    heard = graph.record(kind, "/targets")
    with simulated(graph, WIRING._replace(target_type=target_type)) as steering:
        wait_for(lambda: steering.send_target(READY) or heard)
    assert np.array_equal(to_target(xarm7(), heard[0]).arm[0], READY)


@pytest.mark.parametrize(
    ("name", "join"),
    [
        ("xarm7_driver", lambda _: None),
        ("broadcaster", lambda node: node.create_publisher(JointState, "/states", 1)),
        ("arm", lambda node: node.create_subscription(JointTrajectory, "/commands", print, 1)),
        ("hand", lambda node: node.create_subscription(JointTrajectory, "/grip", print, 1)),
    ],
)
def test_what_may_be_a_real_arm_ends_the_steering_before_the_next_target(graph, name, join):
    with simulated(graph) as steering, node(graph, name) as other:
        join(other)
        wait_for(lambda: steering.send_target(READY) or name in steering.refusal)
        wait_for(lambda: sum(map(graph.node.count_publishers, ("/targets", "/scene"))) == 0)


@pytest.mark.parametrize(
    "join",
    [
        lambda node: node.create_publisher(JointTrajectory, "/targets", 1),
        lambda node: node.create_subscription(JointTrajectory, "/targets", print, 1),
    ],
)
def test_no_target_goes_out_beside_a_policy_or_to_a_stranger(graph, join):
    heard = graph.record(JointTrajectory, "/targets")
    with simulated(graph) as steering:
        wait_for(lambda: steering.send_target(READY) or heard)
        with node(graph, "stranger") as stranger:
            join(stranger)
            wait_for(lambda: steering.look() or "stranger" in steering.target_refusal)
            for _ in range(20):
                steering.send_target(READY + 1)
                time.sleep(0.005)
        wait_for(lambda: steering.send_target(READY * 0) or not any(heard[-1].points[0].positions))
    assert all(message.points[0].positions[0] == 0 for message in heard)
