"""MoveIt's allowed collision matrix."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from xsafe_ros.errors import SceneError


class AllowedCollisions(NamedTuple):
    """A pair of listed names has an entry. Any other pair goes by the defaults of its two names.

    Attributes:
        rows: For each listed name, those that its entries allow.
    """

    rows: Mapping[str, frozenset[str]] = {}
    defaults: Mapping[str, bool] = {}

    @staticmethod
    def of(message: Any) -> "AllowedCollisions":
        names, rows = message.entry_names, [each.enabled for each in message.entry_values]
        default_names, defaults = message.default_entry_names, message.default_entry_values
        if any(len(each) != len(names) for each in (rows, *rows)):
            raise SceneError("its allowed collision matrix lacks a row and column for each name")
        if len(default_names) != len(defaults):
            raise SceneError("its allowed collision matrix lacks a default value for each name")
        upper = np.triu(np.array(rows, bool).reshape(len(names), len(names)), 1)  # all MoveIt reads
        return AllowedCollisions(
            {
                name: frozenset(names[at] for at in np.flatnonzero(row))
                for name, row in zip(names, upper | upper.T, strict=True)
            },
            dict(zip(default_names, map(bool, defaults), strict=True)),
        )

    def partners(self, name: str, others: Iterable[str]) -> list[str]:
        """Those of the others that may touch `name`."""
        if name not in self.rows and not self.defaults:
            return []
        return [other for other in others if other != name and self._allows(name, other)]

    def without(self, names: set[str]) -> "AllowedCollisions":
        """So that a new object does not inherit the entries of one that was removed."""
        if names.isdisjoint(self.rows):
            return self
        rows = {name: row - names for name, row in self.rows.items() if name not in names}
        return self._replace(rows=rows)

    def _allows(self, one: str, other: str) -> bool:
        if one in self.rows and other in self.rows:
            return other in self.rows[one]
        known = [self.defaults[name] for name in (one, other) if name in self.defaults]
        return bool(known) and all(known)
