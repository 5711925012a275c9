"""The filter node over real DDS, beside a bare relay on the same timer; and its start."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xsafe_ros import Robot, SafetyFilter
from xsafe_ros.cli.bench.cases import GRIPPER_OPEN, TABLE
from xsafe_ros.cli.bench.figures import Row, percentiles
from xsafe_ros.cli.processes import Nodes, RunError, private_domain
from xsafe_ros.control.causes import Key
from xsafe_ros.nodes.bench.loads import LOADS, Load
from xsafe_ros.nodes.bench.probe import Probe, probe

RATES = (200.0, 1000.0)
NODES = {
    "relay": ("bench.relay",),
    "filter_node, no audit": ("filter_node", "-p", "autostart:=true", "-p", "twin_audit:=false"),
    "filter_node": ("filter_node", "-p", "autostart:=true"),
}
PATIENCE = 300.0  # s for a node to start, which may have to compile
HOVER = 0.003  # m outside the margin: room to be nudged at the table, well inside the box
DOWN = np.array([0.0, 1.0, 0.0, 0.0, 0.0, -0.3, 0.0])


@contextlib.contextmanager
def _beside(node: str, *ros_args: str, cache: str = "") -> Iterator[tuple[Probe, Nodes]]:
    """A probe that hovers over the table, and one node in a process of its own."""
    robot = Robot.load("xarm7")
    guard, ready = SafetyFilter(robot), np.array(robot.ready_pose)
    guard.set_scene([TABLE])
    start = ready + 1.3 * DOWN * guard.free_fraction(ready, ready + 1.3 * DOWN, GRIPPER_OPEN, HOVER)
    with private_domain(), Nodes() as nodes, probe(robot.joint_names, start, DOWN) as prober:
        if cache:
            os.environ["XDG_CACHE_HOME"] = cache  # private_domain restores the environment
        nodes.start(node, *ros_args)
        yield prober, nodes


def measure_ros(seconds: float) -> list[Row]:
    rows = []
    for rate in RATES:
        for label, (node, *extra) in NODES.items():
            with _beside(node, "-p", f"rate:={rate}", *extra) as (prober, nodes):
                if not prober.wait_for_answers(PATIENCE):
                    raise RunError(f"no commands came: {nodes.last_words()}")
                loads: dict[str, Load | None] = {"none": None}
                if label == "filter_node" and rate == RATES[0]:
                    loads |= {name: make() for name, make in LOADS.items()}
                for name, load in loads.items():
                    row: Row = {"node": label, "Hz": rate, "scene traffic": name}
                    rows.append(row | _measure(prober, nodes.pid(node), rate, seconds, load))
    return rows


def _measure(prober: Probe, pid: int, rate: float, seconds: float, load: Load | None) -> Row:
    started, cpu, stolen = time.monotonic(), _cpu_seconds(pid), _stolen_seconds()
    recording = prober.record(seconds, load)
    share = (_cpu_seconds(pid) - cpu) / (time.monotonic() - started)
    if not recording.latencies:
        raise RunError(f"no target was answered; the causes were {set(recording.causes)}")
    gaps = np.diff(recording.arrivals)
    return {
        **percentiles(recording.latencies),
        "jitter p99 ms": float(np.percentile(np.abs(gaps - 1 / rate), 99) * 1e3),
        "missed": max(round(gaps.sum() * rate) - len(gaps), 0),
        "of": round(gaps.sum() * rate),
        "CPU %": 100 * share,
        "correcting %": _correcting_share(recording.causes),
        "stolen ms": 1e3 * (_stolen_seconds() - stolen),
    }


def _correcting_share(causes: list[str]) -> float | None:
    """An arm that is corrected and gets nowhere is reported as a deadlock."""
    count = causes.count(Key.CORRECTED.value) + causes.count(Key.DEADLOCK.value)
    return 100 * count / len(causes) if causes else None


def _stolen_seconds() -> float:
    """For how long a hypervisor has kept this machine's cores from running."""
    return int(Path("/proc/stat").read_text().split(maxsplit=9)[8]) / os.sysconf("SC_CLK_TCK")


def measure_start() -> list[Row]:
    """`configure` with an empty kernel cache, and again with the cache that this leaves."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            with _beside("filter_node", cache=cache) as (prober, nodes):
                seconds = prober.time_configure(PATIENCE)
                if seconds is None:
                    raise RunError(f"configure failed: {nodes.last_words()}")
                peak = _peak_megabytes(nodes.pid("filter_node"))
                rows.append({"kernel cache": state, "configure s": seconds, "peak MB": peak})
    return rows


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
