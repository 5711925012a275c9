"""What a check found, and its text."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

UNGUARDED = "report_only is set, so the filter commands nothing and the arm is not guarded"
_WIDTH = 100


@dataclass
class Section:
    """Facts under a title. A fault fails the check, and a warning does not."""

    title: str
    lines: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def render(sections: Sequence[Section]) -> str:
    """The facts, and then the findings, where a terminal leaves them in sight."""
    lines = []
    for section in sections:
        lines += [section.title, *(_wrapped(f"  {line}") for line in section.lines), ""]
    warnings = [text for section in sections for text in section.warnings]
    faults = [text for section in sections for text in section.faults]
    lines += [_wrapped(f"warning: {text}") for text in warnings]
    lines += [_wrapped(f"FAULT: {text}") for text in faults]
    lines.append(f"{counted(len(faults), 'fault')}." if faults else "No fault found.")
    return "\n".join(lines)


def _wrapped(line: str) -> str:
    # A name from a file or another node must not steer the terminal.
    printable = "".join(char if char.isprintable() else "?" for char in line)
    return textwrap.fill(
        printable, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
