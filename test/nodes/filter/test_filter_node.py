"""One running filter, over real DDS."""

import re

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger
from support.control_loop import INTO_TABLE, READY, TABLE, tool_position, turned
from support.filter_rig import JOINTS, PATIENT, Rig, cube, trajectory
from support.ros import Graph, wait_for
from support.vendor import VendorArm
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        rig = Rig(graph, **{"objects.hand.max_speed": 0.01}).started()
        rig.status(cause="no_scene")
        yield rig
        assert rig.child.stop() == 0
        assert "Traceback" not in rig.child.output


@pytest.fixture
def rig(running):
    """The filter at the ready pose, with the table alone. No test may make it jump."""
    running.mark(Marker(action=Marker.DELETEALL))
    running.status(objects="1")
    running.reach(READY)
    running.messages.clear()
    yield running
    assert running.child.alive
    running.rest()
    assert np.abs(np.diff(running.commands, axis=0)).max() <= 0.015


def test_commands_suit_a_trajectory_controller(rig):
    rig.reach(turned(0.123456789))
    message = rig.messages[-1]
    (point,) = message.points
    assert message.joint_names == JOINTS
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (0, 0)
    assert (point.time_from_start.sec, point.time_from_start.nanosec) == (0, 0)
    assert not (point.velocities or point.accelerations or point.effort)


def test_a_push_at_the_table_stops_and_the_fallback_retreats(rig):
    diagnostics = rig.graph.record(DiagnosticArray, "/diagnostics")
    rig.target = trajectory(INTO_TABLE)
    rig.status("table", state="masked")
    rig.rest()
    status = rig.status(state="masked")
    assert "table" in status["nearest_pair"] and 0.005 <= float(status["clearance"]) < 0.006
    assert 0 < float(status["intervention_rate"]) < 1 and float(status["compute_time"]) > 0
    wait_for(lambda: any("masked" in array.status[0].message for array in diagnostics[:]))

    reply = rig.graph.call(Trigger, "/xsafe/fallback")
    before, after = map(float, re.findall(r"\d\.\d+", reply.message))
    assert reply.success and after > before
    oracle = VendorArm(shapes=[TABLE], horizon=0.02)
    assert min(map(oracle.clearance, np.unique(rig.commands, axis=0))) >= 0.005 - 1e-4


def test_a_marker_blocks_until_its_lifetime_ends(rig):
    lifetime = Duration(seconds=60).to_msg()
    rig.mark(cube("post", tool_position(turned(0.6)), lifetime=lifetime))
    rig.status(objects="2")
    rig.target = trajectory(turned(0.9))
    rig.status("post/0", state="masked")
    rig.mark(cube("post", tool_position(turned(0.6)), lifetime=Duration(seconds=0.1).to_msg()))
    rig.reach(turned(0.9))


@pytest.mark.parametrize(
    ("message", "text"),
    [
        (trajectory([np.nan] * 7), "nan"),
        (trajectory(READY[:6]), "wrong length"),
        (trajectory(READY, ["elbow", *JOINTS[1:]]), "unknown joint 'elbow'"),
        (trajectory(READY, ["joint2", *JOINTS[1:]]), "repeated"),
        (JointTrajectory(joint_names=JOINTS), "empty"),
    ],
)
def test_a_bad_target_holds_and_is_named(rig, message, text):
    rig.target = trajectory(turned(2.0))
    wait_for(lambda: rig.measured[0] > 0.02)
    rig.target = message
    assert rig.status(text, state="held", cause="bad_target")["level"] == DiagnosticStatus.ERROR
    rig.rest()
    rig.child.wait_for_output(text)


def test_one_bad_target_among_good_ones_is_reported(rig):
    rig.policy.publish(trajectory(READY, ["stray", *JOINTS[1:]]))
    wait_for(lambda: any("stray" in status["detail"] for status in rig.statuses[:]))
    rig.status(state="free")


@pytest.mark.parametrize(
    ("marker", "text"),
    [
        (cube("bad", type=Marker.ARROW), "unsupported marker type ARROW"),
        (cube("bad", frame="moon"), "unknown frame 'moon'"),
        (cube("bad", size=-0.1), "must be positive"),
    ],
)
def test_a_bad_marker_holds_and_its_neighbour_is_kept(rig, marker, text):
    rig.mark(marker, cube("good"))
    rig.status(text, cause="bad_scene", objects="2")
    rig.target = trajectory(turned(0.1))
    rig.rest()
    assert np.array_equal(rig.measured, READY)
    rig.mark(cube("bad"))
    rig.reach(turned(0.1))
    rig.status(objects="3")


def test_stale_joint_states_hold(rig):
    assert rig.set(joint_state_timeout=0.1).successful
    rig.reporting = False
    rig.status(cause="stale_joint_state")
    assert rig.set(**PATIENT).successful
    rig.reporting = True
    rig.reach(turned(0.1))


def test_a_best_effort_scene_is_heard(rig):
    node = rig.graph.node
    publisher = node.create_publisher(MarkerArray, "/scene/objects", qos_profile_sensor_data)
    timer = node.create_timer(0.05, lambda: publisher.publish(MarkerArray(markers=[cube("lossy")])))
    rig.status(objects="2")
    timer.cancel()
    rig.rest()


def test_a_burst_of_scene_messages_is_applied_whole_and_in_order(rig):
    for index in range(60):
        rig.mark(cube("flicker"))
        rig.mark(cube("flicker", action=Marker.DELETE), cube("kept", id=index))
    rig.status(objects="61")
    rig.rest()
    assert rig.status()["objects"] == "61"


def test_markers_show_the_twin(rig):
    rig.mark(cube("crate"), cube("hand", (2.0, 2.0, 0.5)))
    arrays = rig.graph.record(MarkerArray, "/xsafe/markers", 1)
    wait_for(lambda: arrays and any(m.ns == "room/hand/0" for m in arrays[-1].markers))
    rig.graph.node.destroy_subscription(list(rig.graph.node.subscriptions)[-1])
    drawn = {marker.ns: marker for marker in arrays[-1].markers}
    assert drawn["scene/table"].scale.x == 3.0
    assert drawn["robot/link1"].pose.position.z == pytest.approx(0.267)
    assert drawn["robot/left_finger"].points and drawn["scene/crate/0"].scale.x == 0.1
    assert 0.055 < max(point.x for point in drawn["room/hand/0"].points) < 0.4


def test_tuning_changes_live_and_a_refusal_says_why(rig):
    assert rig.set(margin=0.02, max_velocity=1).successful
    rig.target = trajectory(INTO_TABLE)
    rig.status(state="masked")
    rig.rest()
    assert 0.02 <= float(rig.status()["clearance"]) < 0.021
    for name, value in [("margin", -1), ("max_step", [0.01] * 3), ("rate", 100.0), ("tau", "x")]:
        result = rig.set(**{name: value})
        assert not result.successful and name in result.reason
    assert rig.set(margin=0.005, max_velocity=1.5).successful


def test_a_gripper_target_rides_on_the_command(rig):
    rig.target = trajectory([0.3, *READY], ["drive_joint", *JOINTS])
    wait_for(lambda: rig.messages and rig.messages[-1].joint_names == [*JOINTS, "drive_joint"])
    assert rig.messages[-1].points[0].positions[7] == 0.3
