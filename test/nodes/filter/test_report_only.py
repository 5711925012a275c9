from std_srvs.srv import Trigger
from support.control_loop import INTO_TABLE
from support.filter_rig import Rig, trajectory
from support.ros import Graph


def test_the_node_reports_and_advertises_no_commands(tmp_path):
    with Graph(tmp_path) as graph:
        rig = Rig(graph, report_only="true", require_scene="false", separate_gripper="true")
        rig.started().target = trajectory(INTO_TABLE)
        rig.status(state="free", report_only="true", interventions="0")
        rig.measured = 0.05 * rig.measured + 0.95 * INTO_TABLE
        assert int(rig.status("table", cause="corrected")["interventions"]) > 0
        rig.child.wait_for_output("would intervene: corrected")
        reply = graph.call(Trigger, "/xsafe/fallback")
        assert not reply.success and "report_only" in reply.message
        assert not rig.set(report_only=False).successful
        for topic in ("joint_commands", "gripper_commands"):
            assert graph.node.count_publishers(f"/xsafe/{topic}") == 0
        assert rig.child.stop() == 0
        assert "NOT guarded" in rig.child.output and not rig.messages
