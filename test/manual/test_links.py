"""Every link in the manual, and every mention of a page in the source, leads somewhere."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from support.manual import PAGES, ROOT, anchors, links, name_of

SOURCES = ("xsafe_ros", "launch", "config", "examples", "test", "urdf")
SUFFIXES = (".py", ".yaml", ".urdf", ".srdf", ".xml", ".txt")


def target(page, address):
    path = unquote(urlsplit(address).path)
    return (page.parent / path).resolve() if path else page


def is_broken(page, address):
    file, parts = target(page, address), urlsplit(address)
    if parts.scheme:  # another site, which a test should not depend on
        return False
    return not file.exists() or bool(parts.fragment and parts.fragment not in anchors(file))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_of_a_page(page):
    assert [address for address in links(page) if is_broken(page, address)] == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `max_step`, twice\n# A\n# A\n\n```\n# comment\n```\n\n"
        "| [a](#the-max_step-twice) [b](page.md#a-1) |\n|---|\n"
        "| [c](#comment) ![d](gone.png) [e](page.md#a-2) |\n"
    )
    broken = [address for address in links(page) if is_broken(page, address)]
    assert broken == ["#comment", "gone.png", "page.md#a-2"]


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    linked = {target(readme, address) for address in links(readme)}
    assert [name_of(page) for page in pages if page not in linked] == []


def test_the_pages_that_the_source_names():
    files = [*ROOT.iterdir(), *(path for name in SOURCES for path in (ROOT / name).rglob("*"))]
    named = {
        (name_of(file), address)
        for file in files
        if file.suffix in SUFFIXES
        for address in re.findall(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text("utf-8"))
    }
    assert len(named) > 10
    assert sorted(each for each in named if is_broken(PAGES[0], each[1])) == []
