"""Recordings made up for a test, written by rosbags with no ROS."""

import dataclasses

import numpy as np
import pytest

from support.control_loop import INTO_TABLE, READY

rosbag2 = pytest.importorskip("rosbags.rosbag2")  # rosdep does not install it
typesys = pytest.importorskip("rosbags.typesys")

JOINTS = [f"joint{number}" for number in range(1, 8)]
START = 1_700_000_000 * 10**9  # ns
TYPES = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
FOXY_TYPES = typesys.get_typestore(typesys.Stores.ROS2_FOXY)
TARGETS, STATES, SCENE = "/policy/joint_targets", "/joint_states", "/scene/objects"


def message(kind, types=TYPES, **given):
    """A message of type `package/Name`. A field that is not given is zero or empty."""
    name = kind if "/msg/" in kind else kind.replace("/", "/msg/")
    values = {}
    for field, (node, detail) in types.fielddefs[name][1]:
        if node.name == "NAME":
            values[field] = message(detail, types)
        elif node.name == "BASE":
            values[field] = "" if detail[0] == "string" else 0
        else:
            item_node, item = detail[0]
            is_list = item_node.name == "NAME" or item[0] == "string"
            values[field] = [] if is_list else np.array([], item[0])
    return dataclasses.replace(types.types[name](**values), **given)


def state(q, names=JOINTS):
    return message("sensor_msgs/JointState", name=list(names), position=np.array(q, float))


def target(q, names=JOINTS):
    point = message("trajectory_msgs/JointTrajectoryPoint", positions=np.array(q, float))
    return message("trajectory_msgs/JointTrajectory", joint_names=list(names), points=[point])


def ball(name, position, diameter=0.1, frame="world", types=TYPES):
    marker = message("visualization_msgs/Marker", types, ns=name, type=2)
    marker.header.frame_id = frame
    marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = position
    marker.scale.x = marker.scale.y = marker.scale.z = diameter
    return marker


def scene(*markers, types=TYPES):
    return message("visualization_msgs/MarkerArray", types, markers=list(markers))


def run(goal=INTO_TABLE, seconds=1.6, markers=(), make_target=target):
    """(time, topic, message) of an arm that follows its policy to the goal, with no filter."""
    events = [(0.0, SCENE, scene(*markers))]
    for time in np.arange(0.0, seconds, 0.02):
        q = READY + min(time / 1.2, 1.0) * (goal - READY)
        events += [(time, STATES, state(q)), (time + 0.001, TARGETS, make_target(q))]
    return events


def write(folder, events, storage="MCAP", compression=None, types=TYPES):
    """Returns the folder. In place of a message there may be its type and its bytes."""
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time, topic, content in sorted(events, key=lambda event: event[0]):
            if not isinstance(content, tuple):
                content = content.__msgtype__, types.serialize_cdr(content, content.__msgtype__)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, content[0], typestore=types)
            writer.write(connections[topic], START + round(time * 1e9), content[1])
    return folder
