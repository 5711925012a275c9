"""The folders import one another in one direction, with no cycle; only nodes/ imports ROS."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "xsafe_ros"
LAYERS = ["model", "collision", "safeguard", "control", "gym", "arms", "nodes", "cli"]
ROS_PREFIXES = ("rcl", "rmw", "rosidl", "ament", "launch", "tf2")
ROS_SUFFIXES = ("_msgs", "_srvs", "_interfaces")


def is_ros(module):
    top = module.split(".")[0]
    return top.startswith(ROS_PREFIXES) or top.endswith(ROS_SUFFIXES)


def imports(source, package):
    """The absolute name of everything that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def forbidden_imports(source, layer):
    later = LAYERS[LAYERS.index(layer) + 1 :]
    return [
        name
        for name in imports(source, f"xsafe_ros.{layer}")
        if (is_ros(name) and layer != "nodes")
        or any(f"{name}.".startswith(f"xsafe_ros.{other}.") for other in later)
    ]


def test_every_folder_has_a_place_in_the_order():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_earlier_ones(layer):
    found = {
        path.name: forbidden_imports(path.read_text(encoding="utf-8"), layer)
        for path in (PACKAGE / layer).rglob("*.py")
    }
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize(
    "source",
    [
        "import rclpy.node",
        "from sensor_msgs.msg import JointState",
        "from xsafe_ros import nodes",
        "def late():\n    from ..arms.simulated import SimulatedArm",
    ],
)
def test_a_wrong_import_is_found(source):
    assert forbidden_imports(source, "control")


def import_graph(package):
    """For each module, the modules that it names in an import, inside functions too."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        home = module if path.name == "__init__.py" else module.rpartition(".")[0]
        names = imports(path.read_text(encoding="utf-8"), home)
        graph[module] = {name if name in paths else name.rpartition(".")[0] for name in names}
    return graph


def test_no_import_makes_a_cycle():
    graph = import_graph(PACKAGE)
    assert "xsafe_ros.model.tree" in graph["xsafe_ros.model.robot"]
    graphlib.TopologicalSorter(graph).prepare()


def test_a_cycle_through_a_late_import_is_found(tmp_path):
    (tmp_path / "a.py").write_text(f"from {tmp_path.name}.b import thing")
    (tmp_path / "b.py").write_text("def late():\n    from . import a")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(tmp_path)).prepare()


def test_only_baselines_use_the_papers_algorithm():
    users = [
        name for name, used in import_graph(PACKAGE).items() if "xsafe_ros.safeguard.paper" in used
    ]
    assert users and all(
        name.startswith(("xsafe_ros.cli.bench", "xsafe_ros.cli.eval")) for name in users
    )


def test_importing_the_package_loads_no_ros():
    script = "import sys, xsafe_ros, xsafe_ros.cli.main; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert "xsafe_ros.cli.main" in output.split()
    assert [name for name in output.split() if is_ros(name)] == []
