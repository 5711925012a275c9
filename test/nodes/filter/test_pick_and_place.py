"""A careless policy moves a carton from between three posts into a bin, through the filter."""

import dataclasses

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from scipy.optimize import brentq, least_squares
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from support.bins import bin_boxes, bin_triangles, write_stl
from support.control_loop import READY, TABLE
from support.filter_rig import COLD_START, JOINTS, PATIENT, cube, trajectory
from support.ros import LATCHED, Graph, wait_for
from support.vendor import VendorArm
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from xsafe_ros import Box

MARGIN = 0.005
PICK, PLACE = np.array([0.42, -0.2, 0.0]), np.array([0.42, 0.25, 0.0])
UP = np.array([0.0, 0.0, 1.0])
GRIP, CARRY = 0.08, 0.3  # heights of the tool
CARTON = Box("carton", (0.04, 0.05, 0.1), position=PICK + 0.05 * UP, may_touch="*_finger")
POSTS = [
    Box(f"post{number}", (0.04, 0.04, 0.16), position=PICK + np.array([x, y, 0.08]))
    for number, (x, y) in enumerate([(0.075, 0), (-0.075, 0), (0, -0.12)])
]
INTRUDER = Box("intruder", (0.06, 0.06, 0.06), position=(0.42, 0.08, 0.23))  # below the hand
BIN = (0.2, 0.26, 0.12), 0.01
PARAMETERS = """
/**:
  ros__parameters:
    autostart: true
    target_timeout: 0
    objects:
      carton: {may_touch: ["*_finger"], rests_on: [table, "bin/*"]}
""" + "".join(f"    {name}: {value}\n" for name, value in PATIENT.items())


def box_marker(box):
    marker = cube(box.name, box.position)
    marker.scale.x, marker.scale.y, marker.scale.z = box.size
    return marker


def bin_marker(folder):
    path = write_stl(folder / "Bac à pièces.STL", 1000 * bin_triangles(*BIN))
    return cube("bin", PLACE, 0.001, type=Marker.MESH_RESOURCE, mesh_resource=path.as_uri())


def tool_pose(arm, q):
    arm.place(q)
    tool = arm.data.body("link_tcp")
    return tool.xpos.copy(), Rotation.from_matrix(tool.xmat.reshape(3, 3))


def solve(arm, position, seed):
    """The joints that point the tool straight down at a position."""

    def error(q):
        at, turn = tool_pose(arm, q)
        tilt = (turn * Rotation.from_quat((1, 0, 0, 0))).as_rotvec()
        return np.concatenate([at - position, tilt, 1e-3 * (q - seed)])

    return least_squares(error, seed, method="lm").x


def gripping_angle():
    """Where the fingers press 0.2 mm into the carton."""
    arm = VendorArm(shapes=[dataclasses.replace(CARTON, may_touch=())])
    q = solve(arm, PICK + GRIP * UP, READY)
    return brentq(lambda angle: arm.obstacle_clearance(q, angle) + 2e-4, 0.0, 0.5, xtol=1e-4)


class Cell:
    """The filter and the simulated arm, and a policy that moves the tool in straight lines."""

    def __init__(self, graph, folder):
        (file := folder / "cell.yaml").write_text(PARAMETERS)
        nodes = (f"xsafe_ros.nodes.{name}" for name in ("filter_node", "sim_arm"))
        self.children = [graph.start(node, "--params-file", file) for node in nodes]
        self.commands = graph.record(JointTrajectory, "xsafe/joint_commands", 10_000)
        self._states = graph.record(JointState, "joint_states", 1)
        self._statuses = {
            name: graph.record(DiagnosticStatus, f"{name}/status", LATCHED)
            for name in ("xsafe", "sim_arm")
        }
        self._policy = graph.node.create_publisher(JointTrajectory, "policy/joint_targets", 10)
        self._scene = graph.node.create_publisher(MarkerArray, "scene/objects", LATCHED)
        self._model = VendorArm()
        self.objects = 1  # the table
        wait_for(lambda: self.commands and self._policy.get_subscription_count(), self, COLD_START)

    def __call__(self):
        return f"{self.status('xsafe')} {self.status('sim_arm')} {self.children[0].output}"

    @property
    def q(self):
        return np.array(self.commands[-1].points[0].positions[:7])

    @property
    def tool(self):
        return tool_pose(self._model, self.q)[0]

    def status(self, node):
        return {item.key: item.value for last in self._statuses[node][-1:] for item in last.values}

    def mark(self, *markers, new=0):
        """Publish, and give the index of the first command that is sure to know of it."""
        self.objects += new
        # A far speck comes along, as the count of objects shows when a message is in effect.
        speck = cube("speck", (5.0, 5.0, 5.0), id=self.objects)
        self.objects += 1
        self._scene.publish(MarkerArray(markers=[*markers, speck]))
        for node in self._statuses:
            wait_for(lambda node=node: self.status(node).get("objects") == str(self.objects), self)
        return len(self.commands)

    def start(self, goal, speed=0.4):
        start, path = self.tool, [self.q]
        length = np.linalg.norm(goal - start)
        shares = np.linspace(0, 1, 2 + int(length / 0.02))[1:]
        for share in shares:
            path.append(solve(self._model, start + share * (goal - start), path[-1]))
        times = (Duration(seconds=share * length / speed).to_msg() for share in shares)
        points = [
            JointTrajectoryPoint(positions=q.tolist(), time_from_start=at)
            for q, at in zip(path[1:], times, strict=True)
        ]
        self._policy.publish(JointTrajectory(joint_names=JOINTS, points=points))
        return path[-1]

    def move(self, goal):
        end = self.start(goal)
        wait_for(lambda: np.allclose(self.q, end, atol=1e-9), self)
        self._settle()

    def stopped_by(self, name):
        wait_for(lambda: name in self.status("xsafe")["detail"], self)
        self._policy.publish(trajectory(self._settle()))
        self._settle()

    def grip(self, angle, until):
        self._policy.publish(trajectory([angle], ["drive_joint"]))
        wait_for(lambda: until(self._states[-1].position[7]), self)
        self._settle()

    def _settle(self):
        def still():
            q, count, measured = self.q, len(self.commands), self._states[-1]
            wait_for(lambda: len(self.commands) > count + 10 and self._states[-1] != measured, self)
            drift = [*(q - self.q), *np.subtract(measured.position, self._states[-1].position)]
            # A grip bends the simulated arm a little.
            return np.abs(drift).max() < 1e-5 and np.allclose(q, measured.position[:7], atol=0.005)

        wait_for(still, self)
        return self.q


def carried(box, arm, start, end=None):
    """The box in the hand after a grasp at `start`, or in the world after a release at `end`."""
    at, turn = tool_pose(arm, start)
    position, orientation = turn.inv().apply(box.position - at), turn.inv()
    if end is None:
        return box.at(position, orientation.as_quat(), "link_tcp")
    at, turn = tool_pose(arm, end)
    return box.at(at + turn.apply(position), (turn * orientation).as_quat())


def least_clearance(shapes, commands, angles):
    arm = VendorArm(shapes=shapes, horizon=2 * MARGIN)
    path = np.unique([command.points[0].positions[:7] for command in commands], axis=0)
    return min(arm.clearance(q, angle) for q in path for angle in angles)


def test_only_the_intended_contacts_occur(tmp_path):
    closed = gripping_angle()
    with Graph(tmp_path) as graph:
        cell = Cell(graph, tmp_path)
        cell.mark(*map(box_marker, [CARTON, *POSTS]), bin_marker(tmp_path), new=5)

        beside = PICK + np.array([0.06, 0.0, 0.0])
        cell.move(beside + 0.2 * UP)
        cell.start(beside + GRIP * UP)
        cell.stopped_by("post0")
        cell.move(PICK + 0.2 * UP)
        cell.move(PICK + GRIP * UP)
        cell.grip(closed, lambda _: cell.status("sim_arm")["touching"].count("finger") == 2)
        picked, q_pick = cell.mark(cube("carton", frame="link_tcp", text="attach")), cell.q

        cell.move(PICK + CARRY * UP)
        cell.start(PICK + np.array([0.0, 0.1, CARRY]), speed=0.2)
        appeared = cell.mark(box_marker(INTRUDER), new=1)
        cell.start(PLACE + CARRY * UP)
        cell.stopped_by("intruder")
        cell.move(cell.tool + np.array([0.0, -0.03, 0.09]))
        cell.move(PLACE + (CARRY + 0.09) * UP)
        cell.start(PLACE + 0.04 * UP)  # far too low
        cell.stopped_by("bin")
        placed, q_place = cell.mark(cube("carton", text="release")), cell.q
        cell.grip(0.0, lambda angle: angle < 0.01)
        cell.move(PLACE + CARRY * UP)
        commands, simulated = cell.commands[:], cell.status("sim_arm")

    touched = [set(pair.split(", ")) for pair in simulated["touched"].split("; ")]
    assert all("carton/0" in pair for pair in touched)
    assert set().union(*touched) - {"table", "bin/0"} == {"carton/0", "left_finger", "right_finger"}

    arm, bin_ = VendorArm(), bin_boxes(*BIN, PLACE)
    held, left = carried(CARTON, arm, q_pick), carried(CARTON, arm, q_pick, q_place)
    assert np.allclose(left.position, PLACE + (BIN[1] + 0.05) * UP, atol=0.003)
    on_supports = dataclasses.replace(held, may_touch=("table", "floor"))
    room = [TABLE, *POSTS, *bin_]
    clearances = [
        least_clearance([*room, CARTON], commands[:picked], [0.0]),
        least_clearance([*room, on_supports], commands[picked:appeared], [closed]),
        least_clearance([*room, INTRUDER, on_supports], commands[appeared:placed], [closed]),
        least_clearance([*room, INTRUDER, left], commands[placed:], [0.0]),
    ]
    depth = -least_clearance([TABLE, bin_[0], held], commands[picked:placed], [closed])
    print(f"{simulated}\n{len(commands)} commands; clearances {clearances}; depth {depth}")
    # The filter placed the carton by the measured joints, which trail the commands a little.
    assert min(clearances) > MARGIN - 5e-4 and depth < 5e-4
    assert clearances[2] < MARGIN + 0.002, "the carton never came near the intruder"
