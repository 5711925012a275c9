"""Reads the manual's pages: their links, anchors and code blocks."""

import functools
import re
import shlex
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FILE_NAME = re.compile(r"(?:#|<!--) ([\w-]+\.\w+)(?: -->)?")


class Block(NamedTuple):
    """A fenced block of code.

    Attributes:
        file: The name that its first line gives it, if any.
        runs: False if it is marked `<!-- not run: why -->`.
        output: The lines of a text block that follows it directly.
    """

    language: str
    code: str
    line: int
    file: str | None
    runs: bool
    output: list[str]


def name_of(page):
    return str(page.relative_to(ROOT))


@functools.cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def links(page):
    """The address of each link and image."""
    parts = (child for token in _tokens(page) for child in token.children or ())
    return [address for part in parts if (address := part.attrGet("href") or part.attrGet("src"))]


def anchors(page):
    """Those that GitHub gives to the headings."""
    tokens, counts, found = _tokens(page), Counter(), set()
    for at in (at for at, token in enumerate(tokens) if token.type == "heading_open"):
        title = "".join(child.content for child in tokens[at + 1].children)
        anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        found.add(f"{anchor}-{counts[anchor]}" if counts[anchor] else anchor)
        counts[anchor] += 1
    return found


def blocks(page):
    tokens = _tokens(page)
    for at, token in enumerate(tokens):
        if token.type == "fence":
            named = _FILE_NAME.fullmatch(token.content.partition("\n")[0])
            is_marked = tokens[at - 1].content.lstrip().startswith("<!-- not run: ")
            after = [each.content for each in tokens[at + 1 : at + 2] if each.info == "text"]
            output = "".join(after).splitlines()
            file = named[1] if named else None
            yield Block(token.info, token.content, token.map[0] + 1, file, not is_marked, output)


def commands(script):
    """The words of each command, without any variables that are set before it."""
    for line in script.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words = []
        for word in [*lexer, ";"]:
            if word in (";", "&", "&&", "|", "||", ">"):
                yield from [words] if words else []
                words = []
            elif words or not re.match(r"[A-Z_]+=", word):
                words.append(word)
