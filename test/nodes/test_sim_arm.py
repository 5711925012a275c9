import math

import pytest
from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, Pose, Vector3
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from support.ros import LATCHED, Graph, wait_for
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

SIM_ARM = "xsafe_ros.nodes.sim_arm"
NAMES = [f"joint{number}" for number in range(1, 8)]
READY = [0.0, -0.5, 0.0, 0.9, 0.0, 1.4, 0.0]


def trajectory(*points, names=NAMES):
    """Points a second apart."""
    timed = [
        JointTrajectoryPoint(positions=point, time_from_start=Duration(sec=index))
        for index, point in enumerate(points)
    ]
    return JointTrajectory(joint_names=names, points=timed)


def turned(angle):
    return [angle, *READY[1:]]


class Arm:
    def __init__(self, graph):
        # `margin` is the filter's; a file that serves both nodes brings it here too.
        self.child = graph.start(SIM_ARM, "-p", "margin:=0.01")
        self.states = graph.record(JointState, "joint_states")
        self._statuses = graph.record(DiagnosticStatus, "sim_arm/status", LATCHED)
        self.commands = graph.node.create_publisher(JointTrajectory, "xsafe/joint_commands", 10)
        self.scene = graph.node.create_publisher(MarkerArray, "scene/objects", LATCHED)
        wait_for(lambda: self.states and self._statuses, lambda: self.child.output)

    def status(self, key):
        return {item.key: item.value for item in self._statuses[-1].values}[key]

    def send(self, message, until):
        """Repeat a command, since its topic is best effort."""
        wait_for(lambda: self.commands.publish(message) or until(), lambda: self._statuses[-1])

    def is_at(self, pose):
        return list(self.states[-1].position[: len(pose)]) == pytest.approx(pose, abs=1e-4)

    def move(self, pose):
        self.send(trajectory(pose), lambda: self.is_at(pose) and not self.status("cause"))


@pytest.fixture(scope="module")
def running_arm(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("sim_arm")) as graph:
        arm = Arm(graph)
        assert arm.is_at(READY)
        yield arm
        assert arm.child.stop() == 0
        assert "Traceback" not in arm.child.output


@pytest.fixture
def arm(running_arm):
    running_arm.move(READY)
    return running_arm


def test_joints_are_matched_by_name(arm):
    pose = [*turned(0.2), 0.4]
    message = trajectory(pose[::-1], names=["drive_joint", *NAMES[::-1]])
    arm.send(message, lambda: arm.is_at(pose))
    assert arm.states[-1].name == [*NAMES, "drive_joint"]


def test_a_chunk_is_followed_in_time(arm):
    arm.states[:-1] = []
    arm.commands.publish(trajectory(READY, turned(0.3)))
    wait_for(lambda: arm.is_at(turned(0.3)), "the chunk's end")
    # Chased at top speed, the same turn would be over in 20 states, and in fewer under load.
    assert sum(0.01 < state.position[0] < 0.29 for state in arm.states) > 22


@pytest.mark.parametrize(
    ("message", "detail"),
    [
        (trajectory(), "empty"),
        (trajectory(turned(math.nan)), "finite"),
        (trajectory(turned(4.0)), "outside its range"),
        (trajectory([0.5]), "wrong length"),
        (trajectory([0.5], names=["elbow"]), "unknown joint 'elbow'"),
    ],
)
def test_a_bad_command_is_named_and_moves_nothing(arm, message, detail):
    arm.send(message, lambda: detail in arm.status("detail"))
    assert arm.is_at(READY)


def test_markers_become_solid_and_a_bad_one_is_named(arm):
    post = Marker(
        header=Header(frame_id="world"),
        ns="post",
        type=Marker.CUBE,
        pose=Pose(position=Point(x=0.3, y=0.25, z=0.3)),
        scale=Vector3(x=0.3, y=0.1, z=0.6),
    )
    arm.scene.publish(MarkerArray(markers=[post, Marker(ns="arrow", type=Marker.ARROW)]))
    wait_for(lambda: "arrow/0" in arm.status("detail"), "the bad marker's name")
    arm.send(trajectory(turned(0.6)), lambda: "post/0" in arm.status("touching"))
    assert int(arm.status("contacts")) > 0
    assert float(arm.status("least_clearance")) < 0
    assert arm.states[-1].position[0] < 0.59
    arm.scene.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
    wait_for(lambda: arm.is_at(turned(0.6)) and arm.status("state") == "clear", "a free way")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("state_rat:=50", "did you mean 'state_rate'"), ("start_pose:=[0.0]", "1 values for 7")],
)
def test_a_bad_parameter_ends_it_with_one_line(tmp_path, setting, cause):
    with Graph(tmp_path) as graph:
        child = graph.start(SIM_ARM, "-p", setting)
        wait_for(lambda: not child.alive, "its exit")
        assert child.process.returncode == 1
        assert cause in child.output
        assert "Traceback" not in child.output


def test_faults_are_parameters(tmp_path):
    with Graph(tmp_path) as graph:
        graph.start(
            SIM_ARM, "-p", "sag:=[0.1,0.0,0.0,0.0,0.0,0.0,0.0]", "-p", "feedback_noise:=1e-4"
        )
        states = graph.record(JointState, "joint_states")
        commands = graph.node.create_publisher(JointTrajectory, "xsafe/joint_commands", 10)
        wait_for(
            lambda: (
                (states and states[-1].position[0] > 0.09) or commands.publish(trajectory(READY))
            )
        )
        assert 1e-5 < max(abs(state.position[2]) for state in states) < 1e-3
