"""What a release has documented goes on working: its names, and its parameter files."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.control_loop import READY, turned

from xsafe_ros import Configuration
from xsafe_ros.control.causes import Key

FILES = Path(__file__).parent
NAMES = {
    "": "Box Capsule Clearance Configuration Controller Cylinder DeadlockFilter FilterResult "
    "InputError Mesh ModelError ModelWarning ParameterError Polytope Robot SafetyFilter SceneError "
    "Shape Sphere Spheres Status Tick Voxels XSafeError attach keep_in release tilt_limit",
    ".arms.simulated": "SimulatedArm",
    ".control.configuration": "Configuration",
    ".control.controller": "Controller Tick",
    ".control.inverse_kinematics": "InverseKinematics",
    ".control.scene.cloud": "Cloud",
    ".control.scene.markers": "Action Kind Marker",
    ".control.scene.scene": "Scene",
    ".control.scene.scene_store": "SceneMessage",
    ".control.settings": "ControlSettings",
    ".control.targets": "Target checked_target",
    ".control.teleoperation": "Teleoperator",
    ".errors": "InputError ModelError ParameterError SceneError XSafeError",
    ".gym": "SafeActions SafeMujocoActions",
    ".model.mjmodel": "robot_from_mjmodel",
    ".model.mjscene": "Handling MjScene arm_from_mjmodel",
    ".model.resources": "data_path",
    ".model.robot": "ModelWarning Robot",
    ".model.twin": "Twin",
    ".safeguard.paper": "PaperFilter",
}
CAUSES = (
    "no_target stale_target bad_target no_joint_state stale_joint_state bad_joint_state "
    "tracking_error no_scene stale_scene late_scene bad_scene corrected braking deadlock "
    "gripper_blocked fallback_requested hard_stop internal_error no_clock not_active "
    "transition_failed driver_hold no_command stale_command bad_command jump stall link_lost "
    "controller_error controller_stopped gripper_fault frozen_joint_state"
)


@pytest.mark.parametrize("path", NAMES)
def test_the_names_import(path):
    if path == ".gym":
        pytest.importorskip("gymnasium")
    module = importlib.import_module(f"xsafe_ros{path}")
    assert [name for name in NAMES[path].split() if not hasattr(module, name)] == []


def test_the_causes_stay():
    assert set(CAUSES.split()) <= {key.value for key in Key}


def test_the_first_sample_file_opens_whole():
    path = FILES / "xarm7.yaml"
    given = yaml.safe_load(path.read_text(encoding="utf-8"))["/**/xsafe"]["ros__parameters"]
    setup = Configuration.load(path)
    assert set(setup.values) == set(given)
    in_force = {**vars(setup.safeguard), **vars(setup.control), **vars(setup.cloud)}
    assert in_force["margin"] == 0.005
    assert all(np.array_equal(in_force[name], given[name]) for name in in_force.keys() & given)


def test_a_users_file_keeps_the_arm_at_its_margin_from_its_obstacle():
    setup = Configuration.load(FILES / "bench.yaml")
    assert {"table", "upright", "lamp", "workspace/x_min"} <= {shape.name for shape in setup.fixed}
    controller, arm = setup.controller(), READY
    for now in np.arange(400) * 0.005:
        controller.receive_joint_state(now, [*setup.robot.joint_names, "drive_joint"], [*arm, 0])
        controller.set_target(now, turned(1.3))
        arm = arm if (command := controller.tick(now).command) is None else command
    distance, pair = controller.clearance()
    assert "upright" in pair and 0.008 <= distance < 0.01
