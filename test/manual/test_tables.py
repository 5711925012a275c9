"""The reference's tables agree with the code."""

import inspect
import re

import pytest
from support.manual import ROOT

import xsafe_ros
from xsafe_ros import Controller, SafetyFilter
from xsafe_ros.arms.faults import ArmFaults
from xsafe_ros.cli.main import COMMANDS
from xsafe_ros.control.causes import Effect, Key


def reference(name):
    return (ROOT / "docs/reference" / name).read_text(encoding="utf-8")


def test_each_cause_has_its_level_and_says_whether_it_drops_the_target():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \| (yes|)", reference("causes.md"), re.MULTILINE)
    drops = {key: "yes" if Effect.DROPS_TARGET in key.effect else "" for key in Key}
    assert sorted(rows) == sorted((key.value, key.level.name, drops[key]) for key in Key)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python.md", xsafe_ros.__all__),
        ("commands.md", [f"xsafe {name}" for name in COMMANDS]),
        ("simulators.md", ArmFaults.declarations()),
    ],
)
def test_nothing_is_left_out(page, names):
    assert [name for name in names if f"`{name}`" not in reference(page)] == []


@pytest.mark.parametrize(
    ("heading", "kind"), [("The control loop", Controller), ("SafetyFilter", SafetyFilter)]
)
def test_the_methods_have_the_arguments_that_are_given(heading, kind):
    section = reference("python.md").partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    calls = re.findall(r"^\| `(\w+)\(([\w, ]*)\)`", section, re.MULTILINE)
    assert len(calls) > 5
    for name, arguments in calls:
        given = re.findall(r"\w+", arguments)
        _, *real = inspect.signature(getattr(kind, name)).parameters
        assert real[: len(given)] == given, name
