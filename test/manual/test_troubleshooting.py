"""The troubleshooting page has an entry for each cause that a status can show, and no other."""

import re
from pathlib import Path

from xsafe_ros.control.causes import Key

PAGE = Path(__file__).parents[2] / "docs/guides/troubleshooting.md"


def test_the_page_lists_exactly_the_causes():
    by_cause = PAGE.read_text(encoding="utf-8").partition("\n## By cause")[2].partition("\n## ")[0]
    listed = re.findall(r"^\| `(\w+)` \| \S.* \| \S.* \|$", by_cause, re.MULTILINE)
    assert sorted(listed) == sorted(key.value for key in Key)
