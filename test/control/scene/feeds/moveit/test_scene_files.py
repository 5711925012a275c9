"""MoveIt's files as fixed obstacles."""

import numpy as np
import pytest
from support.bins import bin_triangles, write_stl
from support.control_loop import xarm7
from support.planning import bounds

from xsafe_ros.cli.check import offline
from xsafe_ros.control.configuration import Configuration
from xsafe_ros.errors import ParameterError

SCENE = """(noname)+
* post one
1 0 0
0 0 0.70710678 0.70710678
2
cylinder
0.1 0.6
0.5 0 0
0 0 0 1
0 0 0 0
mesh
4 4
0 0 0
0.1 0 0
0 0.1 0
0 0 0.1
0 1 2
0 1 3
0 2 3
1 2 3
0 0 1
0 0 0 1
1 0 0 1
1
tip
0 0 1
0 0 0 1
.
"""
OLD_SCENE = "\n* post\n1\ncylinder\n0.1 0.6\n1 0.5 0\n0 0 0 1\n0 0 0 0\n.\n"
WRITTEN = """world:
  collision_objects:
    - id: post
      header: {frame_id: link_base}
      primitives: [{type: cylinder, dimensions: [6e-1, 0.1]}]
      primitive_poses: [{position: [1, 0.5, 0], orientation: [0, 0, 0, 1]}]
"""
ECHOED = """header:
  stamp: {sec: 0, nanosec: 0}
  frame_id: world
pose:
  position: {x: 1.0, y: 0.5, z: 0.0}
  orientation: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}
id: post
type: {key: '', db: ''}
primitives:
- type: 3
  dimensions: [0.6, 0.1]
  polygon: {points: []}
primitive_poses: []
meshes: []
operation: "\\0"
---
"""
LISTED = (
    "- {id: post, pose: {position: [1, 0.5, 0]}, primitives: [{type: 3, dimensions: [.6, .1]}]}"
)
POST = np.array([(0.9, 0.4, -0.3), (1.1, 0.6, 0.3)])


def load(path, text, encoding="utf-8", **values):
    path.write_bytes(text.encode(encoding))
    values = {"scene_files": [str(path)], "use_table": False, **values}
    return Configuration.of(xarm7(), values).fixed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("suffix", "text"),
    [("scene", OLD_SCENE), ("yaml", WRITTEN), ("yaml", ECHOED), ("YML", LISTED)],
    ids=["old scene", "written", "echoed", "listed"],
)
def test_every_form_gives_the_same_post(tmp_path, suffix, text, encoding):
    text = text if encoding == "utf-8" else text.replace("\n", " \r\n")
    (post,) = load(tmp_path / f"cell.{suffix}", text, encoding)
    assert post.name == "cell/post" and bounds(post) == pytest.approx(POST, abs=1e-4)


def test_a_scene_file_is_placed_in_its_frame_and_follows_the_rules(tmp_path):
    values = {"frames.room.position": [0, 0, 1], "objects.cell.may_touch": "link1"}
    (post,) = load(tmp_path / "cell.scene", SCENE, scene_files_frame="room", **values)
    assert (post.name, post.may_touch) == ("cell/post one", ("link1",))
    assert bounds(post) == pytest.approx(np.array([(0.9, 0, 0.7), (1.1, 0.6, 2.1)]), abs=2e-3)


def test_yaml_may_attach_allow_and_name_a_mesh_file(tmp_path):
    write_stl(tmp_path / "bin.stl", bin_triangles((0.3, 0.2, 0.1), 0.01))
    text = """
robot_state:
  attached_collision_objects:
    - link_name: link_tcp
      touch_links: [left_finger]
      object: {id: tool, primitives: [{type: sphere, dimensions: [0.01]}]}
allowed_collision_matrix: {entry_names: [tool, bin], entry_values: [[false, true], [true, false]]}
world:
  collision_objects: [{id: bin, meshes: [{resource: bin.stl, dimensions: [2, 2, 2]}]}]
"""
    box, tool = load(tmp_path / "cell.yaml", text)
    assert (tool.frame, tool.may_touch) == ("link_tcp", ("left_finger", "cell/bin"))
    assert bounds(box)[1] == pytest.approx(
        2 * np.max(bin_triangles((0.3, 0.2, 0.1), 0.01), axis=(0, 1)), abs=0.005
    )


BAD = {
    "line 27: the file ends": ("scene", SCENE[:-3]),
    "line 7: expected a number of a cylinder, not '0,1'": (
        "scene",
        SCENE.replace(".1 0.6", ",1 1"),
    ),
    "unknown shape 'torus'": ("scene", SCENE.replace("cylinder", "torus")),
    "more after the final": ("scene", SCENE + SCENE),
    "2 objects have the id 'post'": ("yaml", f"{LISTED}\n{LISTED}"),
    "name vertex 9 of 4": ("scene", SCENE.replace("1 2 3", "1 2 9")),
    "999 m from the robot": ("scene", OLD_SCENE.replace("1 0.5 0", "999 0 0")),
    "no object": ("yaml", "# nothing"),
    "line 6: unknown field 'primitive_pose'": ("yaml", WRITTEN.replace("_poses", "_pose")),
    "'id' is given twice": ("yaml", "id: a\nid: b"),
    "needs the 4 numbers": ("yaml", WRITTEN.replace("0, 0, 0, 1", "0, 0, 0")),
    "--full-length": ("yaml", ECHOED.replace("meshes: []", "meshes: ['...']")),
    "must be one of box": ("yaml", WRITTEN.replace("cylinder", "tube")),
    "'link3' moves": ("yaml", WRITTEN.replace("link_base", "link3")),
    "not valid YAML": ("yaml", "a: [b"),
    "nested too deeply": ("yaml", "[" * 100 + "]" * 100),
    "50000 objects; the limit is 10000": ("scene", OLD_SCENE[:-2] * 50_000 + "."),
    "must end in": ("txt", SCENE),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, cause):
    suffix, text = BAD[cause]
    with pytest.raises(ParameterError, match=r"scene_files.*cell") as refusal:
        load(tmp_path / f"cell.{suffix}", text)
    assert cause in str(refusal.value)


def test_aliases_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("xsafe_ros.control.scene.feeds.moveit.scene_yaml._MOST_VALUES", 1000)
    with pytest.raises(ParameterError, match="limit of 1000 values"):
        load(tmp_path / "cell.yaml", "- &a {id: a}\n" + "- *a\n" * 100)


def test_check_lists_the_objects_of_a_file(tmp_path):
    (tmp_path / "cell.scene").write_text(SCENE)
    setup = Configuration.load("xarm7", scene_files=[str(tmp_path / "cell.scene")])
    assert "cell/post one" in offline.obstacles(setup).lines[-1]
