"""Finished episodes, one JSON line each: a run can be resumed, and files joined with `cat`."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import NamedTuple

from xsafe_ros.cli.eval.episode import Outcome
from xsafe_ros.errors import InputError


class Trial(NamedTuple):
    task: str
    method: str
    seed: int
    obstacles: bool


class Results:
    """The outcomes so far. With a path they are read from that file, and new ones added to it."""

    def __init__(self, path: Path | None) -> None:
        self.outcomes: dict[Trial, Outcome] = {}
        self._path = path
        if path is None:
            return
        try:
            path.touch()  # fail now, and not after the first episode
            text = path.read_text(encoding="utf-8-sig")
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot use '{path}' for results: {error}") from None
        self._unended = bool(text) and not text.endswith("\n")
        for number, line in enumerate(text.split("\n"), start=1):
            try:
                self.outcomes.update([_parsed(line)] if line.strip() else [])
            except (ValueError, TypeError, KeyError) as error:
                raise InputError(f"'{path}', line {number}, is no episode: {error!r}") from None

    def add(self, trial: Trial, outcome: Outcome) -> None:
        self.outcomes[trial] = outcome
        if self._path:
            line = json.dumps(trial._asdict() | asdict(outcome))
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" * self._unended + line + "\n")
            self._unended = False


def _parsed(line: str) -> tuple[Trial, Outcome]:
    record = json.loads(line)
    outcome = Outcome(*(record[field.name] for field in fields(Outcome)))
    parts = (outcome.collision_steps, outcome.intervention_steps)
    if outcome.success not in (0, 1) or not all(0 <= part <= outcome.steps > 0 for part in parts):
        raise ValueError("its counts do not add up")
    return Trial(*(record[name] for name in Trial._fields)), outcome
