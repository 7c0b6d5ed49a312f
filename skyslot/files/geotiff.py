"""GeoTIFFs of ground heights: where their pixels lie, and their values in metres.

Only the local files that are named are read, and nothing that they point to.
"""

import functools
import math
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from skyslot.files.stream import display_name
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.terrain import Terrain, TerrainFile

Floats = NDArray[np.float64]

# GDAL would otherwise open the files beside it, which may be of any format and name any URL.
_GDAL_OPTIONS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
    "GTIFF_REPORT_COMPD_CS": "YES",
    "GDAL_CACHEMAX": 256 * 2**20,
}
# What a sidecar may say that changes the meaning of the heights.
_SIDECAR_TAGS = (b"<NoDataValue", b"<UnitType", b"<Scale", b"<Offset", b"<GeoTransform", b"VERT")
# A program that copies a GeoTIFF and its sidecars into one file.
_JOIN_SIDECARS = (
    "import sys, rasterio.shutil; rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True).__enter__(); "
    'rasterio.shutil.copy(*sys.argv[1:], driver="GTiff", compress="deflate")'
)
_UNITS_M = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us survey feet", "ftus", "us-ft", "foot_us"), 1200 / 3937),
    **dict.fromkeys(("dm", "decimetre", "decimeter"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimeter"), 0.01),
}
_STATE_THE_UNIT = 'state its unit, as in terrain = { file = "FILE", unit = "ft" } or unit = "m"'
_WGS84_RADIUS_M = 6_378_137


class GeoTiff:
    """One checked file. It is open only during a read, as a terrain may have thousands.

    Whatever is unclear or damaged raises a SkyslotError that names the file.
    """

    def __init__(self, file: str, stated: TerrainFile) -> None:
        self.file, self._nodata = file, stated.nodata
        with _opened(file) as dataset:
            if dataset.crs is None or dataset.transform.is_identity:
                raise SkyslotError("does not say where it lies: it needs a CRS and a geotransform")
            if dataset.transform.is_degenerate:
                raise SkyslotError("has a geotransform that gives its pixels no area")
            _check_bands(dataset, stated)
            self.width: int = dataset.width
            self.height: int = dataset.height
            self.wkt: str = dataset.crs.to_wkt(version="WKT2_2019")
            crs, self._to_map = _crs_and_transformer(self.wkt)
            self._unit_m = _unit_m(dataset, crs, stated)
            self._to_pixels = (~dataset.transform)[:6]
            self._middle_x = (dataset.bounds.left + dataset.bounds.right) / 2
        flat = crs.to_2d()
        per_unit = flat.axis_info[0].unit_conversion_factor
        self._full_turn = math.tau / per_unit if flat.is_geographic else None

    def on_map(self, lng: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Places in the file's CRS, which all files with the same `wkt` share.

        A place that the projection cannot show is infinite.
        """
        x, y = self._to_map.transform(lng, lat)
        return x, y

    def pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The column and row of places on the map. Pixel (0, 0) reaches from 0 to 1 on both."""
        with np.errstate(invalid="ignore"):
            if self._full_turn:
                x = x - self._full_turn * np.round((x - self._middle_x) / self._full_turn)
            a, b, c, d, e, f = self._to_pixels
            return a * x + b * y + c, d * x + e * y + f

    def read(self, columns: range, rows: range) -> Floats:
        """The heights [row, column] in metres above sea level; NaN where there is no data."""
        window = Window(columns.start, rows.start, len(columns), len(rows))
        with _opened(self.file) as dataset:
            heights_m: Floats = dataset.read(1, window=window, out_dtype=np.float64)
            if dataset.nodata is not None:  # A mask in the file would hide this value from GDAL's.
                heights_m[heights_m == dataset.nodata] = np.nan
            if self._nodata is not None:
                heights_m[np.isclose(heights_m, self._nodata, rtol=1e-6, atol=0)] = np.nan
            heights_m[dataset.read_masks(1, window=window) == 0] = np.nan
            if dataset.count == 2:
                heights_m[dataset.read(2, window=window) == 0] = np.nan
            heights_m *= dataset.scales[0] * self._unit_m
            heights_m += dataset.offsets[0] * self._unit_m
        return heights_m


def geotiffs(terrain: Terrain) -> list[GeoTiff]:
    """Each of a terrain's files. A folder stands for the GeoTIFFs directly in it."""
    return [GeoTiff(file, each) for each in terrain.files for file in _files(each.file)]


def _files(name: str) -> list[str]:
    if not Path(name).is_dir():
        return [name]
    try:
        listed = [each for each in Path(name).iterdir() if not each.name.startswith(".")]
    except OSError as error:
        raise SkyslotError(f"{display_name(name)}: {error.strerror}") from None
    if not (found := [str(each) for each in listed if each.suffix.lower() in (".tif", ".tiff")]):
        raise SkyslotError(f"{display_name(name)}: is a folder with no .tif or .tiff file in it")
    return sorted(found)


@contextmanager
def _opened(file: str) -> Iterator[Any]:
    """The file's dataset. Every SkyslotError that is raised within gets the file's name."""
    try:
        path = Path(file).absolute()
        if not path.is_file():
            raise SkyslotError("there is no such file; a terrain is a GeoTIFF on this machine")
        _check_sidecars(path)
        with rasterio.Env(**_GDAL_OPTIONS), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as dataset:
                # Checked first: asking for a mask would make GDAL open the file that this names.
                if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
                    raise SkyslotError("refers to another file for its overviews")
                yield dataset
    except (RasterioError, ProjError, OSError, UnicodeError) as error:
        cause = error.__cause__ or error
        raise SkyslotError(f"{display_name(file)}: cannot be read as a GeoTIFF: {cause}") from None
    except SkyslotError as error:
        raise SkyslotError(f"{display_name(file)}: {error}") from None


def _check_sidecars(path: Path) -> None:
    """Refuses a file whose sidecar changes its heights, because sidecars are not read."""
    mask, notes = Path(f"{path}.msk"), Path(f"{path}.aux.xml")
    text = notes.read_bytes() if notes.is_file() else b""
    if mask.exists() or any(tag in text for tag in _SIDECAR_TAGS):
        joined = path.with_stem(f"{path.stem}-joined")
        command = shlex.join([sys.executable, "-c", _JOIN_SIDECARS, str(path), str(joined)])
        raise SkyslotError(
            f"{(mask if mask.exists() else notes).name} says more about its heights, and is not "
            f"read; in place of both, use the one file that this makes: {command}"
        )


def _check_bands(dataset: Any, stated: TerrainFile) -> None:
    bands = [each for each in dataset.colorinterp if each != ColorInterp.alpha]
    if len(bands) != 1 or dataset.count > 2 or dataset.dtypes[0].startswith("complex"):
        raise SkyslotError(f"has {dataset.count} bands of {dataset.dtypes[0]}, not one of heights")
    is_bytes = dataset.dtypes[0] == "uint8" and not dataset.units[0]
    if (is_bytes or bands == [ColorInterp.palette]) and not stated.unit:
        raise SkyslotError(f"looks like a picture; if it holds heights, {_STATE_THE_UNIT}")


def _unit_m(dataset: Any, crs: CRS, stated: TerrainFile) -> float:
    """The metres in one unit of height, by the CRS, the band or the setting.

    The setting must agree with a file that is clear, and it settles one that contradicts itself.
    """
    units_m = {}
    if len(crs.axis_info) > 2:
        axis = crs.axis_info[2]
        if axis.direction != "up" or not ((crs.is_bound and crs.source_crs) or crs).is_compound:
            raise SkyslotError(f"its CRS gives {axis.name.lower()}, not height above sea level")
        units_m[axis.unit_name] = axis.unit_conversion_factor
    if (name := (dataset.units[0] or "").strip()).lower() in _UNITS_M:
        units_m.setdefault(name, _UNITS_M[name.lower()])
    elif name and not stated.unit:
        raise SkyslotError(f"its unit of height, {name[:40]!r}, is not known; {_STATE_THE_UNIT}")
    if stated.unit:
        unit_m = _UNITS_M[stated.unit]
        if units_m and not any(_is_same_unit(unit_m, each) for each in units_m.values()):
            raise SkyslotError(f"has heights in {next(iter(units_m))}, not in {stated.unit}")
        return unit_m
    if not units_m:
        if crs.is_projected and (axis := crs.axis_info[0]).unit_conversion_factor != 1:
            raise SkyslotError(
                f"its map is in {axis.unit_name}, and its heights have no unit; {_STATE_THE_UNIT}"
            )
        return 1
    first, last = next(iter(units_m)), next(reversed(units_m))
    if not _is_same_unit(units_m[first], units_m[last]):
        raise SkyslotError(
            f"its CRS has heights in {first}, and its band in {last}; {_STATE_THE_UNIT}"
        )
    return units_m[first]


def _is_same_unit(first_m: float, second_m: float) -> bool:
    """The international and the US survey foot, two parts in a million apart, count as one."""
    return math.isclose(first_m, second_m, rel_tol=1e-5)


@functools.lru_cache(maxsize=16)
def _crs_and_transformer(wkt: str) -> tuple[CRS, Transformer]:
    """A CRS, and the transformation to it from WGS84.

    An unknown datum on another ellipsoid is refused, as ignoring it would move hills far.
    """
    crs = CRS.from_wkt(wkt)
    flat = crs.to_2d()
    if flat.ellipsoid is not None:
        is_near = flat.ellipsoid.semi_major_metre == _WGS84_RADIUS_M
        try:
            to_map = Transformer.from_crs("EPSG:4326", flat, always_xy=True, allow_ballpark=is_near)
            return crs, to_map
        except ProjError:
            pass
    raise SkyslotError(f"no way is known from WGS84 to its CRS, {flat.name[:80]}")
