"""Writes the parameters' part of the sample file and of the manual from their declarations.

Run it with `make reference` after changing a parameter.
"""

import json
import textwrap
from pathlib import Path

from xsafe_ros.nodes.filter.settings import SECTIONS

ROOT = Path(__file__).resolve().parents[2]
SAMPLE, MANUAL = ROOT / "config/xarm7.yaml", ROOT / "docs/reference/parameters.md"


def shown(default):
    return default if isinstance(default, str) and default else json.dumps(default)


def sample_entry(name, declared):
    meaning = declared.meaning + (" (live)" if declared.live else "")
    notes = [declared.unit, " | ".join(declared.choices)]
    notes.append("one number, or one for each joint" if declared.per_joint else "")
    note = "; ".join(filter(None, notes))
    lines = [f"# {line}" for line in textwrap.wrap(meaning, 94)]
    return [*lines, f"{name}: {shown(declared.default)}" + (f"  # {note}" if note else "")]


def manual_row(name, declared):
    span = ", ".join(f"`{choice}`" for choice in declared.choices)
    if declared.limits:
        span = "{:g} to {:g} {}".format(*declared.limits, declared.unit).strip()
    span += ", per joint" if declared.per_joint else ""
    live = "yes" if declared.live else ""
    return f"| `{name}` | `{shown(declared.default)}` | {span} | {live} | {declared.meaning} |"


def sample_part():
    for title, settings in SECTIONS.items():
        yield f"    # ---- {title} ----"
        for item in settings.declarations().items():
            yield from (f"    {line}" for line in sample_entry(*item))
        yield ""


def manual_part():
    for title, settings in SECTIONS.items():
        yield f"### {title}\n\n| Name | Default | Range | Live | Meaning |\n|---|---|---|---|---|"
        yield from (manual_row(*item) for item in settings.declarations().items())
        yield ""


def renewed(path, start, end, lines):
    text = path.read_text(encoding="utf-8")
    return text[: text.index(start)] + "\n".join(lines) + "\n" + text[text.index(end) :]


def texts():
    return {
        SAMPLE: renewed(SAMPLE, "    # ---- Robot ", "    # ---- Rules for ", sample_part()),
        MANUAL: renewed(MANUAL, "### Robot\n", "The groups `obstacles`", manual_part()),
    }


if __name__ == "__main__":
    for path, text in texts().items():
        path.write_text(text, encoding="utf-8")
