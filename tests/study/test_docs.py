import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_map_of_the_paper_names_only_files_that_exist():
    names = set(re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/paper.md").read_text(encoding="utf-8")))
    homes = ROOT, ROOT / "resolver/skyslot_resolver"
    assert names
    assert [name for name in names if not any((home / name).is_file() for home in homes)] == []
