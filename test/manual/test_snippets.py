"""The manual's code blocks work as they stand. docs/development/testing.md has the rules."""

import importlib
import itertools
import re
import textwrap
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import yaml
from support.manual import PAGES, ROOT, blocks, commands, name_of

from xsafe_ros.cli import options
from xsafe_ros.cli.main import build_parser, main
from xsafe_ros.control.configuration.fixed_scene import GROUPS
from xsafe_ros.nodes.launch.launching import GRIPPER_ARGUMENTS
from xsafe_ros.parameters import Settings

QUICK = ("check", "twin")  # the commands that are run
EXECUTABLES = {
    entry.name: entry.module
    for entry in entry_points(group="console_scripts")
    if entry.module.startswith("xsafe_ros.")
}


def follow(page, capsys):
    """Do as the page says, in the current folder."""
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        print(f"{page.name}, line {block.line}")  # which pytest shows if the block fails
        if block.file:
            Path(block.file).write_text(block.code, encoding="utf-8")
        if block.language == "python":
            code = compile("\n" * block.line + block.code, page, "exec")
            if block.runs and not block.file:
                exec(code, namespace)
        elif block.language == "yaml":
            load_parameters(block)
        elif block.language == "bash":
            for words in commands(block.code):
                try_command(words, block.runs)
        else:
            assert block.language, "a block must name its language; that of output is text"
        printed = capsys.readouterr().out
        if block.language == "python" and block.runs and not block.file:
            lines = [line.strip() for line in printed.splitlines()]
            assert [line for line in block.output if line.strip() not in lines] == [], printed


def load_parameters(block):
    yaml.safe_load(text := block.code)
    if "ros__parameters" not in text:
        if block.file:  # some other kind of file, for a later block to use
            return
        text = "/**:\n  ros__parameters:\n" + textwrap.indent(textwrap.dedent(text), "    ")
    if block.runs:
        Path("snippet.yaml").write_text(text, encoding="utf-8")
        options.load("snippet.yaml", build_parser("check").parse_args(["check"]))


def try_command(words, runs):
    match words:
        case ["ros2", "run", "xsafe_ros", executable, *rest]:
            assert executable in EXECUTABLES
            try_command([executable, *rest], runs)
        case ["xsafe", name, *rest]:
            build_parser(name).parse_args([name, *rest])
            if runs and name in QUICK and "--live" not in rest:
                assert main([name, *rest]) == 0
            check_names(rest)
        case ["ros2", "launch", "xsafe_ros", file, *rest]:
            assert {word.partition(":=")[0] for word in rest} <= launch_arguments(file)
        case ["ros2", "param", "set", "/xsafe", name, value]:
            declared = declarations()[name]
            assert declared.live
            declared.checked(name, yaml.safe_load(value))
        case [executable, *rest] if executable in EXECUTABLES and "-p" in rest:
            importlib.import_module(EXECUTABLES[executable])  # which declares its parameters
            check_names(rest)
        case ["make", *rest]:
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
            assert {word for word in rest if "=" not in word} <= {*targets}
        case ["python" | "python3", script, *_] if script.startswith("examples/"):
            assert (ROOT / script).is_file()


def declarations():
    return {n: d for kind in Settings.__subclasses__() for n, d in kind.declarations().items()}


def check_names(words):
    for option, value in itertools.pairwise(words):
        if option == "-p":
            assert re.split(r"\.|:=", value)[0] in {*declarations(), *GROUPS, "use_sim_time"}


def launch_arguments(file):
    """Read from the text, since ROS's `launch` has no wheel."""
    text = (ROOT / "launch" / file).read_text(encoding="utf-8")
    included = re.findall(r'"(\w+\.launch\.py)"', text)
    own = re.findall(r'^    "(\w+)":', text, re.MULTILINE)
    return {*own, *GRIPPER_ARGUMENTS}.union(*map(launch_arguments, included))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in ("config", "examples", "urdf"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=name_of)
def test_the_blocks_of_a_page(page, folder, capsys):
    follow(page, capsys)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nfrom xsafe_ros import Cube\n```",
        "```python\nprint(1)\n```\n\n```text\n2\n```",
        "<!-- not run: needs an arm -->\n```python\nprint(\n```",
        "```yaml\nmargn: 0.01\n```",
        "```yaml\ntarget_type: pose\n```",
        "```bash\ncd a && A=1 xsafe demo \\\n  --veiw\n```",
        "```bash\nros2 run xsafe_ros xsafe check missing.yaml\n```",
        "```bash\nsim_arm --ros-args -p lag:=0.1\n```",
        "```bash\nros2 launch xsafe_ros teleop.launch.py sim:=true\n```",
        "```bash\nros2 param set /xsafe rate 100\n```",
        "```bash\nmake tests\n```",
    ],
)
def test_a_mistake_is_noticed(text, folder, capsys):
    (page := folder / "page.md").write_text(text)
    with pytest.raises((AssertionError, ImportError, SyntaxError, SystemExit, ValueError)):
        follow(page, capsys)
