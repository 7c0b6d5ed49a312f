"""The functions that a notebook uses."""

import gzip
import json
import re
from pathlib import Path

import pytest

import skyslot
from tests.builders import airspace, at, cancel, hover, plan, report

TOML = '[airspace.test]\norigin = { lat = 48, lng = 16 }\nsize_m = [1000, 1000, 150]\nmode = "fcfs"'
TOML += "\ntakeoff_window_s = 0\nspeed_tolerance = 0"


def test_a_file_is_resolved_and_audited_by_its_path(tmp_path, caplog):
    lines = [plan("a").to_json(), "not json", plan("b").to_json()]
    path, settings = tmp_path / "day.jsonl.gz", tmp_path / "a.toml"
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    settings.write_text(TOML)
    result = skyslot.resolve(str(path), settings)
    assert repr(result) == "<Resolution: 2 plans, 2 approved, 100 s of delay, 1 invalid line>"
    assert "line 2: not JSON" in caplog.text
    decisions = tmp_path / "decisions.jsonl"
    decisions.write_text("\n".join(each.model_dump_json() for each in result.decisions))
    assert skyslot.audit_plans(path, settings, decisions).clean
    assert [each.kind for each in skyslot.audit_plans(path, settings).findings] == ["conflict"]
    with pytest.raises(skyslot.SkyslotError, match=r"has no valid request.*skyslot\.convert"):
        skyslot.resolve(settings, settings)


def test_a_row_shows_how_each_plan_ended_up():
    requests = [
        plan("first", submitted_at=at(-3600)),
        plan("second", priority=1),
        plan("second", revision=2, max_delay_s=0),
        plan("hurried", max_delay_s=0),
        plan("withdrawn", 900, hover(x=15)),
        cancel("withdrawn"),
        report("first", "departed", submitted_at=at(0)),
        report("first", "landed", submitted_at=at(40)),
    ]
    rows = {row["plan_id"]: row for row in skyslot.resolve(requests, airspace()).rows()}
    assert rows["second"] == {
        "airspace": "test",
        "operator_id": "op",
        "plan_id": "second",
        "revision": 1,
        "priority": 1,
        "operation": "cells",
        "status": "approved",
        "requested_takeoff": at(0),
        "approved_takeoff": at(100),
        "delay_s": 100,
        "alternative": 0,
        "cost_s": 0,
        "reason": None,
    }
    ends = {
        name: (row["status"], row["delay_s"], row["requested_takeoff"])
        for name, row in rows.items()
    }
    assert ends == {
        "first": ("approved", 0, at(0)),
        "second": ("approved", 100, at(0)),
        "hurried": ("rejected", None, at(0)),
        "withdrawn": ("cancelled", None, at(900)),
    }
    assert rows["hurried"]["reason"] == "max_delay"


def test_generated_traffic_can_be_used_twice():
    traffic, settings = skyslot.generate("city", count=20), skyslot.preset_airspace("city")
    result = skyslot.resolve(traffic, settings.with_settings(mode="fcfs"))
    assert skyslot.audit_plans(traffic, settings, result.decisions).flights == 20


def test_a_mission_is_read_with_the_options_of_convert(tmp_path):
    path = tmp_path / "trip.csv"
    path.write_text("lat,lng,alt_m\n48.001,16.001,40\n48.005,16.001,40\n")
    options = {"takeoff": at(0), "speed_mps": 10, "operator": "op", "levels_m": [70]}
    (flight,) = skyslot.convert(path, **options).requests
    assert (flight.requested_takeoff, len(flight.alternatives)) == (at(0), 1)
    zones = skyslot.convert(path, as_geofence=True, radius_m=50, exempt="police").requests
    assert json.loads(zones[0].to_json())["exempt_operators"] == ["police"]
    with pytest.raises(skyslot.SkyslotError, match="has no option speed; did you mean speed_mps"):
        skyslot.convert(path, speed=10)


def test_the_programs_of_the_manual_print_what_they_say(capsys):
    page = (Path(__file__).parents[2] / "docs/research/notebook.md").read_text("utf-8")
    for program in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(program, {})
    assert capsys.readouterr().out == "100 True\nTrue\n"
