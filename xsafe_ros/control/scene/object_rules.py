"""What the parameters say of objects that come over topics: contacts, margins and speeds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from xsafe_ros.model.pairs import matches


class ObjectRule(NamedTuple):
    """Fields of a Shape, for the objects whose names match one of `names`."""

    names: Sequence[str]
    may_touch: Sequence[str] = ()
    rests_on: Sequence[str] = ()
    padding: float = 0.0
    margin: float | None = None
    max_speed: float = 0.0


def ruled_fields(rules: Sequence[ObjectRule], name: str) -> dict[str, Any]:
    """Keywords for the object's Shape: all the contacts of its rules, and their largest figures."""
    ours = [rule for rule in rules if matches(name, rule.names)]
    if not ours:
        return {}
    return {
        "may_touch": [pattern for rule in ours for pattern in rule.may_touch],
        "rests_on": [pattern for rule in ours for pattern in rule.rests_on],
        "padding": max(rule.padding for rule in ours),
        "margin": max((rule.margin for rule in ours if rule.margin is not None), default=None),
        "max_speed": max(rule.max_speed for rule in ours),
    }
