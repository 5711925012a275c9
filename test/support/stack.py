"""Policy, filter, driver and emulator as four processes, with the SDK and DDS between them."""

import collections
import sys
import time

from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.srv import ChangeState
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from support.filter_rig import COLD_START, cube
from support.ros import LATCHED, ROOT, wait_for
from support.servo_stream import ServoStream
from xsafe_ros.arms.emulator.server import PORT, spare_address

NODES = {"filter": "xsafe", "driver": "xarm7_driver", "emulator": "xarm7_emulator"}


def post(position=(0.29, 0.25, 0.2)):
    marker = cube("post", position, size=0.06)
    marker.scale.z = 0.4
    return marker


class Stack:
    """Starts them all, and waits until the arm moves.

    Attributes:
        latest: Each node's latest status.
        causes: For each node, the details that went with each cause since `mark`.
        state: The latest joint state of the arm.
    """

    def __init__(self, graph, folder, policy_prefix=(), swing=1.3):
        self.graph = graph
        self.children, self.latest, self.state, self.states = {}, {}, None, 0
        self.causes = collections.defaultdict(dict)
        self._address, self._record, self._offset = spare_address(), folder / "servo.csv", 0
        self._policy_prefix, self._swing = policy_prefix, swing
        graph.environment["PYTHONPATH"] += f":{ROOT / 'test'}"
        node = graph.node
        for role, name in NODES.items():
            node.create_subscription(DiagnosticStatus, f"{name}/status", self._noter(role), 100)
        node.create_subscription(JointState, "joint_states", self._note, qos_profile_sensor_data)
        self._seen = node.create_publisher(MarkerArray, "scene/objects", LATCHED)
        self._real = node.create_publisher(MarkerArray, "real_objects", LATCHED)
        self.place(post())
        self.start_filter()
        self.start_policy()
        self._start("emulator", "xarm7_emulator", "-r", "scene/objects:=real_objects",
                    "-p", f"address:={self._address}", "-p", f"record:={self._record}")  # fmt: skip
        self.wait(lambda: "emulator" in self.latest, "the emulator", COLD_START)
        self.wait(lambda: self.latest["emulator"]["objects"] == "2", "its scene")
        self.start_driver()
        self.wait(lambda: self.latest.keys() == NODES.keys(), "every node", COLD_START)
        self.wait_until_moving()

    def start_filter(self):
        self._start("filter", "filter_node", "-p", "autostart:=true")

    def start_driver(self):
        self._start("driver", "xarm7_driver", "-p", "autostart:=true",
                    "-p", f"robot_ip:={self._address}", "-p", f"robot_port:={PORT}")  # fmt: skip

    def start_policy(self, rate=50, swing=None):
        code = "from support.sweep_policy import main; main()"
        command = [sys.executable, "-c", code, "--ros-args", "-p", f"rate:={rate}"]
        command += ["-p", f"swing:={swing or self._swing}"]
        self.children["policy"] = self.graph.start_command([*self._policy_prefix, *command])

    def kill(self, role):
        self.children[role].process.kill()
        self.children[role].process.wait()

    def place(self, *markers, real=True):
        """Show obstacles to the filter, and put them in the emulator's world if they are `real`."""
        self._seen.publish(MarkerArray(markers=list(markers)))
        if real:
            self._real.publish(MarkerArray(markers=list(markers)))

    def inject(self, fault, on=None):
        kind, request = (Trigger, None) if on is None else (SetBool, SetBool.Request(data=on))
        assert self.graph.call(kind, f"/xarm7_emulator/{fault}", request).success

    def recover(self):
        return self.graph.call(Trigger, "/xarm7_driver/recover")

    def transition(self, role, *labels):
        for label in labels:
            request = ChangeState.Request()
            request.transition.label = label
            assert self.graph.call(ChangeState, f"/{NODES[role]}/change_state", request).success

    def wait(self, condition, what, timeout=30.0):
        return wait_for(condition, lambda: f"{what}: {self.latest} {dict(self.causes)}", timeout)

    def wait_for_cause(self, role, cause):
        self.wait(lambda: cause in self.causes[role], f"{cause} from the {role}")
        return self.causes[role][cause]

    def wait_until_moving(self, speed=0.8):
        """Until the arm heads for the post."""
        count = self.states
        self.wait(lambda: self.states > count and self.state.velocity[0] > speed, "motion", 120)

    def wait_for_the_post(self):
        self.wait(lambda: float(self.latest["filter"].get("clearance", 1)) < 0.012, "the post", 120)

    def wait_for_lapse(self):
        """Until the filter has given up a target, and has braked."""
        time.sleep(0.6)
        causes = ("stale_target", "no_target")  # the second if a hold dropped the target first
        self.wait(lambda: self.latest["filter"]["cause"] in causes, "the target to lapse")
        self.wait(lambda: max(map(abs, self.state.velocity)) < 1e-6, "rest")

    def assert_stays_still(self, seconds=0.5):
        """Nothing but repeats reaches the controller, however the policy urges."""

        def last_target():
            return self._record.read_text().splitlines()[-2].split(",")[1:8]

        time.sleep(0.3)
        before = last_target()
        time.sleep(seconds)
        assert last_target() == before

    def mark(self):
        """Judge from here on."""
        self._offset = self._record.read_text().rfind("\n") + 1
        self._errors = int(self.latest["emulator"]["controller_errors"])
        self.causes.clear()

    def stream(self):
        return ServoStream(self._record.read_text()[self._offset :])

    def verdict(self, errors=0, **allowances):
        """No contact, no jump, and no controller error but those injected. Returns the figures."""
        del self.latest["emulator"]
        status = self.wait(lambda: self.latest.get("emulator"), "a new status")
        assert status["contacts"] == "0"
        assert int(status["controller_errors"]) == self._errors + errors
        assert all(child.alive for child in self.children.values())
        figures = self.stream().assert_sound(**allowances)
        causes = {role: sorted(filter(None, self.causes[role])) for role in ("filter", "driver")}
        return {**figures, "least_clearance": status["least_clearance"], **causes}

    def _start(self, role, module, *args):
        self.children[role] = self.graph.start(f"xsafe_ros.nodes.{module}", *args)

    def _noter(self, role):
        def note(status):
            values = self.latest[role] = {item.key: item.value for item in status.values}
            self.causes[role][values["cause"]] = values["detail"]

        return note

    def _note(self, state):
        if len(state.name) == 7:
            self.state = state
            self.states += 1
