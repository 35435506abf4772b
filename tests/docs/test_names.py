"""Rules on names that no linter checks."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_no_two_public_classes_share_a_name():
    sources = (path.read_text("utf-8") for tree in ("core", "app") for path in (ROOT / tree).rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE))
    assert names and [name for name, count in names.items() if count > 1] == []
