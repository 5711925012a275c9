"""Starting, configuring and stopping the filter."""

import os
import signal

import numpy as np
import pytest
from rcl_interfaces.srv import DescribeParameters
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from support.control_loop import READY, turned
from support.filter_rig import COLD_START, JOINTS, Rig, cube, trajectory
from support.ros import LATCHED, ROOT, Graph, wait_for
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def test_commands_flow_only_while_active_and_invalid_transitions_do_no_harm(graph):
    rig = Rig(graph, autostart="false", require_scene="false").started()
    rig.status(state="unconfigured")
    for label in ("activate", "deactivate", "cleanup", "dance"):
        assert not rig.transition(label)
    assert not rig.transition(number=3) and not rig.transition(number=200)
    assert not graph.call(Trigger, "/xsafe/fallback").success
    for angle in (0.2, -0.2):
        assert rig.transition("configure") and not rig.transition(number=1)
        rig.target = trajectory(turned(angle))
        rig.assert_silent()
        for _ in range(5):
            assert rig.transition("activate") and rig.transition("deactivate")
        assert rig.transition("activate") and not rig.transition(number=3)
        rig.reach(turned(angle))
        assert rig.transition("deactivate")
        rig.assert_silent()
        assert rig.transition("cleanup")
    assert rig.transition("shutdown") and not rig.transition(number=1)
    assert rig.child.stop(signal.SIGTERM) == 0 and "Traceback" not in rig.child.output


def test_ctrl_c_brakes_the_arm_and_leaves_cleanly(graph):
    rig = Rig(graph, require_scene="false", max_velocity=0.5).started()
    rig.target = trajectory(turned(3.0))
    wait_for(lambda: rig.measured[0] > 0.1)
    assert rig.child.stop() == 0 and "Traceback" not in rig.child.output
    wait_for(lambda: rig.statuses[-1]["state"] == "inactive")
    wait_for(lambda: np.diff(rig.commands[-2:, 0]) <= 8.0 / 200**2 * 1.001, "the last braking step")


def test_the_tick_has_its_priority_while_active_or_says_why_not(graph):
    rig = Rig(graph, realtime_priority=10).started()
    rig.child.wait_for_output("now active")
    pid = rig.child.process.pid
    refused = "realtime_priority is not in effect" in rig.child.output
    assert os.sched_getparam(pid).sched_priority == (0 if refused else 10)
    assert rig.transition("deactivate")
    assert os.sched_getparam(pid).sched_priority == 0


def test_the_status_tells_of_compiling_and_ctrl_c_leaves_cleanly(graph, tmp_path):
    graph.environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    rig = Rig(graph)
    rig.child.wait_for_output("compiling", COLD_START)
    for _ in range(2):  # it goes on coming
        rig.status("compiling the kernels", state="configuring", cause="not_active")
    assert rig.child.stop() == 0
    assert "Traceback" not in rig.child.output and "now inactive" not in rig.child.output


def test_a_parameter_out_of_range_fails_configure_until_it_is_corrected(graph):
    rig = Rig(graph, margin=-1, max_velocity="[1,1]").started()
    rig.status("'margin'", state="unconfigured", cause="transition_failed")
    assert "'margin' is -1" in rig.child.output
    assert rig.set(margin=0.01).successful and not rig.transition("configure")
    rig.status("'max_velocity' has 2 values")
    assert rig.set(max_velocity=1).successful and rig.transition("configure")
    request = DescribeParameters.Request(names=["margin"])
    (margin,) = graph.call(DescribeParameters, "/xsafe/describe_parameters", request).descriptors
    assert margin.description and margin.floating_point_range[0].to_value == 0.5


def test_a_misspelt_parameter_fails_configure(graph):
    rig = Rig(graph, margn=0.1).started()
    rig.status("unknown parameter 'margn'; did you mean 'margin'?")
    assert not rig.transition("configure") and not rig.messages


def test_an_edited_file_works_in_a_namespace_with_a_scene_latched_earlier(graph, tmp_path):
    text = (ROOT / "config" / "xarm7.yaml").read_text(encoding="utf-8")
    head, example = text.split("    # obstacles:")
    text = head + "    obstacles:" + example.replace("    # ", "    ")
    text = text.replace("rate: 200.0", "rate: 100").replace("margin: 0.005", "margin: 1e-2")
    text = text.replace("target_type: joint_trajectory", "target_type: joint_state")
    text = text.replace("separate_gripper: false", "separate_gripper: true")
    path = tmp_path / "mes paramètres.yaml"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    latched = graph.node.create_publisher(MarkerArray, "/left/scene/objects", LATCHED)
    latched.publish(MarkerArray(markers=[cube("seen", (0, 0, 1), frame="camera")]))
    gripper = graph.record(JointTrajectory, "/left/xsafe/gripper_commands")

    args = ("--params-file", path, "-r", "__ns:=/left")
    rig = Rig(graph, *args, prefix="/left", kinds=(JointState, JointTrajectory), autostart="false")
    assert rig.started().transition("configure") and rig.transition("activate"), rig.child.output
    rig.status(cause="no_target", objects="4")
    assert "100 Hz with a margin of 0.01 m" in rig.child.output
    rig.reach(turned(0.1), JointState(name=[*JOINTS, "drive_joint"], position=[*turned(0.1), 0.5]))
    wait_for(lambda: gripper)
    assert gripper[-1].joint_names == ["drive_joint"] and rig.messages[-1].joint_names == JOINTS


def test_arrays_on_a_simulated_clock_that_jumps_back(graph):
    types = dict.fromkeys(["target_type", "command_type"], "float64_multi_array")
    kinds = (Float64MultiArray,) * 2
    rig = Rig(graph, kinds=kinds, use_sim_time="true", require_scene="false", **types).started()
    rig.status(cause="no_clock")
    clock, publisher = Clock(), graph.node.create_publisher(Clock, "/clock", 10)
    nanoseconds = [500 * 10**9]

    def advance():
        nanoseconds[0] += 5_000_000
        clock.clock.sec, clock.clock.nanosec = divmod(nanoseconds[0], 10**9)
        publisher.publish(clock)

    graph.node.create_timer(0.005, advance)
    rig.reach(turned(0.1), Float64MultiArray(data=turned(0.1).tolist()))
    while nanoseconds[0] > 400 * 10**9:
        nanoseconds[0] = 10**9
    rig.reach(READY, Float64MultiArray(data=READY.tolist()))
