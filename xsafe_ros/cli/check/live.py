"""Listens to a running graph for a few seconds, and names what is wrong."""

from time import monotonic

from xsafe_ros.cli.check.report import UNGUARDED, Section, columns
from xsafe_ros.cli.check.traffic import Traffic
from xsafe_ros.cli.check.wiring import Port, Wiring, names
from xsafe_ros.cli.options import Loaded
from xsafe_ros.control.causes import Key
from xsafe_ros.control.configuration import Configuration, settings_from
from xsafe_ros.control.scene.feeds import FeedSettings
from xsafe_ros.nodes.filter.settings import TopicSettings
from xsafe_ros.nodes.runtime.graph_listener import graph_listener

_SETTLING = 0.5  # s for a node's other endpoints to be discovered after its first


def inspect(loaded: Loaded, namespace: str, name: str, seconds: float) -> list[Section]:
    """Each of the two waits, for the filter and for its traffic, also lasts at most `seconds`."""
    settings = settings_from(TopicSettings, loaded.configuration.values)
    feeds = settings_from(FeedSettings, loaded.configuration.values).topics
    traffic = Traffic(loaded)
    with graph_listener() as listener:

        def look() -> Wiring:
            return Wiring(listener.endpoints(), namespace, name, settings, feeds)

        listener.listen(seconds, until=lambda: look().is_running)
        listener.listen(_SETTLING)
        wiring = look()
        kind = wiring.targets.kind
        listener.subscribe(*wiring.states, lambda m: traffic.on_state(monotonic(), m))
        listener.subscribe(*wiring.status, lambda m: traffic.on_status(monotonic(), m))
        listener.subscribe(*wiring.targets, lambda m: traffic.on_target(kind, m))
        listener.listen(seconds, until=lambda: _is_connected(wiring, traffic))
        listener.listen(seconds)
        end, wiring = monotonic(), look()
        sections = [_topics(wiring, loaded.configuration, traffic.status)]
    if wiring.is_running:
        sections.append(traffic.filter(wiring.node))
    else:
        sections[0].faults.insert(0, _no_filter(wiring, listener.domain))
    if _is_fed(wiring, wiring.states):
        sections.append(traffic.feedback(wiring.states.topic, end))
    if _is_fed(wiring, wiring.targets):
        sections.append(traffic.targets(wiring.targets.topic))
    return sections


def _topics(wiring: Wiring, setup: Configuration, status: dict[str, str]) -> Section:
    cameras = wiring.cameras(setup.cloud.depth_topics)
    inputs = [wiring.targets, wiring.states, wiring.markers, wiring.clouds]
    inputs += [*cameras, *wiring.feeds.values()]
    outputs = [wiring.commands, *filter(None, [wiring.gripper])]
    rows = [(port.topic, "from", _listed(names(wiring.publishers(port)))) for port in inputs]
    rows += [(port.topic, "to", _listed(names(wiring.subscribers(port)))) for port in outputs]
    needed = [wiring.targets, wiring.states, *cameras]
    # A scene may have been sent once, by a publisher that has left since.
    awaited = status.get("cause") == Key.NO_SCENE and "scene message" in status.get("detail", "")
    if setup.control.scene_timeout or (awaited and not wiring.feeds):
        needed.append(wiring.markers)
    if setup.cloud.require_cloud and not cameras:
        needed.append(wiring.clouds)
    needed += [port for feed, port in wiring.feeds.items() if feed.value != "topics"]
    faults = [fault for port in needed if (fault := wiring.no_publisher(port))]
    faults += [fault for port in inputs for fault in wiring.wrong_types(port)]
    if status.get("report_only") == "true":  # then going round the filter is the idea
        return Section("Topics", columns(rows), faults, [UNGUARDED])
    if not wiring.subscribers(wiring.commands):
        faults.append(f"no subscriber on {wiring.commands.topic}, so no arm hears the commands")
    for port in outputs:
        faults += wiring.unheard(port) + wiring.bypasses(port)
    return Section("Topics", columns(rows), faults + wiring.shortcuts(), wiring.unused_feeds())


def _no_filter(wiring: Wiring, domain: int) -> str:
    others = wiring.other_filters()
    hint = "start it, or check ROS_DOMAIN_ID and the discovery range"
    if others:
        hint = f"found {', '.join(others)}, so give --namespace or --node"
    return f"no node {wiring.node} in ROS domain {domain}; {hint}"


def _is_connected(wiring: Wiring, traffic: Traffic) -> bool:
    """Whether each stream that should flow has begun to, which can take a second."""
    awaits_states = _is_fed(wiring, wiring.states) and not traffic.has_states
    return not awaits_states and (bool(traffic.status) or not wiring.is_running)


def _is_fed(wiring: Wiring, port: Port) -> bool:
    return any(each.kind == port.kind for each in wiring.publishers(port))


def _listed(nodes: list[str]) -> str:
    return ", ".join(nodes) or "nobody"
