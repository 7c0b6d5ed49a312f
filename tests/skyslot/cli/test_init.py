import pytest
from typer.testing import CliRunner

import skyslot
from skyslot.cli.main import build_app
from skyslot.files import load_airspaces
from skyslot_schemas.errors import SkyslotError
from tests.builders import linear, plan
from tests.skyslot.formats.feature_files import feature, ring, volume
from tests.skyslot.formats.missions import (
    HOME,
    converted,
    land,
    lng_lat,
    qgc,
    takeoff,
    waypoint,
    wpl,
)
from tests.skyslot.formats.zone_files import ed269
from tests.terrains import cliff, write_geotiff


@pytest.fixture
def one(tmp_path):
    return lambda content, **options: converted(tmp_path, content, **options).requests[0]


def init(*arguments):
    arguments = ["init", *map(str, arguments)]
    return CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)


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


def test_neither_a_large_area_nor_a_long_route_needs_wide_cells(tmp_path, one):
    corners = [(0, 0), (12_000, 0), (12_000, 14_000), (0, 14_000)]
    area = one(feature("Polygon", [ring(corners)], alt=120, duration=600), name="area")
    init(tmp_path / "area", "--out", tmp_path / "a.toml")
    (space,) = load_airspaces(tmp_path / "a.toml").values()
    assert (space.buffer_m, space.cell_m) == ((20, 10), (20, 20, 10))
    assert skyslot.resolve([area], space).decisions[0].status == "approved"
    items = [takeoff(), *(waypoint(*each, 120) for each in corners[1:]), land()]
    one(wpl(*items), name="route", speed_mps=10)
    assert "cell_m = [20, 20, 10]" in init(tmp_path / "route", "--out", "-").stdout


def test_a_second_airspace_is_added_unless_it_clashes(tmp_path, one):
    plans = [
        one(feature("Point", lng_lat(x_m, 0), radius=50, alt=30, duration=60), name=name)
        for name, x_m in (("west", 0), ("east", 9000), ("near", 500))
    ]
    out = tmp_path / "airspace.toml"
    init(tmp_path / "west", "--out", out)
    out.write_text(first := out.read_text() + "# Mine.")
    with pytest.raises(SkyslotError, match="give --add"):
        init(tmp_path / "east", "--out", out)
    with pytest.raises(SkyslotError, match=r"local and near overlap.*--margin-m"):
        init(tmp_path / "near", "--out", out, "--add")
    with pytest.raises(SkyslotError, match="has an airspace local; give --name"):
        init(tmp_path / "east", "--out", out, "--add", "--name", "local")
    assert out.read_text() == first
    init(tmp_path / "east", "--out", out, "--add")
    assert out.read_text().startswith(first)
    decisions = skyslot.resolve(plans[:2], load_airspaces(out)).decisions
    assert [(d.airspace, d.status) for d in decisions] == [
        ("local", "approved"),
        ("east", "approved"),
    ]


def test_init_with_terrain_is_as_high_as_the_flights_are_above_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "settings").mkdir()
    write_geotiff(tmp_path / "dem.tif", cliff)
    flight = plan("a", 0, linear((200, 500, 600), (800, 500, 600), altitude_ref="AMSL"))
    (tmp_path / "a.json").write_text(flight.model_dump_json())
    with pytest.raises(SkyslotError, match=r"dem\.tif: has no data"):
        init("a.json", "--terrain", "dem.tif")
    init("a.json", "--terrain", "dem.tif", "--margin-m", 100, "--out", "settings/a.toml")
    assert '\nterrain = "../dem.tif"\n' in (tmp_path / "settings/a.toml").read_text()
    space = load_airspaces("settings/a.toml")["local"]
    assert space.size_m[2] == 240
    decision = skyslot.resolve([flight], space).final("a")
    assert (decision.status, decision.warnings) == ("approved", [])
    sea = "sea = [{ south = 47.0, west = 15.0, north = 49.0, east = 17.0 }]"
    table = f'{{ files = [{{ file = ".", unit = "m" }}], {sea} }}'
    init("a.json", "--terrain", table, "--out", "settings/coast.toml")
    assert table.replace('"."', '".."') in (tmp_path / "settings/coast.toml").read_text()


def test_a_busy_pad_gets_a_site_that_is_commented_out(tmp_path):
    ways = [(1500, 0), (0, 1500), (-1500, 0), (0, -1500), (1000, 1000), (-1000, -1000)]
    plans = [
        plan(str(index), 30 * index, linear((3 * index, 0, 60), (*way, 60)), 'the "hub"')
        for index, way in enumerate(ways)
    ]
    rare = [plan(str(index), 9000 * index, linear((900, 0, 60)), "other") for index in range(4)]
    (tmp_path / "day.jsonl").write_text("".join(f"{each.to_json()}\n" for each in plans + rare))
    out = tmp_path / "a.toml"
    assert "6 flights take off from one pad" in init(tmp_path / "day.jsonl", "--out", out).stderr

    def delay_s():
        return sum(each.delay_s for each in skyslot.resolve(plans, load_airspaces(out)).decisions)

    assert delay_s() > 2000
    before, table, site = out.read_text().rpartition("# [[airspace.local.sites]]")
    assert "DOES NOT KEEP" in before.replace("\n# ", " ")
    out.write_text(before + (table + site).replace("# ", ""))
    (site,) = load_airspaces(out)["local"].sites
    assert (site.operator_id, delay_s()) == ('the "hub"', 0)
