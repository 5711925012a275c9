import numpy as np
from support.control_loop import xarm7

from xsafe_ros.cli.bench import depth


def test_the_images_differ_and_the_long_run_keeps_changing_the_voxels(monkeypatch):
    monkeypatch.setattr(depth, "SIZES", [(64, 48)])
    first, second = depth.shots(xarm7(), (64, 48), 2, np.random.default_rng(0))
    assert (np.abs(first.depth.astype(int) - second.depth) > 50).sum() > 100
    rows = depth.measure_endurance(xarm7(), 0, minutes=2, rate=1)
    assert 100 < rows[0]["voxels"] != rows[1]["voxels"] and rows[1]["resident MB"] > 10
