"""A path as corners in the airspace's metres, each with its range of heights and of times."""

import math
from typing import NamedTuple

from skyslot_resolver.geometry.grid import EDGE_M
from skyslot_resolver.geometry.heights import Altimeter
from skyslot_resolver.geometry.limits import check_duration
from skyslot_schemas.operations import Linear

# East, north, the least and the greatest height above ground, the lowest and the highest ground
# (both 0 for heights that are stated above it), and the earliest and the latest second.
Corner = tuple[float, float, float, float, float, float, float, float]


class FlightMargins(NamedTuple):
    """How far a flight may stray. It takes off `fraction_s` after a whole second.

    A flight that starts `in_air` is at its first waypoint from the start.
    """

    fraction_s: float = 0
    takeoff_window_s: float = 0
    speed_tolerance: float = 0
    buffer_m: tuple[float, float] = (0.0, 0.0)
    in_air: bool = False


NO_MARGINS = FlightMargins()


def lay_out(altimeter: Altimeter, path: Linear, margins: FlightMargins) -> list[Corner]:
    """The corners from take-off to landing. Raises Rejection for a waypoint that is outside."""
    grid, reference = altimeter.grid, path.altitude_ref
    faster, slower = 1 + margins.speed_tolerance, 1 - margins.speed_tolerance
    behind_s = margins.takeoff_window_s + path.lag_s
    corners: list[Corner] = []
    # Seconds spent moving differ by the height of the first climb, where the ground is uncertain.
    least_s = most_s = held_s = 0.0

    def reach(low_m: float, high_m: float) -> None:
        start_s = margins.fraction_s + held_s
        early_s, late_s = start_s + least_s / faster, start_s + most_s / slower + behind_s
        corners.append((x_m, y_m, low_m, high_m, lowest_m, highest_m, early_s, late_s))

    speed_mps, climb_mps = path.speed_mps, path.climb_mps
    last = (0.0, 0.0, 0.0)
    for index, waypoint in enumerate(path.waypoints):
        what, alt_m = f"waypoints[{index}]", waypoint.alt_m
        x_m, y_m = grid.place(waypoint, what)
        if reference == "AGL":
            low_m, high_m, lowest_m, highest_m = alt_m, alt_m, 0.0, 0.0
        else:
            if index == 0 and grid.ground is not None and not margins.in_air:
                altimeter.start_m = grid.ground.at(x_m, y_m)
            low_m, high_m, lowest_m, highest_m = altimeter.at(x_m, y_m, alt_m, reference)
        altimeter.check(low_m, high_m, what, alt_m, reference)
        if index:
            level_s = math.hypot(x_m - last[0], y_m - last[1]) / speed_mps
            segment_s = max(level_s, abs(alt_m - last[2]) / climb_mps)
            least_s += level_s if index == 1 and path.slanted_climb else segment_s
            most_s += segment_s
        elif not margins.in_air:
            reach(0, 0)
            if path.slanted_climb:
                low_m = min(0, low_m)
            least_s, most_s = max(0, low_m) / climb_mps, max(0, high_m) / climb_mps
        reach(low_m, high_m)
        if waypoint.hold_s:
            held_s += waypoint.hold_s
            reach(low_m, high_m)
        speed_mps = waypoint.speed_mps or speed_mps
        last = x_m, y_m, alt_m
    least_s += max(0, low_m) / climb_mps
    most_s += max(0, high_m) / climb_mps
    reach(0, 0)
    check_duration(held_s + most_s, held_s + most_s / slower)
    return corners


def check_between_waypoints(
    altimeter: Altimeter, x_m: float, y_m: float, low_m: float, high_m: float
) -> None:
    """Raises Rejection where the ground rises through a path, or falls too far away from it."""
    grid = altimeter.grid
    if high_m < -EDGE_M or low_m > grid.size_m[2] + EDGE_M:
        lat, lng = grid.unproject(x_m, y_m)
        raise altimeter.refusal(low_m, high_m, f"the path near lat {lat:.5f}, lng {lng:.5f}")
