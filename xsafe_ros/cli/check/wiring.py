"""Who publishes and who subscribes to the filter's topics, and what is wrong with that."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from xsafe_ros.cli.options import topic_name
from xsafe_ros.control.scene.feeds import FEED_TOPICS, FeedTopic
from xsafe_ros.control.scene.feeds.depth import info_topic
from xsafe_ros.control.scene.messages import CAMERA_INFO, CLOUD, IMAGE, MARKERS
from xsafe_ros.control.targets.messages import ARRAY, JOINT_STATE, TARGET_READERS, TRAJECTORY
from xsafe_ros.nodes.filter.settings import TopicSettings
from xsafe_ros.nodes.runtime.graph_listener import STATUS, Endpoint, qos_conflict

_KINDS = {"joint_trajectory": TRAJECTORY, "joint_state": JOINT_STATE, "float64_multi_array": ARRAY}


class Port(NamedTuple):
    """One of the filter's topics, and the type that the filter has on it."""

    topic: str
    kind: str


class Wiring:
    """The graph as it concerns one filter.

    The filter's own endpoints tell its topics, so remapping is followed. Where it has none, as
    before `configure`, the default names and the parameters' types stand in.
    """

    def __init__(
        self,
        endpoints: Sequence[Endpoint],
        namespace: str,
        name: str,
        settings: TopicSettings,
        feeds: Collection[FeedTopic] = (),
    ) -> None:
        """`feeds` are the optional inputs that the parameters ask for."""
        self.node = topic_name(name, namespace)
        self._endpoints = endpoints
        self._namespace = self.node.rpartition("/")[0]
        self._unclaimed = [each for each in endpoints if each.node == self.node]
        self.is_running = bool(self._unclaimed)
        target_kind, command_kind = _KINDS[settings.target_type], _KINDS[settings.command_type]
        # A remapped topic is told by its type, so the others' default names must be known.
        self._reserved = {
            topic_name(default, self._namespace)
            for default in ("joint_states", "policy/joint_targets", "xsafe/gripper_commands")
        } | {topic_name(each.name, self._namespace) for each in FEED_TOPICS}
        self.status = self._port("xsafe/status", True, STATUS)
        self.states = self._port("joint_states", False, JOINT_STATE)
        self.targets = self._port("policy/joint_targets", False, target_kind, TARGET_READERS)
        self.markers = self._port("scene/objects", False, MARKERS)
        self.clouds = self._port("scene/points", False, CLOUD)
        asked_first = sorted(FEED_TOPICS, key=lambda each: each not in feeds)  # two share a type
        self._optional = {each: self._port(each.name, False, each.kind) for each in asked_first}
        self.feeds = {
            feed: port
            for feed, port in self._optional.items()
            if feed in feeds or self.node in names(self.subscribers(port))
        }
        self.commands = self._port("xsafe/joint_commands", True, command_kind, (TRAJECTORY, ARRAY))
        gripper = self._port("xsafe/gripper_commands", True, TRAJECTORY)
        self.gripper = gripper if self.node in names(self.publishers(gripper)) else None

    def cameras(self, depth_topics: Iterable[str]) -> list[Port]:
        """The depth images that the filter takes, or else these, each with its CameraInfo."""
        taken = [e.topic for e in self._unclaimed if e.kind == IMAGE and not e.publishes]
        images = taken or [topic_name(topic, self._namespace) for topic in depth_topics]
        pairs = ((Port(each, IMAGE), Port(info_topic(each), CAMERA_INFO)) for each in images)
        return list(dict.fromkeys(port for pair in pairs for port in pair))

    def publishers(self, port: Port) -> list[Endpoint]:
        return [each for each in self._endpoints if each.topic == port.topic and each.publishes]

    def subscribers(self, port: Port) -> list[Endpoint]:
        return [each for each in self._endpoints if each.topic == port.topic and not each.publishes]

    def other_filters(self) -> list[str]:
        statuses = (e for e in self._endpoints if e.publishes and e.topic.endswith("xsafe/status"))
        return [node for node in names(statuses) if node != self.node]

    def no_publisher(self, port: Port) -> str:
        """Says so, and names the topics that may have been meant. Empty if there is one."""
        if self.publishers(port):
            return ""
        alike = {
            each.topic
            for each in self._endpoints
            if each.publishes and each.kind == port.kind and each.node != self.node
        } - {self.states.topic, self.commands.topic}
        hint = f"; its type is published on {', '.join(sorted(alike))}" if alike else ""
        return f"no publisher on {port.topic}{hint}"

    def unused_feeds(self) -> list[str]:
        """Obstacles that are published, and that the filter has not been asked to take."""
        taken = {feed.parameter for feed in self.feeds}
        return [
            f"{port.topic} has a publisher, but its obstacles are not guarded; see {feed.parameter}"
            for feed, port in self._optional.items()
            if self.publishers(port) and feed.parameter not in taken
        ]

    def wrong_types(self, port: Port) -> list[str]:
        return [
            f"wrong type: {each.node} publishes {each.kind} on {port.topic}, and the filter takes "
            f"{port.kind}" + (" (see target_type)" if port is self.targets else "")
            for each in self.publishers(port)
            if each.kind != port.kind
        ]

    def unheard(self, port: Port) -> list[str]:
        """Why the commands on this topic do not reach a subscriber."""
        faults = []
        ours = [each for each in self.publishers(port) if each.node == self.node]
        for each in self.subscribers(port):
            if each.kind != port.kind:
                faults.append(
                    f"wrong type: {each.node} takes {each.kind} on {port.topic}, and the filter "
                    f"publishes {port.kind} (see command_type)"
                )
            elif ours and (conflict := qos_conflict(ours[0], each)):
                faults.append(f"{each.node} cannot hear {port.topic} with its QoS: {conflict}")
        return faults

    def bypasses(self, port: Port) -> list[str]:
        """Every publisher of commands but the one filter."""
        nodes = [each.node for each in self.publishers(port)]
        faults = [
            f"{node} publishes on {port.topic}, and so bypasses the filter"
            for node in sorted(set(nodes) - {self.node})
        ]
        if nodes.count(self.node) > 1:
            faults.append(f"{nodes.count(self.node)} nodes named {self.node} command {port.topic}")
        return faults

    def shortcuts(self) -> list[str]:
        """An arm, known by its joint states, that listens to the policy itself."""
        arms = names(self.publishers(self.states))
        return [
            f"{node} reports the joint states and takes {self.targets.topic} itself, and so "
            "bypasses the filter"
            for node in names(self.subscribers(self.targets))
            if node in arms
        ]

    def _port(self, default: str, publishes: bool, kind: str, kinds: Collection[str] = ()) -> Port:
        topic = topic_name(default, self._namespace)
        fitting = [
            each
            for each in self._unclaimed
            if each.publishes == publishes
            and each.kind in (kind, *kinds)
            and (each.topic == topic or each.topic not in self._reserved)
        ]
        if not fitting:
            return Port(topic, kind)
        # Between two remapped topics of one type, only their names can decide.
        word = default.rpartition("_")[2].removesuffix("s")
        best = min(
            fitting, key=lambda e: (e.topic != topic, "gripper" in e.topic, word not in e.topic)
        )
        self._unclaimed = [each for each in self._unclaimed if each.topic != best.topic]
        return Port(best.topic, best.kind)


def names(endpoints: Iterable[Endpoint]) -> list[str]:
    return sorted({each.node for each in endpoints})
