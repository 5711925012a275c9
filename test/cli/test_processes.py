import os

import pytest
from support.ros import wait_for

from xsafe_ros.cli.processes import Nodes, RunError, private_domain


def test_a_private_domain_is_local_unshared_and_temporary(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "0")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    monkeypatch.setattr("random.sample", lambda domains, _: domains)  # all try the same one first
    before = dict(os.environ)
    with private_domain():
        first = os.environ["ROS_DOMAIN_ID"]
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
        with private_domain():
            assert len({"0", first, os.environ["ROS_DOMAIN_ID"]}) == 3
    assert dict(os.environ) == before


def test_a_child_that_ends_is_reported_with_its_output():
    with private_domain(), Nodes() as nodes:
        nodes.start("absent")
        with pytest.raises(RunError, match=r"(?s)absent ended with code 1.*No module named"):
            wait_for(nodes.check)


def test_a_child_runs_this_package_and_not_a_copy_in_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "xsafe_ros").mkdir()
    (tmp_path / "xsafe_ros" / "__init__.py").write_text("raise SystemExit('the copy ran')")
    monkeypatch.chdir(tmp_path)
    with private_domain(), Nodes() as nodes:
        nodes.start("absent")
        with pytest.raises(RunError, match=r"No module named 'xsafe_ros\.nodes\.absent'"):
            wait_for(nodes.check)
