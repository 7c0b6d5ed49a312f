import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import skyslot
from skyslot.cli.main import build_app
from skyslot.files import load_airspaces
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import parse_request
from tests.builders import T0
from tests.skyslot.formats.feature_files import feature, volume
from tests.skyslot.formats.missions import HOME, item, land, lng_lat, qgc, takeoff, waypoint, wpl
from tests.skyslot.formats.zone_files import ed269


def command(*arguments, stdin):
    line = [sys.executable, "-m", "skyslot", *arguments]
    return subprocess.run(line, input=stdin, capture_output=True, text=True, check=False)


def init(*arguments):
    arguments = ["init", *map(str, arguments)]
    return CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)


def test_convert_prints_requests_and_its_assumptions_apart():
    circle = feature("Point", lng_lat(0, 0), radius=9, name="a\x9b2J", operator="o\x1b[2J")
    options = ["--takeoff", "2030-06-03 10:00+02:00", "--alt-m", "30", "--duration-s", "60"]
    done = command("convert", "-", *options, stdin=json.dumps(circle))
    plan = parse_request(done.stdout.encode())
    assert (plan.takeoff, plan.operator_id, done.returncode) == (T0, "o\x1b[2J", 0)
    assert "assumed: heights are above ground" in done.stderr
    assert not {"\x1b", "\x9b"} & set(done.stdout + done.stderr)


def test_convert_refuses_in_one_line():
    done = command("convert", "-", stdin=wpl(takeoff(), item(17, alt_m=50)))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("skyslot: standard input: item 2 (LOITER_UNLIMITED)")


def test_init_fits_an_airspace_in_which_the_missions_are_approved(tmp_path, one):
    copter = wpl(takeoff(), waypoint(-4000, 9000, 200), land())
    wing = qgc(takeoff(), waypoint(6000, -2000), land(HOME), vehicleType=1)
    plans = [one(copter, name="a", speed_mps=15), one(wing, name="b")]
    out = tmp_path / "airspace.toml"
    init(tmp_path / "a", tmp_path / "b", "--out", out, "--margin-m", 0, "--name", "Süd feld")
    space = load_airspaces(out)["Süd feld"]
    assert (space.takeoff_window_s, space.speed_tolerance, space.size_m[2]) == (120, 0.15, 230)
    assert 10_000 < space.size_m[0] < 10_800
    assert [each.status for each in skyslot.resolve(plans, space).decisions] == ["approved"] * 2
    with pytest.raises(SkyslotError, match="give --force"):
        init(tmp_path / "a", "--out", out)
    assert load_airspaces(out) == {"Süd feld": space}


def test_init_asks_for_the_ground_where_heights_need_it(tmp_path, one):
    plan = one([volume(lower=250, upper=420)], name="intent")
    arguments = [tmp_path / "intent", "--out", tmp_path / "a.toml"]
    with pytest.raises(SkyslotError, match="--ground-amsl-m LOWEST,HIGHEST and --geoid-m"):
        init(*arguments)
    init(*arguments, "--ground-amsl-m", "190,210", "--geoid-m", 45)
    (space,) = load_airspaces(tmp_path / "a.toml").values()
    assert space.size_m[2] == 220
    assert skyslot.resolve([plan], space).decisions[0].status == "approved"


def test_init_asks_for_the_ground_where_a_zone_needs_it(tmp_path, one):
    fence = one(ed269(upperLimit=1500, upperVerticalReference="AMSL"), name="zones")
    arguments = [tmp_path / "zones", "--out", tmp_path / "a.toml"]
    with pytest.raises(SkyslotError, match="AMSL heights; give --ground-amsl-m"):
        init(*arguments)
    init(*arguments, "--ground-amsl-m", "190,210")
    (space,) = load_airspaces(tmp_path / "a.toml").values()
    assert space.size_m[2] == 150
    assert skyslot.resolve([fence], space).decisions[0].status == "approved"
