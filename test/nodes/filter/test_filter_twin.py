import os
from pathlib import Path

import mujoco
import pytest
from std_srvs.srv import Trigger
from support.control_loop import INTO_TABLE, READY, tool_position
from support.filter_rig import Rig, cube, trajectory
from support.ros import ROOT, Graph, wait_for


def test_the_auditor_stops_a_blind_filter_and_the_twin_can_be_saved(tmp_path):
    with Graph(tmp_path) as graph:
        graph.environment["PYTHONPATH"] += os.pathsep + str(ROOT / "test")
        graph.environment["TMPDIR"] = str(tmp_path)
        start = graph.start
        graph.start = lambda _, *arguments: start("support.blind_filter", *arguments)
        rig = Rig(graph, max_tool_speed=0.3).started()
        rig.mark(cube("crate"))
        rig.status(cause="no_target", twin_problem="")
        rig.target = trajectory(INTO_TABLE)
        rig.status("into 'table'", cause="twin_disagrees")
        rig.rest()
        status = rig.status(cause="twin_disagrees", twin_problem="")
        assert float(status["twin_clearance"]) < 0 <= float(status["twin_age"])
        assert int(status["twin_audits"]) > 0
        assert tool_position(rig.measured)[2] > tool_position(INTO_TABLE)[2] + 0.05

        reply = graph.call(Trigger, "xsafe/save_twin")
        assert reply.success and Path(reply.message).parent == tmp_path
        model = mujoco.MjModel.from_xml_path(reply.message)
        assert model.qpos0[:7] == pytest.approx(rig.measured, abs=1e-5)
        assert model.body("object:crate/0").pos == pytest.approx([1.0, 1.0, 0.5])

        rig.target = None
        assert rig.transition("deactivate") and rig.transition("activate")
        rig.target = trajectory(READY)
        wait_for(lambda: float(rig.status()["twin_clearance"]) > 0, "the arm to back out")
        assert rig.transition("deactivate") and rig.transition("cleanup")
        assert "unconfigured" in graph.call(Trigger, "xsafe/save_twin").message
        assert rig.set(twin_audit=False).successful
        assert rig.transition("configure") and rig.transition("activate")
        assert "twin_age" not in rig.status(report_only="false")
