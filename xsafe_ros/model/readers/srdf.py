"""What a description says beside its links: the pairs that it excuses, and its named poses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from xsafe_ros.errors import ModelError
from xsafe_ros.model.readers.files import attribute, number

READY_NAMES = ("ready", "home", "default")
Pair = frozenset[str]


@dataclass(frozen=True)
class Semantics:
    """The contents of an SRDF.

    Attributes:
        disabled: Pairs of link names that are not to be checked, each with its reason.
        disabled_links: Links that are not checked against any other link, unless enabled.
        enabled: Pairs that are checked even if they are adjacent or always overlap.
        poses: Joint positions of the poses named in READY_NAMES, the preferred first.
    """

    disabled: Mapping[Pair, str] = field(default_factory=dict)
    disabled_links: tuple[str, ...] = ()
    enabled: frozenset[Pair] = frozenset()
    poses: tuple[Mapping[str, float], ...] = ()

    def disabled_among(self, links: Collection[str]) -> dict[Pair, str]:
        """The disabled pairs of these links; `disable_collisions` has the last word."""
        pairs = {
            pair: "SRDF: disabled by default"
            for pair in (frozenset((a, b)) for a in self.disabled_links for b in links)
            if pair not in self.enabled
        }
        return {
            pair: reason
            for pair, reason in {**pairs, **self.disabled}.items()
            if len(pair) == 2 and all(name in links for name in pair)
        }


def read_semantics(root: Element) -> Semantics:
    if root.tag != "robot" or root.find("link") is not None:
        raise ModelError("is no SRDF, which is a <robot> without <link> children")
    return Semantics(
        disabled={
            _pair(entry): f"SRDF: {entry.get('reason', 'no reason given')}"
            for entry in root.findall("disable_collisions")
        },
        disabled_links=tuple(
            attribute(entry, "link") for entry in root.findall("disable_default_collisions")
        ),
        enabled=frozenset(map(_pair, root.findall("enable_collisions"))),
        poses=tuple(_pose(root, name) for name in READY_NAMES),
    )


def _pose(root: Element, name: str) -> dict[str, float]:
    """The states of that name, in any case and group, less joints with several positions."""
    return {
        attribute(entry, "name"): number(entry, "value")
        for state in root.findall("group_state")
        if state.get("name", "").strip().lower() == name
        for entry in state.findall("joint")
        if len(entry.get("value", "").split()) <= 1
    }


def _pair(entry: Element) -> Pair:
    return frozenset((attribute(entry, "link1"), attribute(entry, "link2")))
