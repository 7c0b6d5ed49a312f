import json
import subprocess
import sys

import pytest

from skyslot_schemas.parsing import parse_request
from tests.builders import T0
from tests.skyslot.formats.feature_files import feature
from tests.skyslot.formats.missions import item, land, lng_lat, takeoff, waypoint, wpl


def command(*arguments, stdin):
    line = [sys.executable, "-m", "skyslot", *arguments]
    return subprocess.run(line, input=stdin, capture_output=True, text=True, check=False)


def test_convert_prints_requests_and_its_assumptions_apart():
    circle = feature("Point", lng_lat(0, 0), radius=9, name="a\x9b2J", operator="o\x1b[2J")
    options = ["--takeoff", "2030-06-03 10:00+02:00", "--alt-m", "30", "--duration-s", "60"]
    done = command("convert", "-", *options, stdin=json.dumps(circle))
    plan = parse_request(done.stdout.encode())
    assert (plan.takeoff, plan.operator_id, done.returncode) == (T0, "o\x1b[2J", 0)
    assert "assumed: heights are above ground" in done.stderr
    assert not {"\x1b", "\x9b"} & set(done.stdout + done.stderr)


def test_convert_refuses_in_one_line():
    done = command("convert", "-", "--vehicle=multirotor", stdin=wpl(takeoff(), item(17, alt_m=50)))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("skyslot: standard input: item 2 (LOITER_UNLIMITED)")


@pytest.mark.parametrize("field", ["accept_earlier", "accept_overlap", "on_ground"])
def test_a_flag_sets_only_its_own_field_of_the_plan(field):
    mission = wpl(takeoff(50), waypoint(500, 0, 50), land())
    options = ["--vehicle=multirotor", "--takeoff=+1h", "--speed-mps=9", "--revision=2"]
    done = command("convert", "-", *options, f"--{field.replace('_', '-')}", stdin=mission)
    plan = parse_request(done.stdout.encode())
    assert [name for name, value in plan if value is True] == [field]


def test_convert_offers_levels_and_asks_for_notice():
    mission = wpl(takeoff(50), waypoint(500, 0, 50), land())
    options = [
        "--vehicle=multirotor",
        "--takeoff",
        "+1h",
        "--speed-mps",
        "9",
        "--levels-m",
        "80,50,110",
        "--notice-s",
        "900",
    ]
    done = command("convert", "-", *options, stdin=mission)
    plan = parse_request(done.stdout.encode())
    assert [{w.alt_m for w in each.waypoints} for each in plan.operations] == [{50}, {80}, {110}]
    assert plan.notice_s == 900
    assert "0 is 50 m, 1 is 80 m, 2 is 110 m" in done.stderr
