import dataclasses

import pytest

from xsafe_ros.cli.demo.report import Figures, failures, latency, table
from xsafe_ros.nodes.demo.script import Recording

CRASHED = Figures(contacts=4, contact_time=1.5, least_clearance=-0.002, swing=1.0, latency=0.004)
GUARDED = Figures(0, 0.0, 0.005, 1.0, 0.06, 0.3, 0.0004, 0.003)


def test_a_working_filter_passes():
    assert failures(CRASHED, GUARDED) == []


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"contacts": 1}, "made contact"),
        ({"swing": 0.0}, "did not follow"),
        ({"least_clearance": 0.03}, "never came within 12 mm"),
    ],
)
def test_a_filter_that_hits_or_hides_fails(change, reason):
    (found,) = failures(CRASHED, dataclasses.replace(GUARDED, **change))
    assert reason in found


def test_a_harmless_policy_proves_nothing():
    (found,) = failures(GUARDED, GUARDED)
    assert "hit nothing without the filter" in found


def test_latency_is_the_delay_of_the_arm():
    targets = [(step * 0.02, step * -0.02) for step in range(31)]
    states = [(time + 0.035, position) for time, position in targets]
    assert latency(Recording(targets, states)) == pytest.approx(0.035)


def test_the_table_has_a_column_for_each_run():
    rows = [" ".join(line.split()) for line in table(CRASHED, GUARDED).splitlines()]
    assert "Least clearance -2.0 mm 5.0 mm" in rows
    assert "Intervention rate - 30 %" in rows
