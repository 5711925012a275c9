"""Ten minutes of the whole stack in a scene that keeps changing. `-s` prints the figures."""

import itertools
import time
from pathlib import Path

import numpy as np
import pytest
from support.filter_rig import cube
from support.ros import Graph
from support.stack import Stack, post
from visualization_msgs.msg import Marker

WARM_UP, DURATION = 60.0, 600.0  # s; the first is part of the second
MOST_GROWTH = 4.0  # MiB after the warm-up; a leak of 50 bytes a command would exceed it


def resident_mib(stack):
    def of(child):
        status = Path(f"/proc/{child.process.pid}/status").read_text()
        return round(int(status.split("VmRSS:")[1].split()[0]) / 1024, 1)

    return {role: of(child) for role, child in stack.children.items()}


def change_scene(stack, random, number):
    """New obstacles in the arm's way, but on the side that it is far from and is leaving."""
    stack.wait(
        lambda: stack.state.position[0] < -0.3 and stack.state.velocity[0] < 0, "its turn", 120
    )
    x, y = random.uniform((0.22, 0.2), (0.34, 0.28))
    clutter = [
        cube(f"box{number}", (*random.uniform((-0.1, 0.35), (0.6, 0.6)), 0.05), id=index)
        for index in range(random.integers(1, 20))
    ]
    stack.place(Marker(action=Marker.DELETEALL), post((x, y, 0.2)), *clutter)


@pytest.mark.slow
def test_no_contact_and_flat_memory(tmp_path):
    random = np.random.default_rng(0)
    with Graph(tmp_path) as graph:
        stack = Stack(graph, tmp_path, swing=2.0)
        stack.mark()
        started, memory = time.monotonic(), [resident_mib(stack)]
        for number in itertools.count(1):
            change_scene(stack, random, number)
            time.sleep(0.3)
            if (elapsed := time.monotonic() - started) >= WARM_UP * len(memory):
                memory.append(resident_mib(stack))
            if elapsed >= DURATION:
                break
        print(f"{number} scenes; MiB each minute:", *memory, sep="\n")
        figures = stack.verdict(stride=10)
    print(figures)
    assert "twin_disagrees" not in figures["filter"]
    assert float(figures["least_clearance"]) < 0.012  # the obstacles were in its way
    assert {r: v for r, v in memory[-1].items() if v - memory[1][r] > MOST_GROWTH} == {}
