"""What the released manual shows keeps working. Anything optional may be added.

`pinned/` lists it. A failure here means that a user's program, script or dashboard would break.
Change a pinned line only where users gain, and give the upgrade step in CHANGELOG.md.

A table is an owner, a key is one of its members, and the value has facts that must stay true.
`=x` is a value that the member can take. `required` is the one fact that may be dropped.
"""

import tomllib
from pathlib import Path

import pytest

from tests.release import surface

PINNED = Path(__file__).parent / "pinned"
SURFACES = [
    "python",
    "summary",
    "commands",
    "routes",
    "messages",
    "airspace_file",
    "metrics",
    "topics",
]


def parse(text):
    return {
        owner: {name: facts.split() for name, facts in members.items()}
        for owner, members in tomllib.loads(text).items()
    }


def breaks(released, current):
    """Each way in which `current` would fail someone who relies on `released`."""
    for owner, members in released.items():
        if owner not in current:
            yield f"{owner} is gone"
            continue
        for name, facts in members.items():
            if name not in current[owner]:
                yield f"{owner}: {name} is gone"
            elif lost := set(facts) - {"required", *current[owner][name]}:
                yield f"{owner}: {name} is no longer {' '.join(sorted(lost))}"
        for name, facts in current[owner].items():
            if name not in members and "required" in facts:
                yield f"{owner}: {name} is new, and required"


@pytest.mark.parametrize("name", SURFACES)
def test_what_was_released_is_still_there(name):
    released = parse((PINNED / f"{name}.toml").read_text(encoding="utf-8"))
    found = list(breaks(released, getattr(surface, name)()))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("current", "expected"),
    [
        ('f = {a = "required position=1", b = "optional", c = "optional"}', []),
        ('f = {a = "optional position=1", b = "optional"}\ng = {a = "required"}', []),
        ("g = {}", ["f is gone"]),
        ('f = {a = "required position=1"}', ["f: b is gone"]),
        ('f = {a = "required position=2", b = "optional"}', ["f: a is no longer position=1"]),
        ('f = {a = "required position=1", b = "required"}', ["f: b is no longer optional"]),
        ('f = {a = "position=1", b = "optional", c = "required"}', ["f: c is new, and required"]),
    ],
)
def test_the_comparison_allows_only_optional_additions(current, expected):
    released = parse('f = {a = "required position=1", b = "optional"}')
    assert list(breaks(released, parse(current))) == expected
