"""A GeoTIFF of ground heights: where its pixels lie, and their values in metres.

It reads the one local file and nothing that the file points to.
"""

import math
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
_UNITS_M = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us survey feet", "ftus", "us-ft", "foot_us"), 1200 / 3937),
    **dict.fromkeys(("dm", "decimetre", "decimeter"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimeter"), 0.01),
}
_SET_THE_UNIT = "set the band's unit, as with `rio edit-info --units m` or `--units ft`"
_WGS84_RADIUS_M = 6_378_137


class GeoTiff:
    """An open file. Its methods raise SkyslotError for whatever is unclear or damaged."""

    def __init__(self, dataset: Any) -> None:
        # Checked first: asking for a mask would make GDAL open the file that this names.
        if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
            raise SkyslotError("refers to another file for its overviews")
        if dataset.crs is None or dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise SkyslotError("does not say where it lies: it needs a CRS and a geotransform")
        _check_bands(dataset)
        self.width: int = dataset.width
        self.height: int = dataset.height
        self._dataset = dataset
        crs = CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019"))
        self._unit_m = _unit_m(dataset, crs)
        self._crs = crs.to_2d()
        self._to_crs = _transformer(self._crs)

    def pixels(self, lng: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The column and row of places. Pixel (0, 0) reaches from 0 to 1 on both."""
        x, y = self._to_crs.transform(lng, lat)
        with np.errstate(invalid="ignore"):  # A place that the projection cannot show is infinite.
            if self._crs.is_geographic:
                turn = math.tau / self._crs.axis_info[0].unit_conversion_factor
                middle = (self._dataset.bounds.left + self._dataset.bounds.right) / 2
                x = x - turn * np.round((x - middle) / turn)
            a, b, c, d, e, f = (~self._dataset.transform)[:6]
            return a * x + b * y + c, d * x + e * y + f

    def read(self, columns: range, rows: range) -> Floats:
        """The heights [row, column] in metres above sea level; NaN where there is no data."""
        dataset, window = self._dataset, Window(columns.start, rows.start, len(columns), len(rows))
        heights_m: Floats = dataset.read(1, window=window, out_dtype=np.float64)
        if dataset.nodata is not None:  # A mask in the file would hide this value from GDAL's.
            heights_m[heights_m == dataset.nodata] = np.nan
        heights_m[dataset.read_masks(1, window=window) == 0] = np.nan
        if dataset.count == 2:
            heights_m[dataset.read(2, window=window) == 0] = np.nan
        heights_m *= dataset.scales[0] * self._unit_m
        heights_m += dataset.offsets[0] * self._unit_m
        return heights_m


@contextmanager
def open_geotiff(file: str) -> Iterator[GeoTiff]:
    """Every SkyslotError that is raised within gets the file's name before it."""
    try:
        path = Path(file).absolute()
        if not path.is_file():
            raise SkyslotError("there is no such file; a terrain is a GeoTIFF on this machine")
        _check_sidecars(path)
        with rasterio.Env(**_GDAL_OPTIONS), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as dataset:
                yield GeoTiff(dataset)
    except (RasterioError, ProjError, OSError, UnicodeError) as error:
        cause = error.__cause__ or error
        raise SkyslotError(f"{display_name(file)}: cannot be read as a GeoTIFF: {cause}") from None
    except SkyslotError as error:
        raise SkyslotError(f"{display_name(file)}: {error}") from None


def _check_sidecars(path: Path) -> None:
    """They are not read, so one that matters must not pass unnoticed."""
    mask, notes = Path(f"{path}.msk"), Path(f"{path}.aux.xml")
    text = notes.read_bytes() if notes.is_file() else b""
    if mask.exists() or any(tag in text for tag in _SIDECAR_TAGS):
        raise SkyslotError(
            f"{(mask if mask.exists() else notes).name} says more about its heights, and is not "
            "read; make one file of the two with gdal_translate"
        )


def _check_bands(dataset: Any) -> None:
    bands = [each for each in dataset.colorinterp if each != ColorInterp.alpha]
    if len(bands) != 1 or dataset.count > 2 or dataset.dtypes[0].startswith("complex"):
        raise SkyslotError(f"has {dataset.count} bands of {dataset.dtypes[0]}, not one of heights")
    if bands == [ColorInterp.palette] or (dataset.dtypes[0] == "uint8" and not dataset.units[0]):
        raise SkyslotError(f"looks like a picture; if it holds heights, {_SET_THE_UNIT}")


def _unit_m(dataset: Any, crs: CRS) -> float:
    """The metres in one unit of height. The band and the CRS must not disagree on it."""
    stated = []
    if len(crs.axis_info) > 2:
        axis = crs.axis_info[2]
        if axis.direction != "up" or not ((crs.is_bound and crs.source_crs) or crs).is_compound:
            raise SkyslotError(f"its CRS gives {axis.name.lower()}, not height above sea level")
        stated.append((axis.unit_name, axis.unit_conversion_factor))
    if name := (dataset.units[0] or "").strip():
        if name.lower() not in _UNITS_M:
            raise SkyslotError(f"its unit of height, {name[:40]!r}, is not known; {_SET_THE_UNIT}")
        stated.append((name, _UNITS_M[name.lower()]))
    if not stated:
        if crs.is_projected and (axis := crs.axis_info[0]).unit_conversion_factor != 1:
            raise SkyslotError(
                f"its map is in {axis.unit_name}, and its heights have no unit; {_SET_THE_UNIT}"
            )
        return 1
    # The two feet differ by two parts in a million.
    if not math.isclose(stated[0][1], stated[-1][1], rel_tol=1e-5):
        raise SkyslotError(f"its CRS has heights in {stated[0][0]}, and its band in {stated[1][0]}")
    return stated[0][1]


def _transformer(crs: CRS) -> Transformer:
    """From WGS84. To ignore an unknown datum on another ellipsoid would move hills by far."""
    if crs.ellipsoid is not None:
        is_near = crs.ellipsoid.semi_major_metre == _WGS84_RADIUS_M
        try:
            return Transformer.from_crs("EPSG:4326", crs, always_xy=True, allow_ballpark=is_near)
        except ProjError:
            pass
    raise SkyslotError(f"no way is known from WGS84 to its CRS, {crs.name[:80]}")
