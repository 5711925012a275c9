"""MoveIt's messages and detections over DDS. Most need packages that no wheel has."""

import importlib.util

import pytest
from rclpy.serialization import deserialize_message
from support import planning as m
from support.bins import bin_triangles
from support.control_loop import READY, tool_position, turned
from support.filter_rig import Rig, trajectory
from support.ros import LATCHED, Graph, wait_for
from visualization_msgs.msg import MarkerArray

from xsafe_ros.cli.check.wiring import Wiring
from xsafe_ros.cli.main import main
from xsafe_ros.control.scene.feeds import FeedSettings
from xsafe_ros.nodes.filter.settings import TopicSettings
from xsafe_ros.nodes.runtime.graph_listener import Endpoint
from xsafe_ros.nodes.scene.decoding import message_class

POST = tool_position(turned(0.8))


def needs(package, installed=True):
    is_there = bool(importlib.util.find_spec(package))
    return pytest.mark.skipif(is_there != installed, reason=f"{package} installed: {is_there}")


def real(message):
    return deserialize_message(m.serialised(message), message_class(message.__msgtype__))


def publish(node, topic, message, qos=10, subscriptions=2):
    kind = message_class(message.__msgtype__)
    known = (each for each in node.publishers if each.topic_name == topic)
    publisher = next(known, None) or node.create_publisher(kind, topic, qos)
    wait_for(lambda: publisher.get_subscription_count() >= subscriptions, f"the filter on {topic}")
    publisher.publish(real(message))


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def assert_stops_short(rig, name):
    rig.target = trajectory(turned(0.8))
    wait_for(lambda: name in rig.statuses[-1].get("nearest_pair", ""), lambda: rig.statuses[-1])
    rig.status(cause="corrected")
    assert rig.measured[0] < 0.7


def assert_leaves_cleanly(rig):
    assert rig.transition("deactivate") and rig.transition("cleanup")
    assert rig.child.stop() == 0 and "Traceback" not in rig.child.output


@needs("moveit_msgs", installed=False)
@needs("vision_msgs", installed=False)
def test_asking_for_a_missing_package_fails_configure_and_names_it(graph):
    rig = Rig(graph, moveit_scene="move_group").started()
    rig.status("'moveit_scene' needs the ROS package moveit_msgs", cause="transition_failed")
    assert rig.set(moveit_scene="none", use_detections=True).successful
    assert not rig.transition("configure")
    rig.status("'use_detections' needs the ROS package vision_msgs", cause="transition_failed")


def test_check_follows_a_remapped_input_and_names_one_that_is_not_taken():
    settings = FeedSettings(moveit_scene="topics")
    scene, detections = "moveit_msgs/msg/PlanningScene", "vision_msgs/msg/Detection3DArray"
    endpoints = [
        Endpoint("/xsafe", "/cell", scene, False, None),
        Endpoint("/move_group", "/monitored_planning_scene", scene, True, None),
        Endpoint("/detector", "/scene/detections", detections, True, None),
    ]
    wiring = Wiring(endpoints, "", "xsafe", TopicSettings(), settings.topics)
    assert [port.topic for port in wiring.feeds.values()][:2] == ["/cell", "/planning_scene_world"]
    (warning,) = wiring.unused_feeds()
    assert "/scene/detections" in warning and "use_detections" in warning


@needs("moveit_msgs")
def test_moveits_topics_with_no_move_group(graph):
    node = graph.node
    earlier = m.scene(
        m.cube("far", meshes=[m.mesh(bin_triangles((0.3, 0.2, 0.1), 0.01))]), diff=False
    )
    m.with_octomap(earlier, m.octree({(20, 20, 20): True}, binary=False))
    publish(node, "/planning_scene", earlier, LATCHED, subscriptions=0)
    rig = Rig(graph, moveit_scene="topics").started()
    drawings = graph.record(MarkerArray, "xsafe/markers", 1)
    rig.status(cause="no_target", objects="3")
    wait_for(lambda: drawings and "moveit/<octomap>" in str([e.ns for e in drawings[-1].markers]))
    publish(node, "/collision_object", m.cube("can", tool_position(READY), 0.02))
    hand = ["left_finger", "right_finger"]
    publish(node, "/attached_collision_object", m.attached(m.thing("can"), touch=hand))
    publish(node, "/collision_object", m.cube("post", POST, size=-1))
    rig.status("'moveit/post': size must be positive", cause="bad_scene", objects="4")
    publish(node, "/collision_object", m.cube("post", POST))
    assert_stops_short(rig, "moveit/post")
    publish(node, "/planning_scene_world", m.scene().world)
    rig.reach(turned(0.8))
    rig.status(objects="2")  # the table, and the can in the hand
    assert_leaves_cleanly(rig)


@needs("moveit_msgs")
def test_move_group_is_asked_at_the_start_and_after_it_restarts(graph, capsys, monkeypatch):
    from moveit_msgs.srv import GetPlanningScene

    node, topic, objects = graph.node, "/monitored_planning_scene", [m.cube("post", POST)]

    def reply(_, response):
        response.scene = real(m.scene(*objects, diff=False, q=READY))
        publish(node, topic, m.scene(m.cube("meanwhile")), subscriptions=1)
        return response

    rig = Rig(graph, moveit_scene="move_group").started()
    rig.status(f"no move_group publishes {topic}", cause="no_scene")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(graph.domain))
    assert main(["check", "--live", "--seconds", "2"]) == 1
    assert f"no publisher on {topic}" in capsys.readouterr().out
    publish(node, topic, m.scene(), subscriptions=1)
    rig.status("get_planning_scene", cause="no_scene")
    node.create_service(GetPlanningScene, "get_planning_scene", reply)
    rig.status(cause="no_target", objects="3")
    assert_stops_short(rig, "moveit/post")
    node.destroy_publisher(next(each for each in node.publishers if each.topic_name == topic))
    rig.status("no move_group", cause="stale_scene", objects="3")
    objects.clear()
    publish(node, topic, m.scene(), subscriptions=1)
    rig.reach(turned(0.8))
    assert_leaves_cleanly(rig)


@needs("vision_msgs")
def test_detections_block_the_arm_until_they_end(graph):
    rig = Rig(graph, use_detections="true").started()
    rig.status("first detections", cause="no_scene")
    boxes = [m.detection(POST, "4", person=0.9)]
    detector = graph.node.create_publisher(
        message_class("vision_msgs/Detection3DArray"), "scene/detections", 1
    )
    timer = graph.node.create_timer(0.05, lambda: detector.publish(real(m.detections(*boxes))))
    assert_stops_short(rig, "detection/person/#4")
    timer.cancel()
    rig.status("no detections in frame 'world'", cause="stale_scene", objects="2")
    boxes.clear()
    timer.reset()
    rig.reach(turned(0.8))
    assert_leaves_cleanly(rig)
