"""`xsafe replay` as its user runs it."""

import re
import sqlite3
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from support import bags
from support.bags import SCENE, STATES, TARGETS
from support.control_loop import READY, turned
from support.ros import ROOT

from xsafe_ros.cli.main import main

BALL = bags.ball("ball", (0.28, -0.24, 0.31))
SHORT = bags.run(seconds=0.2)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += f"{data}|"


@pytest.fixture
def replay(tmp_path, capsys):
    def run(*words, code=0):
        assert main(["replay", *map(str, words), "-o", str(tmp_path / "out.html")]) == code
        assert (tmp_path / "out.html").exists() == (code == 0)
        return "".join(capsys.readouterr())

    return run


def digests(output):
    return re.findall(r"decisions (\w+)", output)


def test_the_demo_will_not_record_over_anything(tmp_path, capsys):
    (tmp_path / "precious").touch()
    assert main(["demo", "--record", str(tmp_path)]) == 2
    assert "cannot record to" in capsys.readouterr().err
    assert (tmp_path / "precious").exists()


def test_every_form_of_a_bag_gives_the_same_decisions(tmp_path, replay):
    events = bags.run(turned(-0.6), 1.0, [BALL])
    mcap = bags.write(tmp_path / "à b", events)
    sqlite = bags.write(tmp_path / "é f", events, "SQLITE3")
    packed = bags.write(tmp_path / "packed", events, "SQLITE3", "FILE")
    with sqlite3.connect(sqlite / "é f.db3") as database:  # as Humble writes it
        database.execute("DELETE FROM message_definitions")
    outputs = [replay(bag) for bag in (mcap, mcap / "à b.mcap", sqlite, sqlite / "é f.db3", packed)]
    assert "least clearance 5." in outputs[0]
    assert len({digests(output)[0] for output in outputs}) == 1


def test_another_process_decides_the_same_with_no_ros(tmp_path, replay):
    bag = bags.write(tmp_path / "bag", bags.run())
    words = ["replay", str(bag), "--seed", "7", "-o", str(tmp_path / "other.html")]
    script = f"import sys; from xsafe_ros.cli.main import main; main({words}); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert not {"rclpy", "sensor_msgs", "builtin_interfaces"} & set(output.split())
    assert digests(output) == digests(replay(bag, "--seed", 7, "-p", "report_only:=true"))
    assert "with seed 7" in Page(tmp_path / "out.html").text


def test_two_parameter_files_stand_side_by_side(tmp_path, replay):
    wide = tmp_path / "wide.yaml"
    wide.write_bytes(b"\xef\xbb\xbf/**:\r\n  ros__parameters:\r\n    margin: 2e-2\r\n")
    output = replay(bags.write(tmp_path / "bag", bags.run()), "xarm7", wide)
    assert len(set(digests(output))) == 2
    text = Page(tmp_path / "out.html").text
    assert "|margin|0.005|0.02|" in text and "max_step" not in text
    assert re.search(r"Least clearance\|5\.\d mm at [^|]* table\|20\.\d mm", text)
    assert re.search(r"as recorded\|-\d+", text)
    assert text.count("|corrected|") >= 2


def test_the_page_loads_nothing_and_shows_names_as_text(tmp_path, replay):
    name = '"><script src=//x></script><img src=x>&amp;'
    markers = [bags.ball(name, (0.28, -0.24, 0.31))]
    events = [*bags.run(turned(-0.6), 1.0, markers), (0.9, TARGETS, bags.target([0], [name]))]
    replay(bags.write(tmp_path / "<b>bag", events))
    page = Page(tmp_path / "out.html")
    assert not {"script", "img", "link", "a", "b", "iframe"} & set(page.tags)
    assert not {"src", "href"} & page.attributes and "url(" not in page.text
    assert f"and {name}/0" in page.text and f"unknown joint '{name}'" in page.text
    assert page.tags.count("svg") == 6


def test_topics_can_be_named_and_targets_be_of_any_type(tmp_path, replay):
    def array(q):
        return bags.message("std_msgs/Float64MultiArray", data=q)

    expected = digests(replay(bags.write(tmp_path / "plain", SHORT)))
    for make in (bags.state, array):
        events = bags.run(seconds=0.2, make_target=make)
        moved = [(t, "/act" if topic == TARGETS else f"/left{topic}", m) for t, topic, m in events]
        bag = bags.write(tmp_path / make.__name__, moved)
        assert digests(replay(bag, "--namespace", "left", "--target-topic", "/act")) == expected


def test_markers_are_read_by_the_definition_in_the_bag(tmp_path, replay):
    foxy = bags.FOXY_TYPES
    touching = bags.ball("old", (0.33, 0.0, 0.2), types=foxy)
    events = [(0.0, SCENE, bags.scene(touching, types=foxy)), *SHORT[1:]]
    replay(bags.write(tmp_path / "bag", events, types=foxy))
    assert "and old/0" in Page(tmp_path / "out.html").text


def without(topic):
    return [event for event in SHORT if event[1] != topic]


@pytest.mark.parametrize(
    ("events", "words", "expected"),
    [
        (without(STATES), [], "lacks the topic /joint_states"),
        (without(SCENE), [], "lacks the topic /scene/objects.*require_scene:=false"),
        (
            [*without(TARGETS), (0, "/vla/action", bags.target(READY))],
            [],
            "lacks the topic /policy/joint_targets.*it has /vla/action.*--target-topic",
        ),
        (SHORT, ["--cloud-topic", "/depth"], "lacks the topic /depth"),
        (SHORT, ["--target-topic", STATES], "named for two inputs"),
        (
            [*without(STATES), (0, STATES, bags.target(READY))],
            [],
            "/joint_states has the wrong type.*JointTrajectory.*JointState",
        ),
        (
            [*without(STATES), (0, STATES, bags.state([0.0], ["shoulder"]))],
            [],
            "joint names do not match.*needs joint1.*positions for shoulder",
        ),
        (
            [*SHORT, (0.1, STATES, ("sensor_msgs/msg/JointState", b"\0\1\0\0\7"))],
            [],
            "a message on /joint_states at 0.100 s that cannot be read",
        ),
        (SHORT, ["xarm7"] * 3, "at most two"),
    ],
)
def test_what_a_bag_lacks_is_named(tmp_path, replay, events, words, expected):
    assert re.search(expected, replay(bags.write(tmp_path / "bag", events), *words, code=2))


def test_a_bag_with_no_scene_replays_if_none_is_required(tmp_path, replay):
    bag = bags.write(tmp_path / "bag", without(SCENE))
    assert "faults: none" in replay(bag, "-p", "require_scene:=false")


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("share", [0.0, 0.5, 0.999])
def test_a_file_that_is_cut_short_is_called_so(tmp_path, replay, storage, share):
    file = next(bags.write(tmp_path / "bag", SHORT, storage).glob("bag.*"))
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert "cut short" in replay(file, code=2)
    assert "cut short" in replay(file.parent, code=2)


def test_a_recording_that_did_not_finish_is_called_cut_short(tmp_path, replay):
    bag = bags.write(tmp_path / "bag", SHORT, "SQLITE3")
    with sqlite3.connect(bag / "bag.db3") as database:
        database.execute("DELETE FROM messages WHERE id > 10")
    assert re.search("cut short.*10 messages.*after 5", replay(bag, code=2))
    (bag / "metadata.yaml").unlink()
    assert re.search("cut short.*reindex", replay(bag, code=2))
    (bag / "bag.db3-wal").write_bytes(b"frames")
    assert re.search("cut short.*wal", replay(bag / "bag.db3", code=2))


def test_what_is_no_bag_is_refused(tmp_path, replay):
    (tmp_path / "empty").mkdir()
    (tmp_path / "noise.mcap").write_bytes(np.random.default_rng(0).bytes(999))
    (tmp_path / "ros1.bag").write_text("#ROSBAG V2.0")
    assert "there is no bag" in replay(tmp_path / "absent", code=2)
    assert "is no bag" in replay(tmp_path / "empty", code=2)
    assert "cannot be read" in replay(tmp_path / "noise.mcap", code=2)
    assert "no .mcap or .db3" in replay(tmp_path / "ros1.bag", code=2)


def test_the_report_cannot_replace_the_bag(tmp_path, capsys):
    file = bags.write(tmp_path / "bag", SHORT) / "bag.mcap"
    assert main(["replay", str(file), "-o", str(file)]) == 2
    assert "must end in .html" in capsys.readouterr().err
