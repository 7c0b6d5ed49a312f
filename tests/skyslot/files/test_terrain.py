import http.server
import pickle
import threading

import numpy as np
import pytest
import rasterio

import skyslot
from skyslot.files import load_airspaces, mosaic, terrain
from skyslot.files.airspaces import with_terrain
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from tests.builders import airspace, linear, plan
from tests.terrains import cliff, hill, level, slope, write_geotiff

FOOT_M = 0.3048
TABLE = "[airspace.test]\norigin = { lat = 48, lng = 16 }\nsize_m = [1000, 1000, 150]\n"
UTM_IN_FEET = "+proj=utm +zone=33 +datum=WGS84 +units=ft"


@pytest.fixture
def read(tmp_path):
    def read(ground, settings=None, **profile):
        path = write_geotiff(tmp_path / "dem.tif", ground, **profile)
        return with_terrain(airspace(terrain=path, **settings or {})).ground_heights

    return read


def test_a_column_takes_in_its_neighbours_and_the_error(read):
    heights = read(cliff)
    assert heights.lowest_m[7].tolist() == [395] * 11 + [485] * 9
    assert heights.highest_m[7].tolist() == [405] * 9 + [495] * 11


@pytest.mark.parametrize("pixel", [1, 10])
def test_one_pixel_is_enough_to_raise_nine_columns(read, monkeypatch, pixel):
    monkeypatch.setattr(terrain, "_MESH_COLUMNS", 7)
    monkeypatch.setattr(mosaic, "_PIECE_PIXELS", 300)

    def mast(x_m, y_m):
        return 400 + 60 * ((x_m // pixel == 350 // pixel) & (y_m // pixel == 699 // pixel))

    heights = read(mast, {"terrain_error_m": 0}, pixel=pixel)
    raised = [[y, x] for y in (12, 13, 14) for x in (6, 7, 8)]
    assert np.argwhere(heights.highest_m == 460).tolist() == raised
    assert (heights.lowest_m == 400).all()


@pytest.mark.parametrize(
    ("crs", "pixel", "slack_m"),
    [
        ("EPSG:4326", 1 / 7200, 7),
        ("EPSG:32633", 10, 7),
        ("EPSG:3857", 10, 7),
        ("EPSG:3035", 25, 9),
        ("EPSG:31256", 5, 7),  # On another datum, about 100 m from WGS84.
        ("EPSG:2056", 5, 7),  # Far from its home, so turned by six degrees.
        ("EPSG:32633", 300, 30),
    ],
)
def test_any_projection_and_resolution_encloses_the_true_ground(read, crs, pixel, slack_m):
    heights = read(slope, {"terrain_error_m": 0}, crs=crs, pixel=pixel, extent_m=(-400, 1400))
    west_m, south_m = np.meshgrid(np.arange(20) * 50, np.arange(20) * 50)
    centre_m, inner = slope(west_m + 25, south_m + 25), np.s_[1:-1, 1:-1]
    assert (heights.lowest_m <= slope(west_m, south_m))[inner].all()
    assert (heights.highest_m >= slope(west_m + 50, south_m + 50))[inner].all()
    assert max((centre_m - heights.lowest_m).max(), (heights.highest_m - centre_m).max()) < slack_m


@pytest.mark.parametrize(
    ("stored", "profile"),
    [
        (400 / FOOT_M, {"unit": "ft"}),
        (400 / FOOT_M, {"unit": "US survey foot", "crs": UTM_IN_FEET, "pixel": 30}),
        (400 / FOOT_M, {"crs": "EPSG:32633+8228"}),
        (400, {"unit": "m", "crs": UTM_IN_FEET, "pixel": 30}),
        (400, {"crs": "EPSG:4326+3855", "pixel": 1 / 3600}),
        (3000, {"dtype": "int16", "scale": 0.1, "offset": 100}),
        (500, {"unit": "ft", "scale": 2, "offset": 400 / FOOT_M - 1000}),
    ],
)
def test_units_scale_and_offset(read, stored, profile):
    heights = read(lambda x_m, _: np.full_like(x_m, stored), **profile)
    assert heights.lowest_m == pytest.approx(395, abs=0.07)
    assert heights.highest_m == pytest.approx(405, abs=0.07)


@pytest.mark.parametrize(
    ("profile", "fault"),
    [
        ({"crs": UTM_IN_FEET, "pixel": 30}, "map is in foot, and its heights have no unit"),
        ({"crs": "EPSG:32633+5703", "unit": "ft"}, "heights in metre, and its band in ft"),
        ({"unit": "fathom"}, "'fathom', is not known"),
        ({"crs": "EPSG:4979", "pixel": 1 / 3600}, "ellipsoidal height, not height above sea"),
        ({"crs": "EPSG:32633+5715"}, "depth, not height above sea"),
        ({"crs": "+proj=utm +zone=33 +ellps=bessel"}, "no way is known from WGS84"),
        ({"count": 3}, "has 3 bands"),
        ({"dtype": "uint8"}, "looks like a picture"),
        ({"extent_m": (-100, 900)}, "has no data near lat 48.0"),
        ({"extent_m": (5000, 6000)}, "has no data"),
    ],
)
def test_what_is_unclear_is_refused(read, profile, fault):
    with pytest.raises(SkyslotError, match=f"dem.tif: .*{fault}"):
        read(lambda x_m, _: np.full_like(x_m, 200), **profile)


def test_a_file_of_just_the_airspace_is_enough(read):
    assert read(level, extent_m=(0, 1000), pixel=50).lowest_m.shape == (20, 20)


@pytest.mark.parametrize(
    ("value", "profile", "fault"),
    [
        (-9999, {"nodata": -9999}, "has no data near lat 48.0047., lng 16.0043."),
        (0, {"nodata": 0, "dtype": "int16"}, "has no data"),
        (np.nan, {}, "has no data"),
        (-999, {"dtype": "int16"}, "height of -999 m near"),
        (9999, {"dtype": "int16"}, "height of 9999 m near"),
        (-32768, {"dtype": "int16"}, "height of -32768 m near lat 48.004.*nodata ="),
    ],
)
def test_a_hole_is_refused_only_inside_the_airspace(read, value, profile, fault):
    def with_hole_at(hole_m):
        return lambda x_m, y_m: np.where(np.hypot(x_m - hole_m, y_m - 505) < 2, value, 400)

    with pytest.raises(SkyslotError, match=fault):
        read(with_hole_at(305), **profile)
    assert (read(with_hole_at(-5), **profile).lowest_m == 395).all()


def test_a_mask_makes_holes_too(tmp_path):
    path = write_geotiff(tmp_path / "dem.tif", level)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
        file.write_mask(~np.eye(120, dtype=bool))
    with pytest.raises(SkyslotError, match="has no data"):
        with_terrain(airspace(terrain=path))


@pytest.mark.parametrize("kept", [0, 100, 30_000])
def test_a_file_that_is_cut_short(tmp_path, kept):
    path = write_geotiff(tmp_path / "dem.tif", hill)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(SkyslotError, match=r"dem\.tif: "):
        with_terrain(airspace(terrain=path))


def test_nothing_but_the_one_local_file_is_read(tmp_path):
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    def refused(path, fault):
        with pytest.raises(SkyslotError, match=fault):
            with_terrain(airspace(terrain=path))

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/dem.tif"
        vrt = (
            '<VRTDataset rasterXSize="60" rasterYSize="60"><VRTRasterBand dataType="Byte" band="1">'
            f"<SimpleSource><SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource>"
            "</VRTRasterBand></VRTDataset>"
        )
        refused(url, "no such file")
        refused(f"/vsicurl/{url}", "no such file")
        (tmp_path / "vrt.tif").write_text(vrt)
        refused(tmp_path / "vrt.tif", "cannot be read as a GeoTIFF")
        path = write_geotiff(tmp_path / "dem.tif", level)
        (tmp_path / "dem.tif.ovr").write_text(vrt)
        assert with_terrain(airspace(terrain=path)).terrain.range_m == (395, 405)
        (tmp_path / "dem.tif.aux.xml").write_text(
            "<PAMDataset><UnitType>ft</UnitType></PAMDataset>"
        )
        refused(path, "dem.tif.aux.xml says more")
        with rasterio.open(write_geotiff(tmp_path / "tagged.tif", level), "r+") as file:
            file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{url}")
        refused(tmp_path / "tagged.tif", "refers to another file")
        server.shutdown()
    assert asked == []


def test_too_many_columns(read):
    with pytest.raises(SkyslotError, match="10000 × 10000 columns"):
        read(level, {"cell_m": [0.1, 0.1, 10]})


def test_the_geometry_has_the_heights_and_not_the_path(tmp_path):
    def geometry(name, ground, *overrides, **profile):
        write_geotiff(tmp_path / name, ground, **profile)
        (tmp_path / "a.toml").write_text(f'{TABLE}terrain = "{name}"')
        return load_airspaces(tmp_path / "a.toml", overrides)["test"].geometry()

    first = geometry("a.tif", cliff)
    assert geometry("b.tif", cliff, dtype="int16", pixel=25) == first
    assert geometry("a.tif", hill)["terrain"] != first["terrain"]
    assert geometry("a.tif", cliff, "terrain_error_m=6")["terrain"] != first["terrain"]
    assert airspace(terrain_error_m=6).geometry() == airspace().geometry()


def test_heights_travel_by_pickle_and_only_their_digest_as_json(tmp_path):
    loaded = with_terrain(airspace(terrain=write_geotiff(tmp_path / "dem.tif", hill)))
    for copy in pickle.loads(pickle.dumps(loaded)), loaded.with_settings(mode="batch"):
        assert (copy.ground_heights.lowest_m == loaded.ground_heights.lowest_m).all()
    text = loaded.model_dump_json()
    stored = Airspace.model_validate_json(text)
    assert (stored, stored.ground_heights, tmp_path.name in text) == (loaded, None, False)
    assert loaded.with_settings(cell_m=[25, 25, 10]).ground_heights is None


def test_a_script_names_its_terrain(tmp_path):
    path = write_geotiff(tmp_path / "dem.tif", hill)
    through = plan("a", operation=linear((100, 500, 450), (900, 500, 450), altitude_ref="AMSL"))
    decision = skyslot.resolve([through], airspace(terrain=str(path))).final("a")
    assert decision.reason.code == "below_ground"


def test_a_recording_may_go_on_and_off_the_terrain_and_to_another_grid(tmp_path):
    now = with_terrain(airspace(terrain=write_geotiff(tmp_path / "dem.tif", hill)))
    finer = with_terrain(now.with_settings(cell_m=[25, 25, 10]))
    path = linear((100, 500, 450), (900, 500, 450), altitude_ref="AMSL")
    requests = []
    for index, each in enumerate([airspace(), finer, now]):
        requests += {"type": "migration", "geometry": each.geometry()}, plan(str(index), 0, path)
    codes = [each.reason.code for each in skyslot.resolve(requests, now).decisions]
    assert codes == ["missing_setting", "below_ground", "below_ground"]

    other = with_terrain(airspace(terrain=write_geotiff(tmp_path / "other.tif", cliff)))
    for at_hand in other, airspace():
        with pytest.raises(SkyslotError, match=finer.terrain.digest):
            skyslot.resolve(requests, at_hand)


def test_the_airspace_file_names_what_is_wrong(tmp_path):
    site = (
        'site_id = "pad", operator_id = "a", circle = { lat = 48.004, lng = 16.004, radius_m = 9 }'
    )
    for line, fault in (
        ('terrain = "none.tif"', r"none\.tif: there is no such file"),
        ("terrain = true", "terrain: needs the name of a GeoTIFF"),
        (f"sites = [{{ {site} }}]", "site pad contains no whole cell"),
    ):
        (tmp_path / "a.toml").write_text(TABLE + line)
        with pytest.raises(SkyslotError, match=f"a.toml: airspace test: .*{fault}"):
            load_airspaces(tmp_path / "a.toml")
