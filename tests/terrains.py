"""Made-up ground, as a GeoTIFF or as an airspace's terrain. Places are metres from the origin."""

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from rasterio.transform import Affine

from skyslot_schemas.terrain import GroundHeights, Terrain
from tests.builders import ORIGIN, airspace

PLANE = f"+proj=aeqd +lat_0={ORIGIN['lat']} +lon_0={ORIGIN['lng']} +datum=WGS84"


def level(x_m, y_m):
    return np.full_like(x_m, 400)


def slope(x_m, y_m):
    return 400 + x_m / 20 + y_m / 50


def cliff(x_m, y_m):
    return np.where(x_m < 500, 400.0, 490.0)


def hill(x_m, y_m):
    return 400 + 200 * np.exp(-((x_m - 500) ** 2 + (y_m - 500) ** 2) / 150**2)


def write_geotiff(
    path,
    ground,
    crs=PLANE,
    pixel=10,
    extent_m=(-100, 1100),
    unit=None,
    scale=1,
    offset=0,
    **profile,
):
    """`ground` gives the value of each pixel from its centre. `pixel` is in the units of `crs`."""
    to_crs = Transformer.from_crs(PLANE, CRS(crs).to_2d(), always_xy=True)
    x, y = (np.round(each, 6) for each in to_crs.transform(*np.meshgrid(extent_m, extent_m)))
    width, height = (int(np.ceil(np.ptp(each) / pixel)) for each in (x, y))
    centres = np.meshgrid(
        x.min() + (np.arange(width) + 0.5) * pixel, y.max() - (np.arange(height) + 0.5) * pixel
    )
    values = ground(*to_crs.transform(*centres, direction="INVERSE"))
    transform = Affine(pixel, 0, x.min(), 0, -pixel, y.max())
    profile = {"count": 1, "dtype": "float32", "crs": crs, "transform": transform} | profile
    with rasterio.open(path, "w", "GTiff", width, height, **profile) as file:
        file.write(values.astype(profile["dtype"]), 1)
        if unit:
            file.set_band_unit(1, unit)
        if (scale, offset) != (1, 0):
            file.scales, file.offsets = [scale], [offset]
    return path


def over(ground, error_m=5, **settings):
    """An airspace with 10 m levels whose columns have the ground of their centres, ± `error_m`."""
    flat = airspace(**{"cell_m": [50, 50, 10], "terrain_error_m": error_m} | settings)
    centres_m = ((np.arange(flat.shape[axis]) + 0.5) * flat.cell_m[axis] for axis in (0, 1))
    ground_m = np.round(ground(*np.meshgrid(*centres_m))).astype(np.float32)
    heights = GroundHeights(ground_m - error_m, ground_m + error_m, flat.terrain_layout)
    return flat.with_settings(terrain=Terrain.of("made-up.tif", heights))
