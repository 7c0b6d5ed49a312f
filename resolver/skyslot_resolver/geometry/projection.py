"""The azimuthal equidistant projection on WGS84: metres east and north of a centre."""

import math

import numpy as np
from numpy.typing import NDArray
from pyproj import Geod

_WGS84 = Geod(ellps="WGS84")


def project(centre_lat: float, centre_lng: float, lat: float, lng: float) -> tuple[float, float]:
    """A place's metres east and north of the centre."""
    azimuth, _, distance_m = _WGS84.inv(centre_lng, centre_lat, lng, lat)
    angle = math.radians(azimuth)
    return distance_m * math.sin(angle), distance_m * math.cos(angle)


def unproject(centre_lat: float, centre_lng: float, x_m: float, y_m: float) -> tuple[float, float]:
    """The latitude and longitude of the place so many metres east and north of the centre."""
    azimuth = math.degrees(math.atan2(x_m, y_m))
    lng, lat, _ = _WGS84.fwd(centre_lng, centre_lat, azimuth, math.hypot(x_m, y_m))
    return lat, lng


def unproject_all(
    centre_lat: float, centre_lng: float, x_m: NDArray[np.float64], y_m: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """As `unproject`, for arrays of one shape."""
    centre = np.full(x_m.shape, centre_lng), np.full(x_m.shape, centre_lat)
    lng, lat, _ = _WGS84.fwd(*centre, np.degrees(np.arctan2(x_m, y_m)), np.hypot(x_m, y_m))
    return lat, lng
