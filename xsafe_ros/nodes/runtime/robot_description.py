"""Loads a node's robot from its parameters or topics, and logs what goes unchecked."""

import time
import warnings
from collections import defaultdict

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from xsafe_ros.control.configuration.robot_settings import RobotSettings
from xsafe_ros.errors import ModelError
from xsafe_ros.model.robot import ModelWarning, Robot

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def load_robot(node: Node, settings: RobotSettings) -> Robot:
    settings.check_sources()
    for topic, text in (
        ("description_topic", "robot_description"),
        ("srdf_topic", "robot_description_semantic"),
    ):
        if name := getattr(settings, topic):
            received = _receive(node, node.resolve_topic_name(name), settings.description_timeout)
            settings = settings.updated(**{topic: "", text: received})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        robot = settings.load()
    for warning in caught:
        node.get_logger().warning(str(warning.message))
    return robot


def log_unchecked(node: Node, robot: Robot) -> None:
    lines = [f"filtered joints: {', '.join(robot.joint_names)}"]
    if robot.unguarded_links:
        lines.append(f"links with no collision shape: {', '.join(robot.unguarded_links)}")
    by_reason = defaultdict(list)
    for pair, reason in robot.ignored_pairs.items():
        by_reason[reason].append(" + ".join(sorted(pair)))
    for reason, pairs in sorted(by_reason.items()):
        lines.append(f"pairs not checked ({reason}): {', '.join(sorted(pairs))}")
    for line in lines:
        node.get_logger().info(line)


def _receive(node: Node, topic: str, timeout: float) -> str:
    """Listen with a node of its own, since the caller's executor is busy with this call."""
    node.get_logger().info(f"waiting for {topic}")
    listener = Node(
        f"_{node.get_name()}_description",
        context=node.context,
        namespace=node.get_namespace(),
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )
    executor = SingleThreadedExecutor(context=node.context)
    texts: list[str] = []
    try:
        listener.create_subscription(String, topic, lambda text: texts.append(text.data), _LATCHED)
        executor.add_node(listener)
        deadline = time.monotonic() + timeout
        while not texts and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.1)
    finally:
        executor.shutdown()
        listener.destroy_node()
    if not texts:
        raise ModelError(f"nothing came on {topic} within {timeout:g} s; is its publisher latched?")
    if not texts[0].strip():  # which would otherwise mean the packaged robot
        raise ModelError(f"the description on {topic} is empty")
    return texts[0]
