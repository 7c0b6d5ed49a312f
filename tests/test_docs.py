import re
from pathlib import Path

import pytest

from skyslot_schemas.plan_state import PlanState
from skyslot_stream.kafka.topics import TOPIC_KINDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def links(page):
    """Each local link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_every_link_leads_somewhere(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


@pytest.mark.parametrize("page", ["research/paper.md", "developers/architecture.md"])
def test_a_map_of_the_code_names_only_what_exists(page):
    names = set(re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs" / page).read_text("utf-8")))
    homes = [ROOT, *ROOT.glob("*/skyslot_*")]
    assert names
    assert [name for name in names if not any((home / name).exists() for home in homes)] == []


def test_each_topic_config_is_written_as_serve_takes_it():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    topics = {each.partition(":")[0] for each in re.findall(r"--topic-config (\S+=)", text)}
    assert topics
    assert topics <= {*TOPIC_KINDS, "TOPIC"}


def test_the_diagram_of_a_plans_life_has_every_state():
    page = (ROOT / "docs/developers/architecture.md").read_text("utf-8")
    diagram = page.partition("stateDiagram")[2].partition("```")[0]
    assert {*re.findall(r"(\w+) -->", diagram), *re.findall(r"--> (\w+)", diagram)} == {
        *PlanState,
        "flying",
    }
