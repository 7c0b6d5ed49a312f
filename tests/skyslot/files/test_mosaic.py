"""Terrain of several files: seams, gaps, the sea, and the remedies that refusals name."""

import re
import shlex
import subprocess
from itertools import product

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Proj
from rasterio.transform import Affine

from skyslot.audit.relief import Relief
from skyslot.files import load_airspaces, mosaic
from skyslot.files.airspaces import with_terrain
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from tests.builders import airspace
from tests.skyslot.files.test_terrain import FOOT_M, TABLE, UTM_IN_FEET
from tests.terrains import PLANE, cliff, hill, level, slope, write_geotiff

# The tiles meet 530 m east and north of the origin, which is within a cell.
NORTH_EAST = {"south": 48.0047, "west": 16.007, "north": 48.02, "east": 16.02}


def write_tiles(folder, ground=hill, pixel=10):
    """Writes `whole.tif`, and the same pixels as `tiles/sw.tif` and so on."""
    (folder / "tiles").mkdir()
    with rasterio.open(write_geotiff(folder / "whole.tif", ground, pixel=pixel)) as whole:
        values, profile = whole.read(1), whole.profile
    across, down = 630 // pixel, 570 // pixel
    rows = {"n": slice(0, down), "s": slice(down, None)}
    columns = {"w": slice(0, across), "e": slice(across, None)}
    for y, x in product(rows, columns):
        part = values[rows[y], columns[x]]
        place = Affine(
            pixel, 0, columns[x].start * pixel - 100, 0, -pixel, 1100 - rows[y].start * pixel
        )
        shape = {"height": part.shape[0], "width": part.shape[1], "transform": place}
        with rasterio.open(folder / f"tiles/{y}{x}.tif", "w", **profile | shape) as tile:
            tile.write(part, 1)
    return folder / "tiles"


def read(terrain, **settings):
    return with_terrain(airspace(terrain=terrain, **settings))


def test_one_file_has_the_digest_and_the_stored_form_that_it_always_had(tmp_path):
    loaded = read(write_geotiff(tmp_path / "dem.tif", cliff))
    stored = {
        "file": "dem.tif",
        "digest": "26f24eadf6713c1706865c9eab2a24da",
        "range_m": [395, 495],
    }
    assert loaded.model_dump(mode="json")["terrain"] == stored
    assert Airspace.model_validate_json(loaded.model_dump_json()) == loaded


@pytest.mark.parametrize(("pixel", "cell_m"), [(10, 50), (30, 8), (2, 100)])
def test_tiles_give_what_the_whole_file_gives(tmp_path, monkeypatch, pixel, cell_m):
    monkeypatch.setattr(mosaic, "_PIECE_PIXELS", 170)
    tiles, grid = write_tiles(tmp_path, pixel=pixel), {"cell_m": [cell_m, cell_m, 10]}
    (tiles / "._ne.tif").write_text("macOS leaves these")
    (tiles / "licence.txt").write_text("not a tile")
    whole = read(tmp_path / "whole.tif", **grid).terrain
    assert read(tiles, **grid).terrain == whole
    assert read(sorted(tiles.glob("[ns]*"), reverse=True), **grid).terrain == whole


def test_each_tile_has_its_own_unit_scale_and_projection(tmp_path):
    tiles = write_tiles(tmp_path, level)
    with rasterio.open(tiles / "ne.tif", "r+") as file:
        file.write(file.read(1) / FOOT_M, 1)
        file.set_band_unit(1, "ft")
    with rasterio.open(tiles / "nw.tif", "r+") as file:
        file.write(file.read(1) * 10, 1)
        file.scales = [0.1]
    write_geotiff(tiles / "sw.tif", level, "EPSG:4326", 1 / 3600, extent_m=(-100, 560))
    assert read(tiles).terrain.range_m == pytest.approx((395, 405), abs=0.07)


def test_a_forgotten_tile_is_refused_by_its_place_unless_it_is_the_sea(tmp_path):
    tiles = write_tiles(tmp_path, level)
    (tiles / "ne.tif").unlink()
    place = r"near lat 48.006\d+, lng 16.010\d+, within lat 48.0045\d to 48.0089\d and lng 16.0067"
    with pytest.raises(SkyslotError, match=f"tiles: has no data {place}"):
        read(tiles)
    coast = read({"files": [tiles], "sea": [NORTH_EAST]})
    heights = coast.ground_heights
    assert [(heights.lowest_m[n, n], heights.highest_m[n, n]) for n in (2, 10, 18)] == [
        (395, 405),
        (-5, 405),
        (-5, 5),
    ]
    low_m, high_m = Relief(coast, Proj(PLANE)).under(*np.array([[2, 10, 18]] * 2))
    assert (low_m.tolist(), high_m.tolist()) == ([395, -5, -5], [405, 405, 5])
    (tiles / "sw.tif").unlink()
    with pytest.raises(SkyslotError, match=r"has no data near lat 48\.002"):
        read({"files": [tiles], "sea": [NORTH_EAST]})


def test_a_gap_of_one_pixel_between_tiles_is_refused(tmp_path):
    tiles = write_tiles(tmp_path, level)
    with rasterio.open(tiles / "se.tif", "r+") as file:
        file.transform = Affine(10, 0, 540, 0, -10, 530)
    with pytest.raises(SkyslotError, match="has no data"):
        read(tiles)


def test_a_coarser_file_fills_a_hole_and_a_second_copy_does_not(tmp_path):
    def holed(x_m, y_m):
        return np.where(np.hypot(x_m - 325, y_m - 525) < 12, np.nan, 400)

    fine = write_geotiff(tmp_path / "fine.tif", holed)
    with pytest.raises(SkyslotError, match="Add a file that covers it"):
        read([fine, fine])
    coarse = write_geotiff(tmp_path / "coarse.tif", slope, pixel=100)
    assert read([fine, coarse]).terrain.range_m[0] == 395


def test_zeros_are_refused_beside_high_ground_but_not_on_a_beach(tmp_path):
    def merged(x_m, y_m):
        return np.where((x_m > 530) & (y_m > 530), 0, 400)

    path = write_geotiff(tmp_path / "dem.tif", merged)
    with pytest.raises(SkyslotError, match=r"dem.tif: has a block of exact zeros.* lat 48\.00"):
        read(path)
    assert read({"file": path, "sea": [NORTH_EAST]}).terrain.range_m == (-5, 405)
    with pytest.raises(SkyslotError, match="exact zeros"):
        read(write_geotiff(path, lambda x_m, _: 0 * x_m))
    beach = write_geotiff(path, lambda x_m, _: np.maximum(0, 500 - x_m) / 20)
    assert read(beach).terrain.range_m == (-5, 29.75)


def test_a_cloud_optimised_file_gets_its_unit_and_no_data_from_the_setting(tmp_path):
    def in_feet(x_m, _):
        return np.where(x_m > 1002, -32768, 1000)

    plain = write_geotiff(tmp_path / "plain.tif", in_feet, UTM_IN_FEET, 30, dtype="int16")
    rasterio.shutil.copy(plain, tmp_path / "cog.tif", driver="COG")
    write_geotiff(tmp_path / "under.tif", lambda x_m, _: 0 * x_m + 304.8)

    def load(stated):
        terrain = f'terrain = [{{ file = "cog.tif"{stated} }}, "under.tif"]'
        (tmp_path / "a.toml").write_text(TABLE + terrain)
        return load_airspaces(tmp_path / "a.toml")["test"].terrain

    with pytest.raises(SkyslotError, match=r'cog\.tif: .*unit = "ft"'):
        load("")
    with pytest.raises(SkyslotError, match=r"cog\.tif: .*nodata = -32768"):
        load(', unit = "ft"')
    assert load(', unit = "ft", nodata = -32768').range_m == (299.75, 309.8125)


def test_a_stated_unit_cannot_overrule_a_file_that_is_clear(tmp_path):
    path = write_geotiff(tmp_path / "dem.tif", level, unit="metre")
    with pytest.raises(SkyslotError, match="has heights in metre, not in ft"):
        read({"file": path, "unit": "ft"})


def test_the_command_for_sidecars_keeps_their_unit_and_their_mask(tmp_path):
    path = tmp_path / "my dem.tif"
    rasterio.shutil.copy(write_geotiff(tmp_path / "plain.tif", level), path, driver="COG")
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(tmp_path / "plain.tif", "r+") as f,
    ):
        f.write_mask(np.tile(np.arange(120) > 2, (120, 1)))
    (tmp_path / "plain.tif.msk").rename(f"{path}.msk")
    (tmp_path / "my dem.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><UnitType>ft</UnitType></PAMRasterBand></PAMDataset>'
    )
    with pytest.raises(SkyslotError, match="says more") as refusal:
        read(path)
    subprocess.run(shlex.split(re.sub(".*this makes: ", "", str(refusal.value))), check=True)
    joined = tmp_path / "my dem-joined.tif"
    assert read(joined).terrain.range_m == (116.875, 126.9375)
    with rasterio.open(joined) as file:
        assert file.read_masks(1)[0, :4].tolist() == [0, 0, 0, 255]


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(SkyslotError, match=r"is a folder with no \.tif"):
        read(tmp_path)
