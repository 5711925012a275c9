import pytest
from support.ros import ROOT

from xsafe_ros.cli.demo import record_run
from xsafe_ros.cli.demo import stream as demo_stream
from xsafe_ros.cli.demo.report import NEAR

SOUND = {
    "peak_velocity": "1.50001",
    "peak_acceleration": "8.004",
    "peak_tool_speed": "0.69",
    "controller_errors": "0",
}


def test_the_script_plays_through_the_driver_and_the_sdk_within_the_limits(monkeypatch):
    monkeypatch.chdir(ROOT)
    status = record_run(["max_tool_speed:=0.4"], "emulator").arm[-1]
    limits = demo_stream.limits(["max_tool_speed:=0.4"])
    assert demo_stream.failures(status, limits) == [], demo_stream.table(status, limits)
    assert status["contacts"] == "0" and float(status["least_clearance"]) < NEAR
    assert float(status["peak_tool_speed"]) > 0.38  # so the limit was what held it back
    assert "Controller errors" in demo_stream.table(status, limits)


@pytest.mark.parametrize(
    ("change", "parameters", "words"),
    [
        ({"peak_velocity": "1.501"}, [], "velocity"),
        ({"peak_acceleration": "8.03"}, [], "acceleration"),
        ({"peak_tool_speed": "nan"}, [], "tool speed"),
        ({"controller_errors": "1"}, [], "error"),
        ({}, ["margin:=0.01", "max_velocity:=[1, 1, 1, 1, 1, 1, 1.2]"], "velocity"),
    ],
)
def test_each_breach_fails_the_demo(change, parameters, words):
    assert demo_stream.failures(SOUND, demo_stream.limits([])) == []
    (reason,) = demo_stream.failures({**SOUND, **change}, demo_stream.limits(parameters))
    assert words in reason
