"""`xsafe check --live` over real DDS, beside a real filter node."""

from contextlib import ExitStack

import numpy as np
import pytest
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image, JointState
from std_msgs.msg import Float64MultiArray, String
from support.control_loop import READY, xarm7
from support.filter_rig import COLD_START, JOINTS, Rig, trajectory
from support.ros import Graph, wait_for
from trajectory_msgs.msg import JointTrajectory

from xsafe_ros.cli.check.traffic import Traffic
from xsafe_ros.cli.main import main
from xsafe_ros.cli.options import Loaded
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.nodes.runtime.graph_listener import graph_listener

COMMANDS = "/xsafe/joint_commands"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A healthy system, with one topic remapped."""
    with Graph(tmp_path_factory.mktemp("live")) as graph:
        rig = Rig(graph, "-r", "scene/points:=/depth", rate=20, joint_state_timeout=30.0).started()
        rig.mark()
        rig.reach(READY)
        rig.status(state="free")
        yield rig


@pytest.fixture
def expect(rig, capsys, monkeypatch):
    """Check until the output has these texts, as a loaded machine may be slow to discover."""
    monkeypatch.setenv("ROS_DOMAIN_ID", str(rig.graph.domain))

    def run(*texts, words=(), code=1, timeout=2.0):
        outputs = []

        def found():
            options = ["--seconds", str(0.5 * (1 + len(outputs))), *words]
            returned = main(["check", "--live", *options, "-p", f"joint_state_timeout:={timeout}"])
            outputs.append(" ".join(capsys.readouterr().out.split()))
            is_quiet = outputs[-1].count("warning:") == "".join(texts).count("warning:")
            return returned == code and all(t in outputs[-1] for t in texts) and (code or is_quiet)

        wait_for(found, lambda: f"{texts} in {outputs[-1]}", 60)
        return outputs[-1]

    return run


@pytest.fixture
def node(rig):
    """Makes a node that lasts for the test."""
    with ExitStack() as stack:

        def make(name, namespace="/"):
            made = rclpy.create_node(name, namespace=namespace, context=rig.graph.context)
            stack.callback(made.destroy_node)
            return made

        yield make


def send(rig, publisher, message, period=0.02):
    return rig.graph.node.create_timer(period, lambda: publisher.publish(message))


def test_a_healthy_system_is_quiet(expect):
    wiring = "/joint_states from /test_probe", "/depth from nobody", f"{COMMANDS} to /test_probe"
    expect("No fault found.", "state: free", *wiring, code=0)


def test_the_listener_publishes_on_no_topic_of_the_system(rig, expect):
    with graph_listener() as listener:
        listener.subscribe("/joint_states", "sensor_msgs/msg/JointState", lambda _: None)
        names = rig.graph.node.get_node_names
        name = wait_for(lambda: next((n for n in names() if n.startswith("_xsafe_check")), None))
        published = rig.graph.node.get_publisher_names_and_types_by_node(name, "/")
    assert {topic for topic, _ in published} <= {"/parameter_events"}


def test_a_bypass_and_a_deaf_arm_are_named(expect, node):
    node("teleop").create_publisher(JointTrajectory, COMMANDS, 1)
    node("xsafe").create_publisher(JointTrajectory, COMMANDS, 1)
    arm = node("arm")
    arm.create_publisher(JointState, "/joint_states", 1)
    arm.create_subscription(JointTrajectory, "/policy/joint_targets", lambda _: None, 1)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    arm.create_subscription(JointTrajectory, COMMANDS, lambda _: None, latched)
    expect(
        f"FAULT: /teleop publishes on {COMMANDS}, and so bypasses the filter",
        "FAULT: 2 nodes named /xsafe",
        "FAULT: /arm reports the joint states and takes /policy/joint_targets itself",
        f"FAULT: /arm cannot hear {COMMANDS} with its QoS",
    )


def test_a_missing_filter_and_missing_publishers_are_named(expect):
    expect(
        "FAULT: no node /empty/xsafe in ROS domain",
        "found /xsafe, so give --namespace",
        "FAULT: no publisher on /empty/joint_states; its type is published on /joint_states",
        "FAULT: no publisher on /empty/policy/joint_targets",
        "FAULT: no publisher on /empty/scene/points",
        "FAULT: no subscriber on /empty/xsafe/joint_commands",
        words=["--namespace", "empty", "-p", "require_cloud:=true"],
    )


def test_wrong_types_and_a_silent_publisher_are_named(expect, node):
    policy = node("policy", "/typo")
    policy.create_publisher(Float64MultiArray, "policy/joint_targets", 1)
    policy.create_publisher(String, "scene/objects", 1)
    policy.create_publisher(JointState, "joint_states", 1)
    policy.create_subscription(Float64MultiArray, "xsafe/joint_commands", lambda _: None, 1)
    expect(
        "FAULT: wrong type: /typo/policy publishes std_msgs/msg/Float64MultiArray on "
        "/typo/policy/joint_targets, and the filter takes trajectory_msgs/msg/JointTrajectory",
        "FAULT: wrong type: /typo/policy publishes std_msgs/msg/String on /typo/scene/objects",
        "FAULT: wrong type: /typo/policy takes std_msgs/msg/Float64MultiArray",
        "FAULT: /typo/joint_states has a publisher, but no message came",
        words=["--namespace", "typo"],
    )


def test_slow_feedback_is_named(expect):
    expect("FAULT: slow feedback: /joint_states comes at", "needs at least 200 Hz", timeout=0.01)


def test_a_remapped_filter_with_no_scene_and_other_joint_names(rig, expect):
    remaps = ("__ns:=/left", "joint_states:=/xarm/states", "policy/joint_targets:=/vla/action")
    words = [word for remap in remaps for word in ("-r", remap)]
    words += ["-p", "autostart:=true", "-p", "rate:=20", "-p", "joint_state_timeout:=30.0"]
    child = rig.graph.start("xsafe_ros.nodes.filter_node", *words)
    child.wait_for_output("no_joint_state", COLD_START)
    probe, names = rig.graph.node, [f"L_{name}" for name in JOINTS]
    states = probe.create_publisher(JointState, "/xarm/states", 1)
    timers = [
        send(rig, states, JointState(name=names, position=READY.tolist())),
        send(
            rig, probe.create_publisher(JointTrajectory, "/vla/action", 1), trajectory(READY, names)
        ),
    ]
    expect(
        "FAULT: joint names do not match: the robot of 'xarm7' needs joint1,",
        "/xarm/states has positions for L_joint1,",
        "FAULT: a target on /vla/action does not fit the robot of 'xarm7': unknown joint",
        "FAULT: the filter reports bad_target: unknown joint",
        words=["--namespace", "/left"],
    )
    timers[1].cancel()  # a bad target would take the status for itself
    timers.append(send(rig, states, JointState(name=JOINTS, position=READY.tolist())))
    expect(
        "FAULT: no publisher on /left/scene/objects",
        "FAULT: the filter reports no_scene",
        words=["--namespace", "/left"],
    )
    for timer in timers:
        timer.cancel()
    child.stop()


def traffic(**values):
    return Traffic(Loaded("xarm7", Configuration.of(xarm7(), values), []))


def test_targets_are_read_in_the_policys_convention():
    names = list("abcdefg")
    for values, fits in (({}, False), ({"action_joint_names": names}, True)):
        heard = traffic(action_type="velocity", **values)
        heard.on_target("sensor_msgs/msg/JointState", JointState(name=names, velocity=[0.1] * 7))
        assert bool(heard.targets("/targets").faults) != fits


def feedback(times, q=READY):
    heard = traffic()
    for time in times:
        heard.on_state(time, JointState(name=JOINTS, position=q.tolist()))
        heard.on_state(time, JointState(name=["head_pan"], position=[0.0]))
    return heard.feedback("/joint_states", 3.0)


@pytest.mark.parametrize(("rate", "is_slow"), [(0.2, True), (5, True), (9, True), (12, False)])
def test_feedback_is_slow_when_one_lost_message_would_hold_the_arm(rate, is_slow):
    section = feedback(np.arange(0, 3, 1 / rate))
    assert (bool(section.faults), section.warnings) == (is_slow, [])


def test_a_gap_is_a_warning_and_degrees_are_a_fault():
    times = np.arange(0, 3, 0.01)
    section = feedback(times[(times < 1) | (times > 1.5)])
    assert not section.faults and "had a gap of 0.5" in section.warnings[0]
    assert "far outside" in feedback(times, np.degrees(READY)).faults[0]


def test_an_inactive_filter_is_a_fault_and_one_that_only_reports_a_warning(rig, expect):
    assert rig.transition("deactivate")
    expect("FAULT: not_active: the filter is inactive")
    assert rig.transition("cleanup") and rig.set(report_only=True, require_scene=False).successful
    assert rig.transition("configure") and rig.transition("activate")
    rig.graph.node.create_publisher(JointTrajectory, COMMANDS, 1)
    expect("warning: report_only is set", "No fault found.", code=0)


def test_a_depth_camera_without_its_camera_info_is_named(expect, node):
    node("camera", "/lens").create_publisher(Image, "depth/image", 1)
    expect(
        "FAULT: no publisher on /lens/depth/camera_info",
        "/lens/depth/image",
        words=["--namespace", "lens", "-p", "depth_topics:=[depth/image]"],
    )
