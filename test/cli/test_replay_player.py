"""The replayed arm, and what is kept of its run."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import bags
from support.bags import SCENE, STATES, TARGETS
from support.control_loop import READY, TABLE, tool_position, turned, xarm7

from xsafe_ros.cli.options import Loaded
from xsafe_ros.cli.replay.bag import TOPICS, Bag
from xsafe_ros.cli.replay.player import play
from xsafe_ros.cli.replay.report import page
from xsafe_ros.cli.replay.trace import HELD, MOST_EPISODES, Sample, Trace
from xsafe_ros.collision.world import Clearance
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.control.controller import Tick
from xsafe_ros.model.twin import Twin
from xsafe_ros.safeguard.result import Status


def loaded(**values):
    return Loaded("test", Configuration.of(xarm7(), values), [])


def played(tmp_path, events, **values):
    with Bag(bags.write(tmp_path / "bag", events), {}) as bag:
        trace = play(bag, loaded(**values))
        assert not re.search(r'[ML"]-?(nan|inf)|\d -?(nan|inf)', page(bag, [trace]))
        return trace


def hits_table(q):
    twin = Twin(xarm7(), [TABLE])
    twin.set_configuration(q)
    return bool(twin.close_pairs())


def test_the_replayed_arm_stops_where_the_recorded_one_crashed(tmp_path):
    trace = played(tmp_path, bags.run())
    assert hits_table(trace.recorded_poses[-1]) and not hits_table(trace.poses[-1])
    assert np.abs(trace.poses[-1] - trace.recorded_poses[-1]).max() > 0.2
    assert not trace.faults  # such as a tracking error, from the arm that did not follow
    (episode,) = trace.episodes
    assert episode.nearest.nearest.pair[1] == "table"
    assert 0.005 <= episode.nearest.nearest.distance < 0.006
    assert episode.start < np.argmax(trace.recorded_clearance < 0) / len(trace.state) * 1.6


def test_a_free_run_has_no_episode(tmp_path):
    trace = played(tmp_path, bags.run(turned(0.3)))
    assert (trace.interventions, trace.episodes) == (0, [])
    assert trace.steps == pytest.approx(1.58 * 200, abs=2)
    assert np.allclose(trace.poses[-1], turned(0.3))
    assert 0 < np.nanmax(trace.lag) < 0.02


def test_the_faults_of_the_recording_come_back(tmp_path):
    events = [e for e in bags.run(turned(0.3)) if not (e[1] == STATES and 0.2 < e[0] < 0.59)]
    events += [(0.81, STATES, bags.state(READY * np.nan)), (1.0002, TARGETS, bags.target([0.0]))]
    events += [(1.5, SCENE, bags.scene(bags.ball("lost", (1, 1, 1), frame="nowhere")))]
    found = {next(iter(e.causes)).value: e.start for e in played(tmp_path, events).episodes}
    expected = {
        "stale_joint_state": 0.4,
        "bad_joint_state": 0.81,
        "bad_target": 1,
        "bad_scene": 1.5,
    }
    assert found == pytest.approx(expected, abs=0.011)


def test_a_jump_in_the_readings_comes_back_and_a_false_first_one_is_no_start(tmp_path):
    zeros = bags.state(np.zeros(7))
    events = bags.run(turned(0.3))
    for folder, time in (("later", 0.81), ("first", -0.01)):
        (tmp_path / folder).mkdir()
        trace = played(tmp_path / folder, [*events, (time, STATES, zeros)])
        assert list(trace.faults) == [Key.BAD_JOINT_STATE]
        assert np.allclose(trace.poses[-1], turned(0.3))


def test_targets_are_read_in_the_policys_convention(tmp_path):
    names = list("abcdefg")
    events = bags.run(turned(0.3), make_target=lambda q: bags.target(np.degrees(q), names))
    trace = played(tmp_path, events, action_scale=[math.pi / 180], action_joint_names=names)
    assert not trace.faults and np.allclose(trace.poses[-1], turned(0.3))


def test_the_lag_behind_relative_targets_counts_from_where_they_lead(tmp_path):
    events = bags.run(make_target=lambda _: bags.target(0.004 * np.eye(7)[0]))
    trace = played(tmp_path, events, action_type="relative_to_command")
    assert np.allclose(trace.poses[-1], turned(0.32), atol=0.02) and np.nanmax(trace.lag) < 0.02


def test_stamps_count_on_the_clock_of_the_recording(tmp_path):
    events = bags.run(turned(0.3))
    for time, topic, message in events:
        if topic == TARGETS:
            stamp = bags.START + round(1e9 * (time - 5 * (time > 1.4)))
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    (episode,) = played(tmp_path, events, use_target_stamps=True).episodes
    assert list(episode.causes) == [Key.BAD_TARGET] and episode.start == pytest.approx(
        1.4, abs=0.01
    )


def test_a_recording_in_degrees_never_moves_the_arm(tmp_path):
    degrees = bags.state(np.degrees(READY))
    trace = played(tmp_path, [(t, n, degrees if n == STATES else m) for t, n, m in bags.run()])
    assert (trace.steps, list(trace.faults)) == (0, [Key.BAD_JOINT_STATE])


def test_years_of_silence_are_skipped(tmp_path):
    events = bags.run(turned(0.3), 0.2)
    trace = played(tmp_path, [*events, (1e8, STATES, bags.state(READY))])
    assert len(trace.compute_times) < 500


def test_a_marker_on_a_camera_is_placed_by_the_recorded_arm(tmp_path):
    mount = bags.message("geometry_msgs/TransformStamped", child_frame_id="link_tcp")
    mount.header.frame_id, mount.transform.rotation.w = "camera", 1.0
    mount.transform.translation.z = -0.05
    seen = [bags.ball(frame, (0, 0, 0), frame=frame) for frame in ("link_tcp", "camera")]
    events = [
        (0.0, "/tf_static", bags.message("tf2_msgs/TFMessage", transforms=[mount])),
        *bags.run(turned(1.5), 1.3, make_target=lambda _: bags.target(READY)),
        (1.25, SCENE, bags.scene(*seen)),
    ]
    trace = played(tmp_path, events)
    assert not trace.faults and np.allclose(trace.poses[-1], READY)
    there = tool_position(turned(1.5))
    assert np.allclose(trace.shapes["link_tcp/0"].position, there)
    assert np.allclose(trace.shapes["camera/0"].position, there - (0, 0, 0.05), atol=1e-4)


def test_a_cloud_stops_the_arm(tmp_path):
    points = np.random.default_rng(0).uniform(-0.04, 0.04, (500, 3)) + np.array([0.28, -0.24, 0.31])
    fields = [
        bags.message("sensor_msgs/PointField", name=name, offset=4 * at, datatype=7, count=1)
        for at, name in enumerate("xyz")
    ]
    layout = {"height": 1, "width": 500, "point_step": 12, "row_step": 6000, "fields": fields}
    data = points.astype("<f4").ravel().view(np.uint8)
    cloud = bags.message("sensor_msgs/PointCloud2", data=data, **layout)
    cloud.header.frame_id = "world"
    gripper = [(time, STATES, bags.state([0.0], ["drive_joint"])) for time in (0, 0.5, 1, 1.5)]
    events = [*bags.run(turned(-0.8)), *gripper, (0.01, "/scene/points", cloud)]
    trace = played(tmp_path, events, cloud_timeout=0)
    assert not trace.faults
    assert (
        trace.nearest.nearest.pair[1] == "cloud/world" and trace.nearest.nearest.distance > 0.0049
    )


def note(trace, time, clearance=0.1, cause=None):
    q = READY + math.sin(time)
    sample = Sample(time, q, q, Clearance(clearance, ("a", "b")), clearance, time % 1, 1e-4)
    trace.add(sample, Tick(q, {}, Status.FREE, cause, following=True))


def test_the_report_of_ten_hours_is_small_and_keeps_the_one_fault(tmp_path):
    trace = Trace(loaded(), 36000.0)
    for time in range(0, 36000, 10):
        key = Key.HARD_STOP if time == 500 else Key.CORRECTED
        note(trace, time, 0.01 + time % 7 / 100, Cause(key, "x" * 10000))
    assert (len(trace.episodes), trace.episode_count) == (MOST_EPISODES, 3600)
    assert [episode.start for episode in trace.episodes if episode.is_fault] == [500]
    assert (trace.state == HELD).sum() == 1
    bag = SimpleNamespace(path=tmp_path, start=0, duration=36000.0, counts={}, topics=TOPICS)
    text = page(bag, [trace, trace])
    assert "100 of 3600 episodes" in text and len(text) < 600_000


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(-1, 1), min_size=1, max_size=50), st.floats(0.005, 1e4))
def test_thinning_keeps_the_least_clearance(clearances, period):
    trace = Trace(loaded(), period * len(clearances))
    for at, clearance in enumerate(clearances):
        note(trace, at * period, clearance)
    assert np.nanmin(trace.clearance) == min(clearances) == trace.nearest.nearest.distance
