"""The tutorial's files and commands, with real nodes."""

import sys
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from support.filter_rig import COLD_START
from support.manual import ROOT, blocks, commands
from support.ros import LATCHED, Graph, wait_for

BLOCKS = list(blocks(ROOT / "docs/start/tutorial.md"))
COMMANDS = {w[0]: w[1:] for b in BLOCKS if b.language == "bash" for w in commands(b.code)}
SHOWN = [line for block in BLOCKS if block.language == "text" for line in block.code.splitlines()]
# A loaded machine must not trip the watchdogs, which the tutorial is not about.
PATIENT = ["-p", "joint_state_timeout:=2.0", "-p", "max_tracking_error:=10.0"]


def last(statuses, key):
    return {item.key: item.value for item in statuses[-1].values}[key] if statuses else None


def test_slide_gets_past_the_post_and_ray_mask_stops(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in filter(lambda block: block.file, BLOCKS):
        Path(block.file).write_text(block.code, encoding="utf-8")
    with Graph(tmp_path) as graph:
        arm = graph.record(DiagnosticStatus, "sim_arm/status", LATCHED)
        guard = graph.record(DiagnosticStatus, "xsafe/status", LATCHED)
        node = graph.start("xsafe_ros.nodes.filter_node", *COMMANDS["filter_node"][1:], *PATIENT)
        graph.start("xsafe_ros.nodes.sim_arm", *COMMANDS["sim_arm"][1:])
        wait_for(lambda: last(guard, "cause") == "no_target", lambda: node.output, COLD_START)
        node.wait_for_output(next(line for line in SHOWN if line.startswith("guarding")))

        policy = graph.start_command([sys.executable, *COMMANDS["python"]])
        assert policy.process.wait(120) == 0, policy.output
        assert "masked: corrected: " in policy.output and " is near post" in policy.output
        assert SHOWN[-1] in policy.output

        change = Parameter("correction", value="ray_mask").to_parameter_msg()
        request = SetParametersAtomically.Request(parameters=[change])
        service = "xsafe/set_parameters_atomically"
        assert graph.call(SetParametersAtomically, service, request).result.successful
        graph.start_command([sys.executable, *COMMANDS["python"]]).wait_for_output("deadlock")
        assert last(arm, "contacts") == "0" and last(arm, "nearest_pair").endswith("post")
        assert 0.005 < float(last(arm, "least_clearance")) < 0.015

        for statuses, page in ((guard, "topics.md"), (arm, "simulators.md")):
            text = (ROOT / "docs/reference" / page).read_text(encoding="utf-8")
            assert [item.key for item in statuses[-1].values if f"`{item.key}`" not in text] == []
