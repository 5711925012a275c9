"""Reads an SRDF: the pairs of links that it excuses, and its ready pose."""

from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

from xsafe_ros.model.files import attribute, number

_READY_NAMES = ("ready", "home", "default")


def disabled_pairs(root: Element, links: Collection[str]) -> dict[frozenset[str], str]:
    """The disabled pairs with their reasons. An entry for a link that is absent excuses nothing."""
    pairs = {
        frozenset((attribute(entry, "link"), other)): "SRDF: disabled by default"
        for entry in root.findall("disable_default_collisions")
        for other in links
    }
    for entry in root.findall("disable_collisions"):
        pairs[_pair(entry)] = f"SRDF: {entry.get('reason', 'no reason given')}"
    return {
        pair: reason
        for pair, reason in pairs.items()
        if len(pair) == 2 and all(name in links for name in pair)
    }


def enabled_pairs(root: Element) -> set[frozenset[str]]:
    return {_pair(entry) for entry in root.findall("enable_collisions")}


def ready_pose(root: Element, joints: Sequence[str]) -> tuple[float, ...] | None:
    """The first group state with a telling name that places every one of the joints."""
    for name in _READY_NAMES:
        entries = {
            attribute(entry, "name"): entry
            for entry in root.findall(f"group_state[@name='{name}']/joint")
        }
        if all(joint in entries for joint in joints):
            return tuple(number(entries[joint], "value") for joint in joints)
    return None


def _pair(entry: Element) -> frozenset[str]:
    return frozenset((attribute(entry, "link1"), attribute(entry, "link2")))
