"""Faults in a running stack, each while the arm heads for a post. `-s` prints the figures.

After each the arm must move again, with no contact, no jump and a cause that names it.
"""

import os
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from support.control_loop import tool_position, xarm7
from support.filter_rig import cube
from support.ros import Graph
from support.stack import Stack
from visualization_msgs.msg import Marker

from xsafe_ros import Box
from xsafe_ros.model.twin import Twin


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with Graph(folder) as graph:
        yield Stack(graph, folder)


@pytest.fixture
def stack(running):
    running.mark()
    running.wait_until_moving()
    return running


def goes_on(stack, **allowances):
    stack.wait_until_moving()
    print(stack.verdict(**allowances))


def needs_recovery(stack, cause, words=""):
    assert words in stack.wait_for_cause("driver", cause)
    stack.wait(lambda: cause in stack.latest["filter"]["detail"], "the filter to name it")
    stack.assert_stays_still()
    assert stack.latest["driver"]["state"] == "fault"


def test_policy_killed(stack):
    stack.kill("policy")
    stack.wait_for_lapse()
    stack.assert_stays_still()
    stack.start_policy()
    goes_on(stack)


def test_filter_killed(stack):
    stack.kill("filter")
    stack.wait_for_cause("driver", "stale_command")
    stack.assert_stays_still()
    stack.start_filter()
    goes_on(stack)


def test_driver_killed_and_restarted(stack):
    stack.kill("driver")
    stack.wait_for_cause("filter", "stale_joint_state")
    stack.assert_stays_still()
    stack.start_driver()
    goes_on(stack)


def test_link_dropped(stack):
    stack.inject("drop_link")
    needs_recovery(stack, "link_lost")
    count = stack.states
    stack.transition("driver", "deactivate", "activate")
    assert (stack.latest["driver"]["cause"], stack.states) == ("link_lost", count)
    assert stack.recover().success
    goes_on(stack)


def test_a_stall_of_200_ms_needs_no_recovery(stack):
    stack.inject("stall")
    stack.wait_for_cause("driver", "stall")
    stack.wait(lambda: stack.stream().restarts.any(), "a restart at the arm's pose")
    goes_on(stack)


def test_the_driver_itself_stalls(stack):
    pid = stack.children["driver"].process.pid
    os.kill(pid, signal.SIGSTOP)
    time.sleep(0.2)
    os.kill(pid, signal.SIGCONT)
    stack.wait(lambda: stack.causes["driver"].keys() & {"stall", "stale_command"}, "a cause")
    stack.wait(lambda: stack.stream().restarts.any(), "a restart at the arm's pose")
    goes_on(stack)


def test_controller_error_and_recovery(stack):
    heard = stack.graph.record(DiagnosticArray, "/diagnostics")
    stack.inject("collision")
    needs_recovery(stack, "controller_error", "C31: Collision")
    stack.wait(lambda: "C31: Collision" in str(heard[-5:]), "words on /diagnostics")
    stack.transition("driver", "deactivate", "cleanup", "configure", "activate")
    stack.assert_stays_still()
    assert stack.recover().success
    goes_on(stack, errors=1)


def test_emergency_stop(stack):
    stack.inject("emergency_stop", True)
    needs_recovery(stack, "controller_error", "Emergency Stop")
    refusal = stack.recover()
    assert not refusal.success and "Emergency Stop" in refusal.message
    stack.inject("emergency_stop", False)
    stack.assert_stays_still()
    assert stack.recover().success
    goes_on(stack, errors=1)


def test_gripper_fault(stack):
    stack.inject("gripper_fault")
    needs_recovery(stack, "gripper_fault", "G11: Gripper Current")
    assert stack.recover().success
    goes_on(stack)


def test_joint_states_frozen(stack):
    stack.inject("freeze", True)
    needs_recovery(stack, "frozen_joint_state")
    count = stack.states
    assert not stack.recover().success
    assert stack.states == count
    stack.inject("freeze", False)
    assert stack.recover().success
    goes_on(stack)


def test_obstacle_appearing_on_top_of_the_arm(stack):
    """Only the filter sees it, as a solid one would be a contact whatever the filter did."""
    centre = tool_position(np.array(stack.state.position)) + np.array([0.0, 0.05, 0.1])
    stack.place(cube("phantom", centre, size=0.2), real=False)
    stack.wait(lambda: float(stack.latest["filter"].get("clearance", 1)) < 0, "the overlap")
    time.sleep(0.2)  # for the commands that were on their way
    since = time.monotonic()
    time.sleep(2.0)  # in which the policy pushes both ways
    stream = stack.stream()
    twin = Twin(xarm7(), [Box("phantom", (0.2,) * 3, position=tuple(centre))])
    depths = [deepest(twin, q) for q in stream.poses[stream.times > since][::10]]
    assert max(depths) <= max(depths[0], 0.0) + 5e-4
    assert stack.causes["filter"].keys() & {"hard_stop", "corrected"}
    stack.place(cube("phantom", action=Marker.DELETE), real=False)
    goes_on(stack, hard_stop="hard_stop" in stack.causes["filter"])


def deepest(twin, q):
    twin.set_configuration(q)
    return -min((gap for pair, gap in twin.close_pairs().items() if "phantom" in pair), default=0)


def test_targets_at_2_khz(stack):
    stack.children["policy"].stop()
    stack.start_policy(rate=2000, swing=3.0)
    stack.children["policy"].wait_for_output("2000 targets")
    stack.wait(lambda: stack.state.position[0] < -0.5, "the far end")
    stack.wait_for_the_post()
    print(stack.children["policy"].output.splitlines()[-1], stack.verdict())
    stack.children["policy"].stop()
    stack.start_policy()


def test_50_lifecycle_cycles_under_load(stack):
    for cycle in range(50):
        count = stack.states
        stack.wait(lambda n=count: stack.states > n and any(stack.state.velocity), "motion")
        order = ["driver", "filter"][:: 1 if cycle % 2 else -1]
        for role in order:
            stack.transition(role, "deactivate")
        if cycle % 10 == 0:
            stack.transition("driver", "cleanup", "configure")
        for role in order:
            stack.transition(role, "activate")
    assert "not_active" in stack.causes["driver"].keys() & stack.causes["filter"].keys()
    goes_on(stack)


def test_ctrl_c_stops_the_arm(stack):
    assert stack.children["driver"].stop() == 0
    stack.wait(lambda: stack.latest["emulator"]["controller_state"] == "4", "the stopped state")
    assert "Traceback" not in stack.children["driver"].output
