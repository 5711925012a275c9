"""Faults of real cells over real DDS: a slowed arm, a second publisher, and late chunks."""

import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from support.close_passes import close_pass
from support.control_loop import INTO_TABLE, READY, turned
from support.filter_rig import COLD_START, JOINTS, PATIENT, Rig, cube, trajectory
from support.ros import LATCHED, Graph, wait_for
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray


def chunk(points, period):
    rows = (trajectory(q, seconds=period * index).points[0] for index, q in enumerate(points, 1))
    return JointTrajectory(joint_names=JOINTS, points=list(rows))


def values(statuses, key):
    return [item.value for status in statuses[:] for item in status.values if item.key == key]


def test_a_slowed_arm_is_waited_for_and_touches_nothing(tmp_path):
    wall, points = close_pass(np.random.default_rng(1))
    marker = cube("wall", wall.position)
    marker.scale.x, marker.scale.y, marker.scale.z = wall.size
    settings = {**PATIENT, "autostart": "true", "target_timeout": 0.0, "correction": "slide"}
    with Graph(tmp_path) as graph:
        start = f"start_pose:={points[0].tolist()}"
        graph.start("xsafe_ros.nodes.sim_arm", "-p", start, "-p", "speed_override:=0.1")
        arguments = (word for item in settings.items() for word in ("-p", "{}:={}".format(*item)))
        graph.start("xsafe_ros.nodes.filter_node", *arguments)
        arm = graph.record(DiagnosticStatus, "sim_arm/status")
        guard = graph.record(DiagnosticStatus, "xsafe/status")
        states = graph.record(JointState, "joint_states")
        policy = graph.node.create_publisher(JointTrajectory, "policy/joint_targets", 10)
        scene = graph.node.create_publisher(MarkerArray, "scene/objects", LATCHED)
        scene.publish(MarkerArray(markers=[marker]))
        wait_for(lambda: "no_target" in values(guard, "cause"), "the filter", COLD_START)
        wait_for(lambda: "2" in values(arm, "objects") and policy.get_subscription_count())
        policy.publish(chunk(points[1:], 0.02))
        wait_for(
            lambda: np.abs(states[-1].position[:7] - points[-1]).max() < 0.02,
            lambda: f"the far side: {values(guard, 'cause')[-5:]}",
            120,
        )
        assert "waiting_for_arm" in values(guard, "cause")
        assert values(arm, "contacts")[-1] == "0"
        assert 0.0025 <= float(values(arm, "least_clearance")[-1]) < 0.02


def test_a_second_publisher_of_joint_states_holds_the_arm_where_it_is(tmp_path):
    with Graph(tmp_path) as graph:
        rig = Rig(graph, require_scene="false").started()
        rig.status(cause="no_target")
        second = graph.node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        zeros = JointState(name=JOINTS, position=[0.0] * 7)
        timer = graph.node.create_timer(0.1, lambda: second.publish(zeros))
        rig.status("two publishers", cause="bad_joint_state")
        rig.target = trajectory(turned(0.3))
        rig.status(cause="bad_joint_state")
        rig.status(cause="bad_joint_state")
        assert (rig.commands == READY).all()
        timer.cancel()
        rig.reach(turned(0.3))


def test_overlapping_chunks_that_come_200_ms_late_never_turn_the_arm_back(tmp_path):
    with Graph(tmp_path) as graph:
        rig = Rig(graph, require_scene="false", use_target_stamps="true").started()
        rig.status(cause="no_target")
        clock = graph.node.get_clock()
        began = clock.now()
        for _ in range(20):
            seen = clock.now() - Duration(seconds=0.2)
            times = (seen - began).nanoseconds * 1e-9 + 0.2 + 0.05 * np.arange(1, 21)
            message = chunk([turned(0.3 * each) for each in times], 0.05)
            message.header.stamp = seen.to_msg()
            rig.policy.publish(message)
            time.sleep(0.1)
        angles = rig.commands[:, 0]
        assert np.diff(angles).min() >= 0 and angles[-1] > 0.3


def test_a_lasting_deadlock_under_ray_mask_suggests_slide(tmp_path):
    with Graph(tmp_path) as graph:
        rig = Rig(graph, require_scene="false").started()
        rig.target = trajectory(INTO_TABLE)
        rig.status(cause="deadlock")
        assert "correction:=slide" not in rig.child.output
        rig.child.wait_for_output("correction:=slide")
