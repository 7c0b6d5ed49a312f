"""The worked city of the manual: its files give the outcomes that its page states."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import skyslot

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/authorities/city.md").read_text("utf-8")
REQUESTS, AIRSPACE = ROOT / "examples/city/requests.jsonl", ROOT / "examples/city/airspace.toml"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def decisions():
    return skyslot.resolve(REQUESTS, AIRSPACE).decisions


def test_each_plan_gets_the_decisions_and_the_delay_in_the_table(decisions):
    rows = re.findall(r"^\| `(\w+/[\w-]+)` \|(.*?)\|(.*?)\|", PAGE, re.MULTILINE)
    stated = {
        plan: (re.findall(r"\w+", kinds), int(delay) if delay.strip() else None)
        for plan, kinds, delay in rows
    }
    given = {}
    for each in decisions:
        if each.type == "plan":
            plan = f"{each.operator_id}/{each.plan_id}"
            kinds, delay_s = given.get(plan, ([], None))
            given[plan] = [*kinds, each.kind], delay_s if each.delay_s is None else each.delay_s
    assert given == stated


def test_the_audit_finds_only_the_overlap_that_the_police_accepted(decisions):
    report = skyslot.audit_plans(REQUESTS, AIRSPACE, decisions)
    assert report.findings == []
    assert [set(each.flights) for each in report.overlaps] == [
        {("police", "call"), ("surveys", "park")}
    ]


def test_the_page_quotes_the_files():
    quoted = tomllib.loads("".join(blocks("toml")))["airspace"]["city"]
    city = tomllib.loads(AIRSPACE.read_text("utf-8"))["airspace"]["city"]
    assert quoted == city | {"sites": city["sites"][:1]}
    requests = map(json.loads, REQUESTS.read_text("utf-8").splitlines())
    assert [json.loads(block) for block in blocks("json")] == [
        {name: value for name, value in request.items() if name != "submitted_at"}
        for request in requests
        if request.get("type") == "geofence"
    ]
