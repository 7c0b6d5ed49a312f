"""Pieces in the forms that others need: prisms, closed cells, and the ground that they hold."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import Altimeter
from skyslot_resolver.geometry.intervals import places_in_groups
from skyslot_resolver.geometry.raster import rasterise_rings
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.jit import jit
from skyslot_resolver.separation.cells.runs import boxes_of_runs, layers_of
from skyslot_resolver.separation.footprint import BOX, NOISE_S
from skyslot_resolver.separation.metres.areas import grown
from skyslot_resolver.separation.metres.heights import TERRAIN_TOLERANCE_M, level_ground_m
from skyslot_resolver.separation.pieces import NOISE_M, SKY_M, Pieces, parts
from skyslot_resolver.separation.rule import Layer, Prism
from skyslot_schemas.base import AltitudeRef

# Segments are cut into at most so many prisms in all, or one each.
_MAX_PRISMS = 10_000
# No height of a flight lies outside these, above sea level or above the ground.
_LOWEST_M, _HIGHEST_M = -1000, 20_000


def prisms_of(grid: Grid, pieces: Pieces, base_s: int, longest_s: float) -> list[Prism]:
    """As `SeparationRule.prisms`. Over terrain every height is above sea level."""
    pieces = pieces[pieces["site"] >= 0]
    durations_s = np.maximum(np.ptp(pieces["early_s"], axis=1), np.ptp(pieces["late_s"], axis=1))
    longest_s = max(longest_s, durations_s.sum() / _MAX_PRISMS)
    counts = np.maximum(1, np.ceil(durations_s / longest_s)).astype(np.int64)
    whose, place = np.repeat(np.arange(len(pieces)), counts), places_in_groups(counts)
    prisms = []
    for piece in parts(pieces[whose], place / counts[whose], (place + 1) / counts[whose]):
        ring = shapely.get_coordinates(_outline(piece, piece["side_m"]))[:-1].tolist()
        floor = _height(grid, piece, piece["floor_m"].min() - piece["up_m"], is_ceiling=False)
        ceiling = _height(grid, piece, piece["ceiling_m"].max() + piece["up_m"], is_ceiling=True)
        first_s = base_s + math.floor(piece["early_s"][0] + NOISE_S)
        last_s = base_s + math.ceil(piece["late_s"][1] - NOISE_S)
        prisms.append(
            Prism([grid.unproject(*each) for each in ring], *floor, *ceiling, first_s, last_s)
        )
    return prisms


def closed_layers(grid: Grid, fence: Pieces, buffer_m: tuple[float, float]) -> list[Layer]:
    """The cells from which a path with this buffer may touch a geofence's pieces."""
    (zero_m, doubt_m), side_m = level_ground_m(grid), buffer_m[0]
    up_m = buffer_m[1] + (TERRAIN_TOLERANCE_M if grid.ground else -NOISE_M)
    heights_m = np.column_stack([fence["floor_m"][:, 0], fence["ceiling_m"][:, 0]])
    heights_m += (up_m + doubt_m * fence["is_absolute"]) * (-1, 1) - zero_m
    if grid.ground is not None:  # The levels of a column take in the terrain's error again.
        heights_m -= np.array([-doubt_m, doubt_m])
    boxes = []
    for each in np.unique(heights_m, axis=0):
        own = fence[(heights_m == each).all(axis=1)]
        shape = shapely.union_all([_outline(piece, side_m) for piece in own])
        rings = [
            shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))
        ]
        floor, ceiling = (Limit(m, m, grid.ground is not None) for m in each.tolist())
        split = Altimeter(grid).levels(rasterise_rings(grid, rings), floor, ceiling)
        boxes.append(boxes_of_runs(*split, (0, 1)))
    return layers_of(np.concatenate(boxes, dtype=BOX))


@jit
def ground_area_time(pieces: Pieces) -> float:
    """A segment holds its buffer for its whole time, and each place on its way for its margins."""
    total = 0.0
    for piece in pieces:
        early_s, late_s, side_m = piece["early_s"], piece["late_s"], piece["side_m"]
        if piece["site"] < 0:
            continue
        total += (piece["ground_m2"] or math.pi * side_m**2) * (late_s[1] - early_s[0])
        if piece["corners"] == 2:
            way_m = math.hypot(piece["x_m"][1] - piece["x_m"][0], piece["y_m"][1] - piece["y_m"][0])
            total += way_m * side_m * (late_s[0] - early_s[0] + late_s[1] - early_s[1])
    return total


def _outline(piece: np.void, side_m: float) -> BaseGeometry:
    """A convex polygon round all within `side_m` of the piece."""
    corners = np.column_stack([piece["x_m"], piece["y_m"]])[: piece["corners"]]
    hull, distance_m = shapely.MultiPoint(corners).convex_hull, side_m + piece["radius_m"]
    if distance_m == 0 and hull.area:
        return hull
    return grown(hull, max(distance_m, 0.001), 16 if piece["radius_m"] else 4)


def _height(
    grid: Grid, piece: np.void, height_m: float, *, is_ceiling: bool
) -> tuple[float, AltitudeRef]:
    """A piece's floor or ceiling in the reference that says most about it."""
    zero_m, doubt_m = level_ground_m(grid)
    if piece["is_absolute"][int(is_ceiling)] or grid.ground is not None:
        if not piece["is_absolute"][int(is_ceiling)]:
            height_m += doubt_m if is_ceiling else -doubt_m
        return float(np.clip(height_m, _LOWEST_M, _HIGHEST_M)), "AMSL"
    if height_m > SKY_M / 2:
        return grid.highest_flight_m + float(piece["up_m"]), "AGL"
    return max(0.0, float(height_m - zero_m)), "AGL"
