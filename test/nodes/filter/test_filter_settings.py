"""The sample file and the manual agree with the declarations."""

import pytest
import yaml
from support import reference
from support.ros import ROOT

from xsafe_ros import ParameterError
from xsafe_ros.nodes.filter.settings import FILTER_NODE_SETTINGS
from xsafe_ros.nodes.runtime.lifecycle import LifecycleSettings
from xsafe_ros.nodes.runtime.ros_arguments import check_sections, with_readable_files

DECLARED = {
    name: declaration
    for settings in (LifecycleSettings, *FILTER_NODE_SETTINGS)
    for name, declaration in settings.declarations().items()
}


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_the_sample_file_spells_out_every_default():
    values = yaml.safe_load(read("config/xarm7.yaml"))["/**/xsafe"]["ros__parameters"]
    checked = {name: DECLARED[name].checked(name, value) for name, value in values.items()}
    defaults = {name: declaration.default for name, declaration in DECLARED.items()}
    del defaults["autostart"]  # in a file it would undo an earlier `-p autostart:=true`
    assert checked == defaults


@pytest.mark.parametrize("name", DECLARED)
def test_the_manual_has_the_parameter(name):
    declaration = DECLARED[name]
    (row,) = (
        r
        for r in read("docs/reference/parameters.md").splitlines()
        if r.startswith(f"| `{name}` |")
    )
    _, default, span, live, meaning = (cell.strip() for cell in row.strip("|").split("|"))
    assert declaration.checked(name, yaml.safe_load(default.strip("`"))) == declaration.default
    assert (meaning, bool(live)) == (declaration.meaning, declaration.live)
    assert all(choice in span for choice in declaration.choices)
    assert not declaration.limits or "{:g} to {:g}".format(*declaration.limits) in span


def test_the_generated_parts_are_current():
    stale = [path.name for path, text in reference.texts().items() if read(path) != text]
    assert not stale, "run `make reference`"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_only_integers_among_floats_are_rewritten(tmp_path, encoding):
    path = tmp_path / "p.yaml"
    text = "# é\nxsafe:\n ros__parameters:\n  a: [{}]\n  b: [1, 2]\n  c: ['1', '0.5']\n"
    path.write_bytes(text.format("1, 5e-3, -2").replace("\n", "\r\n").encode(encoding))
    _, copy = with_readable_files(["--params-file", str(path)], tmp_path)
    assert read(copy) == text.format("1.0, 5e-3, -2.0")


def test_an_unreadable_file_is_named(tmp_path):
    args = ["--params-file", str(tmp_path / "p.yaml")]
    with pytest.raises(ParameterError, match=r"cannot read.*p\.yaml"):
        with_readable_files(args, tmp_path)
    (tmp_path / "p.yaml").write_text("a: [1")
    with pytest.raises(ParameterError, match=r"p\.yaml is not valid YAML"):
        with_readable_files(args, tmp_path)
    (tmp_path / "p.yaml").write_text("")
    with pytest.raises(ParameterError, match=r"p\.yaml is empty"):
        with_readable_files(args, tmp_path)


def test_a_section_that_a_namespace_would_hide_is_refused(tmp_path):
    path = tmp_path / "p.yaml"
    args = ["--params-file", str(path)]
    path.write_text("xsafe: {ros__parameters: {margin: 0.1}}")
    check_sections(args, "xsafe", "/")
    check_sections(args, "sim_arm", "/left")
    with pytest.raises(ParameterError, match=r"namespace /left; write '/\*\*/xsafe'"):
        check_sections(args, "xsafe", "/left")
