"""The errors that bad arguments raise. Each message names the cause."""

import difflib
from collections.abc import Iterable


class XSafeError(ValueError):
    """Base of every error that this package raises for bad input."""


class ModelError(XSafeError):
    """A robot description cannot be used."""


class SceneError(XSafeError):
    """An obstacle is malformed or cannot be placed."""


class ParameterError(XSafeError):
    """A parameter is unknown, of the wrong type or out of range."""


class InputError(XSafeError):
    """A configuration or a target is malformed."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: its likely spelling, or nothing."""
    close = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""
