"""Scene messages over DDS, into a Scene."""

import queue
import threading

from rclpy.duration import Duration
from support.control_loop import xarm7
from support.filter_rig import cube
from support.ros import Graph, wait_for
from visualization_msgs.msg import MarkerArray

from xsafe_ros import SafetyFilter
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.nodes.scene.scene_intake import SceneIntake


class Clock:
    """Stands still, and can stall the thread that reads it."""

    def __init__(self):
        self.time = 100.0
        self.stalls = queue.SimpleQueue()
        self.stalled = threading.Event()

    def __call__(self):
        if not self.stalls.empty():
            self.stalled.set()
            self.stalls.get().wait(30)
        return self.time


def test_an_object_whose_renewal_is_waiting_does_not_lapse(tmp_path):
    guard, clock, counts = SafetyFilter(xarm7()), Clock(), []
    scene, set_scene = Scene(guard), guard.set_scene
    guard.set_scene = lambda shapes, seen: (counts.append(len(shapes)), set_scene(shapes, seen))
    post = cube("post", lifetime=Duration(seconds=1).to_msg())
    with Graph(tmp_path) as graph:
        graph.node.now = clock
        intake = SceneIntake(graph.node, "scene/objects", scene, lambda _: {})
        resume = threading.Event()
        try:
            publisher = graph.node.create_publisher(MarkerArray, "scene/objects", 10)
            wait_for(lambda: publisher.get_subscription_count() == 2, "the subscriptions")
            publisher.publish(MarkerArray(markers=[post]))
            wait_for(lambda: guard.scene and scene.waiting_since is None, "the post")
            clock.stalls.put(resume)
            assert clock.stalled.wait(30)
            publisher.publish(MarkerArray(markers=[post, cube("other")]))
            assert publisher.wait_for_all_acked(Duration(seconds=30))
            clock.time += 2
            resume.set()
            wait_for(lambda: len(guard.scene) == 2, "the renewal")
        finally:
            resume.set()
            intake.close()
    assert counts == [1, 2]
