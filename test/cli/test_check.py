"""`xsafe check` with no ROS. A made-up clock stands in for the machine's speed."""

import itertools
import re
import subprocess
import sys

import pytest
from support import bodies, robot_files
from support.control_loop import INTO_TABLE, READY, TABLE, xarm7
from support.ros import ROOT

from xsafe_ros.cli.check import rate
from xsafe_ros.cli.main import main
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.model.twin import Twin

BOX = '<geometry><box size="0.1 0.1 0.1"/></geometry>'
ARM = f"""<robot name="arm"><link name="base"/>
  <link name="slider"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
  <link name="camera"><visual>{BOX}</visual></link>
  <joint name="lift" type="prismatic"><parent link="base"/><child link="slider"/>
    <axis xyz="0 0 1"/><limit lower="0" upper="1" velocity="0.2" effort="1"/></joint>
  <joint name="mount" type="fixed"><parent link="slider"/><child link="camera"/></joint>
</robot>"""


@pytest.fixture
def check(capsys, monkeypatch):
    monkeypatch.setattr(rate, "_PUSHES", 2)

    def run(*words, code=0, tick=1e-4):
        monkeypatch.setattr(rate, "cpu_time", itertools.count(0, tick).__next__)
        returned = main(["check", *map(str, words)])
        output = " ".join("".join(capsys.readouterr()).split())
        assert returned == code, output
        return output

    return run


@pytest.fixture
def arm(tmp_path):
    (tmp_path / "arm.urdf").write_text(ARM)
    return ["--robot", tmp_path / "arm.urdf"]


def scene_file(tmp_path, body):
    path = tmp_path / "ma scène.yaml"
    path.write_bytes(f"\ufeff/**/xsafe:\r\n  ros__parameters:\r\n    {body}\r\n".encode())
    return ["--scene", path]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_a_shipped_configuration_is_quiet(check, path, recwarn):
    robot_files.require_robot_of(path)
    output = check(path)
    assert output.endswith("No fault found.") and "warning:" not in output
    assert not [each for each in recwarn if each.category.__name__ == "ModelWarning"]


def test_it_reports_joints_shapes_pairs_and_the_guarantee(check):
    output = check("-p", "margin:=8e-3", "-p", "epsilon:=0.01", "-p", "max_step:=0.005")
    # From 1 rad/s at 8 rad/s², in steps of 5 ms: v²/2a and half a step.
    assert "joint4 -0.105 to 3.110 1 rad/s max_step * rate 0.065 rad" in output
    assert "Not filtered: drive_joint" in output
    assert re.search(r"link3 1 hull \(\d+ vertices\)", output)
    assert "neither shape nor visual: world, link_eef, link_tcp" in output
    for pair, reason in xarm7().ignored_pairs.items():
        assert re.search(rf"Ignored \({reason}\):[^(]* {re.escape('+'.join(sorted(pair)))}", output)
    assert "no filtered joint between them): all pairs among link7," in output
    assert "stays 8 mm apart" in output and "at most 1% of its volume" in output


def test_a_moving_link_with_no_shape_is_a_fault_until_it_is_covered(check, arm, tmp_path):
    output = check(*arm, "--pose", 0.5, code=1)
    assert "FAULT: link 'camera' moves and has no collision shape" in output
    assert "slider 1 sphere" in output and "0.2 m/s the robot" in output
    cover = "obstacles: {cover: {shape: box, size: [0.2, 0.2, 0.2], frame: camera}}"
    assert "400.0 mm, between cover and" in check(*arm, *scene_file(tmp_path, cover), "--pose", 0.5)


@pytest.mark.parametrize(
    ("height", "fault"),
    [
        (0.03, "slider and table overlap by 20.0 mm"),
        (0.052, "are 2.0 mm apart, inside the margin of 5 mm"),
        (1.2, "'lift' is 1.2, outside its range"),
    ],
)
def test_a_bad_pose_is_a_fault(check, arm, height, fault):
    output = check(*arm, "--pose", height, code=1)
    assert fault in output and output.endswith("2 faults.")


def test_a_pose_can_be_pasted_and_agrees_with_mujoco(check):
    twin = Twin(xarm7(), [TABLE])
    for pose in (READY, INTO_TABLE):
        twin.set_configuration(pose)
        check("--pose", *str(pose.tolist()).strip("[]").split(), code=int(bool(twin.close_pairs())))
    assert "table overlap" in check("--pose", INTO_TABLE.tolist(), code=1)


def test_a_given_pose_that_overlaps_is_one_fault_and_blames_no_joint(check, tmp_path):
    (tmp_path / "arm.urdf").write_text(ARM.replace(f"<visual>{BOX}</visual>", ""))
    shelf = "{shape: box, size: [1, 1, 0.02], position: [0, 0, %s]}"
    shelves = f"obstacles: {{lower: {shelf % 0.45}, upper: {shelf % 0.55}}}"
    words = ["--robot", tmp_path / "arm.urdf", *scene_file(tmp_path, shelves)]
    output = check(*words, "--pose", 0.5, code=1)
    assert "overlap by 10.0 mm" in output and output.endswith("1 fault.")


def test_an_obstacle_at_a_pose_nobody_asked_for_is_only_a_warning(check, tmp_path):
    ball = "obstacles: {ball: {shape: sphere, radius: 0.1, position: [0.33, 0, 0.3]}}"
    assert re.search("warning: at the ready pose.*ball overlap", check(*scene_file(tmp_path, ball)))


def test_each_joint_is_driven_until_something_stops_it(check):
    assert re.search(r"joint2 -\S+ .+? \d\.\d+ \w+ and table joint3", check())


def test_a_joint_that_obstacles_hem_in_is_a_fault_with_the_pair_and_the_remedy(check, tmp_path):
    (tmp_path / "arm.urdf").write_text(ARM.replace(f"<visual>{BOX}</visual>", ""))
    roof = "obstacles: {roof: {shape: box, size: [1, 1, 0.1], position: [0, 0, 0.2]}}"
    words = ["--robot", tmp_path / "arm.urdf", "--pose", 0.07]
    check(*words)
    output = check(*words, *scene_file(tmp_path, roof), code=1)
    assert "FAULT: 'lift' can move only 0.040 m of 1.000" in output
    assert "blocked by roof and slider: move the obstacle" in output and "use_table" in output


def test_a_joint_that_the_robot_itself_blocks_is_a_fault_until_an_srdf_frees_it(check, tmp_path):
    walls = [bodies.box((0.1, 0.02, 0.1), (0.2, side, 0.3)) for side in (-0.04, 0.04)]
    blade = bodies.box((0.1, 0.02, 0.1), (0.2, 0, 0))
    (tmp_path / "arm.urdf").write_text(bodies.wrist("".join(walls), blade, height=0.3))
    robot = ["--robot", tmp_path / "arm.urdf"]
    output = check(*robot, code=1)
    assert "FAULT: 'yaw' can move only" in output
    remedy = re.search("<disable_collisions .*?/>", output)[0]
    (tmp_path / "arm.srdf").write_text(f"<robot>{remedy}</robot>")
    check(*robot, "--srdf", tmp_path / "arm.srdf")


def test_a_joint_that_another_can_make_way_for_is_only_a_warning(check, tmp_path):
    (tmp_path / "hand.urdf").write_text(bodies.hand(0.004))
    output = check("--robot", tmp_path / "hand.urdf", "-p", "use_table:=false")
    assert re.search(
        r"warning: 'spread1' can move only 0.0\d+ rad of 0.800 until 'spread0'", output
    )


def test_it_lists_the_margin_of_links_that_are_built_near(check):
    assert "Built near" not in check()
    assert re.search(
        r"Built near, so kept 2\d.\d mm apart: link5\+link7", check("-p", "margin:=0.04")
    )


def test_links_that_mostly_overlap_are_named(check):
    stretch = ROOT / "examples/robots/stretch.yaml"
    robot_files.require_robot_of(stretch)
    assert "warning:" not in check(stretch)
    output = check(stretch, "-p", 'srdf:=""')
    assert re.search(r"warning: the robot loses \d+% .* by link_arm_l3 and link_arm_l1", output)


def test_settings_that_give_up_the_guard_earn_warnings(check):
    output = check("-p", "report_only:=true", "-p", "margin:=0")
    assert "warning: report_only is set" in output and "warning: margin is 0" in output


def test_a_mistake_in_the_scene_file_names_it(check, tmp_path):
    output = check(*scene_file(tmp_path, "obstacles: {wall: {shape: cube}}"), code=2)
    assert "obstacles.wall.shape" in output and "ma scène.yaml" in output


def test_a_filter_that_checks_nothing_is_a_fault(check, arm):
    assert "FAULT: no pair is checked" in check(*arm, "-p", "use_table:=false", code=1)


def test_a_machine_that_is_too_slow_for_the_rate_is_a_fault(check):
    assert "FAULT: this machine does not hold 200 Hz" in check(tick=0.004, code=1)
    assert "up to about 120 Hz" in check("-p", "rate:=100", tick=0.004)


def test_slow_ticks_fail_the_rate_unless_they_are_rare():
    assert rate.verdict(rate.Timing([1e-4] * 97 + [0.006] * 3, 0), 200).faults
    assert not rate.verdict(rate.Timing([1e-4] * 999 + [0.006], 0), 200).faults


def test_the_timed_ticks_are_those_at_obstacles_whatever_the_watchdogs():
    setup = Configuration.of(xarm7(), {"require_cloud": True, "scene_timeout": 0.01})
    timing = rate.measure(setup, READY)
    assert timing.interventions > len(timing.times) / 2


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["absent.yaml"], "cannot read parameter file"),
        (["--robot", "absent.urdf"], "absent.urdf"),
        (["-p", "margn:=1"], "did you mean 'margin'"),
        (["-p", "margin=1"], "must be NAME:=VALUE"),
        (["-p", "margin:=[1"], "must be NAME:=VALUE"),
        (["-p", "source:=1"], "unknown parameter 'source'"),
        (["-p", "max_step:=[0.1, 0.1]"], "2 values for 7 joints"),
        (["-p", "tool_links:=[hand]"], "unknown link 'hand'"),
        (["-p", "target_type:=pose"], "target_type"),
        (["--scene", ROOT / "config/xarm7.yaml"], "it may hold only obstacles"),
        (["--pose", 0, 1], "2 values for the 7 joints"),
        (["--pose", "nan"], "finite"),
        (["--pose", "up"], "takes numbers"),
        (["--live", "--node", "my-filter"], "not a name that a ROS node"),
        (["--live", "--seconds", "inf"], "--seconds must be"),
    ],
)
def test_what_the_node_would_refuse_is_refused(check, words, expected):
    assert expected in check(*words, code=2)


def test_it_needs_no_ros():
    script = "import sys; from xsafe_ros.cli.main import main; main(['check']); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert "Rate of 200 Hz" in output
    assert not {"rclpy", "sensor_msgs"} & set(output.split())


def test_a_scene_file_may_not_redefine_an_obstacle(check, tmp_path):
    for name, x in (("cell.yaml", 1), ("scene.yaml", -1)):
        wall = f"wall: {{shape: sphere, radius: 0.1, position: [{x}, 0, 0]}}"
        (tmp_path / name).write_text(f"/**:\n  ros__parameters:\n    obstacles:\n      {wall}\n")
    output = check(tmp_path / "cell.yaml", "--scene", tmp_path / "scene.yaml", code=2)
    assert "both define 'obstacles.wall'" in output
