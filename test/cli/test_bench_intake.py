import numpy as np
from support.control_loop import xarm7

from xsafe_ros.cli.bench import intake
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.settings import ControlSettings


def test_each_feed_really_changes_the_scene():
    setup = Configuration.of(xarm7(), {"frames.camera.position": intake._CAMERA})
    controller = setup.controller()
    scene, guard = controller.scene, controller.guard
    for feed in intake._clouds(scene, 30_000, np.random.default_rng(0)), intake._objects(scene, 5):
        feed(0)
        before = guard.scene
        feed(1)
        assert guard.scene != before
        assert scene.fault(0.0, ControlSettings(require_scene=False)) is None
    assert len(guard.scene) == 7 and len(guard.scene[-1].centres) > 3000
