"""If one of these fails, a new rclpy has dropped a name that rclpy_private.py leans on."""

import ctypes

import pytest
from std_msgs.msg import String
from support.ros import Graph

from xsafe_ros.nodes.runtime import rclpy_private as private


@pytest.fixture
def node(tmp_path):
    with Graph(tmp_path) as graph:
        from rclpy.node import Node
        from rclpy.parameter import Parameter

        given = [Parameter("undeclared", value=3)]
        node = Node("unspun", context=graph.node.context, parameter_overrides=given)
        try:
            yield node
        finally:
            node.destroy_node()


def test_rclpy_still_lists_undeclared_overrides(node):
    assert private.overrides(node) == {"undeclared": 3}


def test_rclpy_still_lets_us_wait_and_take_with_no_executor(node):
    stream = node.create_subscription(String, "words", print, 1)
    publisher = node.create_publisher(String, "words", 1)
    with private.WaitSet(node, [stream]) as waiting:
        for _ in range(100):
            publisher.publish(String(data="hello"))
            if waiting.wait(0.1) == [stream] and (taken := private.take(stream)):
                break
    assert taken[0].data == "hello" and taken[1]["source_timestamp"] > 0
    with private.rcl_pointer(stream) as pointer:
        assert pointer and ctypes.CDLL(private.LIBRARY).rcl_take_serialized_message


def test_rclpy_still_lets_us_fire_a_timer(node):
    fired = []
    timer = node.create_timer(0.01, lambda: fired.append(1))
    with private.WaitSet(node, [], [timer]) as waiting:
        waiting.wait(10.0)
    assert private.fire_if_due(timer) and fired == [1]
