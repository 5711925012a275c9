"""Refuses a dependency that is too old, before it is imported and fails in some obscure way.

pip keeps to the floors by itself. colcon and rosdep do not, and Ubuntu's own packages are older.
"""

import os
import re
import shlex
import sys
import sysconfig
from importlib import metadata, util
from pathlib import Path

# As in requirements.txt, but for tqdm, which only draws a bar, and xacro, which ROS brings.
FLOORS = {
    "mujoco": "3.3.7",
    "numba": "0.59",
    "numpy": "1.26",
    "pycollada": "0.6",
    "PyYAML": "5.4.1",
    "scipy": "1.11.4",
    "trimesh": "4.0",
    "xarm-python-sdk": "1.18.4",
}
# The modules that nothing works without. The others are missed only where they are used.
_ESSENTIAL = {name: name for name in ("mujoco", "numba", "numpy", "scipy")} | {"PyYAML": "yaml"}
_SHUNNED = {"scipy": ",!=1.15.*"}


def check_versions() -> None:
    """Raise an ImportError that names all that is too old or missing, and the command to run."""
    found = {name: _installed(name) for name in FLOORS}
    faults = {}
    for name, floor in FLOORS.items():
        if found[name] and _numbers(found[name]) < _numbers(floor):
            faults[name] = f"{name} {floor} or later, and found {found[name]}"
        elif not found[name] and name in _ESSENTIAL and not util.find_spec(_ESSENTIAL[name]):
            faults[name] = f"{name} {floor} or later, and found none"
    if faults:
        needs = "".join(f"  {fault}\n" for fault in faults.values())
        command = _remedy(list(faults), found["numpy"])
        raise ImportError(f"xsafe_ros needs\n{needs}To mend that, run:\n  {command}")


def _installed(name: str) -> str:
    """The version, read without an import; empty if it is not on record."""
    try:
        version = metadata.version(name) or ""
    except metadata.PackageNotFoundError:
        return ""
    return version if any(_numbers(version)) else ""  # some builds call themselves 0.0.0


def _numbers(version: str) -> tuple[int, ...]:
    release = re.match(r"\d+(\.\d+)*", version)
    return (*map(int, release[0].split(".")), 0, 0)[:3] if release else ()


def _remedy(names: list[str], numpy: str) -> str:
    wanted = {name: f"{name}>={FLOORS[name]}{_SHUNNED.get(name, '')}" for name in names}
    # ROS's binaries, like whatever else is here, break if pip swaps their NumPy 1 for NumPy 2.
    if numpy.startswith("1.") or os.environ.get("ROS_DISTRO") == "humble":
        wanted["numpy"] = f"numpy>={FLOORS['numpy']},<2"
    managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()  # as Ubuntu 24.04's
    in_venv = sys.prefix != sys.base_prefix
    options = ["--user", "--break-system-packages"] if managed and not in_venv else []
    return shlex.join([sys.executable, "-m", "pip", "install", *options, *wanted.values()])
