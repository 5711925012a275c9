"""Each floor is the same wherever it stands, and what is below it is refused by name."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import pytest

from xsafe_ros import versions

ROOT = Path(__file__).parents[1]
REQUIRED = dict(re.findall(r"^([\w-]+)>=([\d.]+)", (ROOT / "requirements.txt").read_text(), re.M))


def record(folder, **found):
    """Packages as apt leaves them, which fail if they are imported."""
    for name, version in found.items():
        (folder / f"{name}-{version}.egg-info").write_text(f"Name: {name}\nVersion: {version}\n")
        (folder / f"{name}.py").write_text("raise SystemExit('imported')")


def refusal():
    with pytest.raises(ImportError) as caught:
        versions.check_versions()
    return str(caught.value)


def test_every_requirement_has_a_floor_that_the_check_and_the_manifest_share():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    assert len(REQUIRED) == sum(not line.startswith("#") for line in lines)
    assert {n: v for n, v in REQUIRED.items() if n not in ("tqdm", "xacro")} == versions.FLOORS
    keys = {"pycollada": "python3-collada", "PyYAML": "python3-yaml", "xacro": "xacro"}
    manifest = ElementTree.parse(ROOT / "package.xml")
    stated = {each.text: each.get("version_gte") for each in manifest.iter("exec_depend")}
    floors = {keys.get(name, f"python3-{name}"): floor for name, floor in REQUIRED.items()}
    assert {key: floors.get(key) for key in stated} == stated


def test_ubuntu_2204s_packages_are_refused_before_any_is_imported(tmp_path):
    record(tmp_path, numba="0.55.1", numpy="1.21.5", scipy="1.8.0")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    command = [sys.executable, "-m", "xsafe_ros.cli.main", "check"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 1
    assert "numba 0.59 or later, and found 0.55.1" in result.stderr
    words = shlex.split(result.stderr.splitlines()[-1])
    assert words[:4] == [sys.executable, "-m", "pip", "install"]
    assert words[-3:] == ["numba>=0.59", "numpy>=1.26,<2", "scipy>=1.11.4,!=1.15.*"]


@pytest.mark.parametrize("version", ["0.59.0", "0.59", "0.100.0", "1.0rc1", "0.60.0+dfsg", "0.0.0"])
def test_a_version_that_is_new_enough_or_unknown_passes(version, tmp_path, monkeypatch):
    record(tmp_path, numba=version)
    monkeypatch.syspath_prepend(tmp_path)
    assert versions.metadata.version("numba") == version
    versions.check_versions()


@pytest.mark.parametrize(
    ("numpy", "distro", "kept"),
    [("1.26.4", "jazzy", True), ("2.2.6", "humble", True), ("2.2.6", "kilted", False)],
)
def test_the_remedy_keeps_numpy_1_where_ros_needs_it(numpy, distro, kept, tmp_path, monkeypatch):
    record(tmp_path, numba="0.58.1", numpy=numpy)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("ROS_DISTRO", distro)
    assert ("numpy>=1.26,<2" in refusal()) == kept


def test_only_what_the_filter_cannot_do_without_is_missed(monkeypatch):
    monkeypatch.setattr(sys, "path", [])
    monkeypatch.delitem(sys.modules, "mujoco")
    message = refusal()
    assert "mujoco 3.3.7 or later, and found none" in message
    assert "numba" not in message  # not on record either, but it can be imported
    assert "trimesh" not in message


def test_the_remedy_suits_a_python_that_the_system_manages(tmp_path, monkeypatch):
    record(tmp_path, trimesh="3.23.5")
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "prefix", "/a/virtual/environment")
    assert "pip install 'trimesh>=4.0'" in refusal()
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    assert "pip install --user --break-system-packages 'trimesh>=4.0'" in refusal()
