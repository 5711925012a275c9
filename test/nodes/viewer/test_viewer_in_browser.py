"""The viewer, the filter and the simulated arm as processes, and the page in Chromium."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from support.browser import chromium, visit
from support.control_loop import READY, tool_position
from support.filter_rig import COLD_START, PATIENT, cube
from support.ros import LATCHED, Graph, wait_for
from visualization_msgs.msg import MarkerArray

pytest.importorskip("viser")
pytest.importorskip("playwright")

NAME = "<img src=x onerror=alert(1)> **{1+1}**"
HAND = tool_position(READY)
CRATE = HAND + np.array([0.0, 0.0, -0.17])
PATIENCE = 120.0  # s


def latest(statuses):
    return {item.key: item.value for item in statuses[-1].values} if statuses else {}


class Mouse:
    """Works in the plane through the hand that the camera faces from 1 m away, along -x."""

    QUERY = "?fixedDpr=0.5&initialCameraLookAt={},{},{}&initialCameraPosition={},{},{}".format(
        *HAND, HAND[0] + 1, *HAND[1:]
    )

    def __init__(self, page):
        self._mouse = page.mouse
        box = page.locator("canvas[data-engine]").bounding_box()
        self._centre = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
        self._scale = box["height"] / 2 / math.tan(0.4) * np.array([1, -1])

    def _pixel(self, point):
        return (self._centre + (point - HAND)[1:] * self._scale).tolist()

    def click(self, point):
        self._mouse.click(*self._pixel(point))

    def drag(self, start, way):
        self._mouse.move(*self._pixel(start))
        self._mouse.down()
        self._mouse.move(*self._pixel(start + way), steps=2)
        self._mouse.up()


def test_a_user_tries_to_crash_the_arm_and_sees_why_it_stops(tmp_path):
    chromium()
    with Graph(tmp_path) as graph:
        patient = [word for item in PATIENT.items() for word in ("-p", "{}:={}".format(*item))]
        viewer = graph.start(
            "xsafe_ros.nodes.viewer.node", "-p", "port:=0", "-p", "open_browser:=false"
        )
        graph.start("xsafe_ros.nodes.sim_arm")
        guard = graph.start(
            "xsafe_ros.nodes.filter_node",
            "-p",
            "autostart:=true",
            "-p",
            "target_timeout:=0",
            *patient,
        )
        reports, statuses = (
            graph.record(DiagnosticStatus, f"{name}/status", LATCHED)
            for name in ("viewer", "xsafe")
        )
        scene = graph.node.create_publisher(MarkerArray, "scene/objects", LATCHED)
        scene.publish(MarkerArray(markers=[cube(NAME, CRATE)]))
        wait_for(lambda: reports, lambda: viewer.output, COLD_START)
        url = latest(reports)["url"]
        assert url.startswith("http://127.0.0.1:")
        wait_for(lambda: graph.node.count_publishers("policy/joint_targets"), "handles", COLD_START)

        with visit(f"{url}/{Mouse.QUERY}") as page:
            card = page.locator("#xsafe-status")
            page.get_by_text("try to crash").wait_for()
            mouse = Mouse(page)

            def push():
                mouse.drag(np.add(HAND, (0, 0, -0.1)), np.array([0, 0, -0.2]))
                return latest(statuses)["steps"] != "0"

            wait_for(push, "the drag to reach the filter", PATIENCE)
            page.locator("#xsafe-slice polygon").wait_for()
            card.filter(has_text="masked").filter(has_text=f"is near {NAME}/0").wait_for()
            assert card.locator("img").count() == 0
            page.screenshot(path=tmp_path / "blocked.png")
            assert 0.005 <= float(latest(statuses)["clearance"]) < 0.006

            drawn = graph.record(MarkerArray, "xsafe/markers", 1)
            mouse.click(np.add(CRATE, (0, -0.035, -0.035)))

            def shove():
                mouse.drag(np.add(CRATE, (0, 0.1, 0)), np.array([0, 0.1, 0]))
                crates = [m for array in drawn[-1:] for m in array.markers if NAME in m.ns]
                return crates and crates[0].pose.position.y > 0.03

            wait_for(shove, "the crate to move in the filter's world", PATIENCE)

            graph.node.create_publisher(JointState, "joint_states", 1)
            page.get_by_text("Nothing can be dragged: test_probe publishes").wait_for()
            wait_for(lambda: graph.node.count_publishers("policy/joint_targets") == 0)

            guard.stop()
            card.filter(has_text="is the filter running?").wait_for()
            assert page.errors == []
            host = url.removeprefix("http:")
            assert [u for u in page.requested if host not in u and not u.startswith("data:")] == []
        assert viewer.stop() == 0, viewer.output
        assert "Traceback" not in viewer.output
