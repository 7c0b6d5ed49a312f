"""Areas, volumes and geofences as prisms, and the checks of their outlines and heights."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import GROUND, Altimeter
from skyslot_resolver.geometry.limits import CellCount, check_duration
from skyslot_resolver.geometry.raster import EdgeRows, Runs, count_columns, rasterise
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.astm import Altitude
from skyslot_schemas.base import to_time
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.requests import Geofence
from skyslot_schemas.shapes import Outline
from skyslot_schemas.stored_plan import Contingency


class StatedPrism(NamedTuple):
    """An area, or one volume, as its request states it. With no `floor` it reaches the ground."""

    outline: Outline
    floor: Altitude | None
    ceiling: Altitude
    ceiling_name: str
    span_s: tuple[float, float]


def planned_prisms(altimeter: Altimeter, operation: Area | Volumes) -> list[StatedPrism]:
    """A plan's prisms, in seconds after take-off. Tells the altimeter where home may be."""
    prisms = list(_prisms(operation, None))
    check_duration(max(each.span_s[1] for each in prisms))
    if any(limit and limit[1] == "HOME" for each in prisms for limit in (each.floor, each.ceiling)):
        first = (each for each in prisms if each is prisms[0] or each.span_s[0] == 0)
        _start_within(altimeter, (each.outline for each in first))
    return prisms


def reported_prisms(contingency: Contingency) -> Iterator[tuple[StatedPrism, int, int]]:
    """A contingency's prisms, each with its first and last second since the epoch as reported."""
    since_s = contingency.since_s
    for each in _prisms(contingency.operation, to_time(since_s)):
        yield each, since_s + math.floor(each.span_s[0]), since_s + math.ceil(each.span_s[1])


def reaches_outside(grid: Grid, contingency: Contingency, now: float) -> bool:
    """Whether a part of the contingency that has not ended lies beyond the airspace's sides."""
    return any(
        now <= min(last_s, contingency.until_s) and not is_within(grid, each.outline)
        for each, _, last_s in reported_prisms(contingency)
    )


def is_within(grid: Grid, outline: Outline) -> bool:
    if circle := outline.circle:
        return grid.contains(*grid.project(circle.lat, circle.lng), circle.radius_m)
    return all(grid.contains(*grid.project(each.lat, each.lng)) for each in outline.polygon or ())


def check_within(grid: Grid, outline: Outline) -> None:
    """Raises Rejection unless the outline lies within the airspace."""
    if outline.circle is not None:
        grid.place(outline.circle, "the circle", outline.circle.radius_m)
    for vertex in outline.polygon or ():
        grid.place(vertex, "the vertex")


def columns_within(grid: Grid, outline: Outline, edge_rows: EdgeRows) -> Runs:
    """The columns of an outline that has to lie within the airspace."""
    check_within(grid, outline)
    runs = rasterise(grid, outline, edge_rows)
    if not len(runs):
        raise Rejection("outside_airspace", "the outline lies on the airspace's edge")
    return runs


def planned_limits(altimeter: Altimeter, prism: StatedPrism, runs: Runs) -> tuple[Limit, Limit]:
    """The floor and ceiling over these columns. Raises Rejection if they cannot be flown."""
    floor = altimeter.read(*prism.floor) if prism.floor else GROUND
    ceiling = altimeter.read(*prism.ceiling)
    altimeter.check(*altimeter.at_highest(ceiling, runs), prism.ceiling_name, *prism.ceiling[:2])
    if prism.floor and altimeter.is_inverted(floor, ceiling, runs):
        raise Rejection(
            "invalid_heights",
            f"{prism.ceiling_name} {prism.ceiling[0]:g} {prism.ceiling[1]} is below altitude_lower "
            f"{prism.floor[0]:g} {prism.floor[1]}",
        )
    return floor, ceiling


def reported_limits(altimeter: Altimeter, prism: StatedPrism, runs: Runs) -> tuple[Limit, Limit]:
    """The floor and ceiling of a report. A floor above its ceiling exchanges the two."""
    floor = altimeter.read(*prism.floor) if prism.floor else GROUND
    ceiling = altimeter.read(*prism.ceiling)
    if (len(runs) or altimeter.grid.ground is None) and altimeter.is_inverted(floor, ceiling, runs):
        return ceiling._replace(low_m=ceiling.high_m), floor._replace(high_m=floor.low_m)
    return floor, ceiling


def geofence_limits(altimeter: Altimeter, geofence: Geofence, top_m: float) -> tuple[Limit, Limit]:
    """Its floor and ceiling. Raises Rejection if the geofence is underground or over `top_m`."""
    floor, ceiling = GROUND, Limit(top_m, top_m)
    if geofence.floor_m:
        floor = altimeter.read(geofence.floor_m, geofence.floor_ref or geofence.altitude_ref)
    if geofence.ceiling_m is not None:
        ceiling = altimeter.read(geofence.ceiling_m, geofence.altitude_ref)
    if (floor.low_m > top_m and not floor.is_above_sea) or (
        ceiling.high_m < 0 and not ceiling.is_above_sea
    ):
        raise above_or_below(altimeter.grid)
    return floor, ceiling


def check_geofence_order(
    altimeter: Altimeter, geofence: Geofence, limits: tuple[Limit, Limit], runs: Runs
) -> None:
    """Raises Rejection if the geofence's floor is surely above its ceiling."""
    if geofence.floor_m and geofence.ceiling_m is not None and altimeter.is_inverted(*limits, runs):
        raise Rejection(
            "invalid_heights",
            f"floor_m {geofence.floor_m:g} {geofence.floor_ref} is above "
            f"ceiling_m {geofence.ceiling_m:g} {geofence.altitude_ref}",
        )


def above_or_below(grid: Grid) -> Rejection:
    message = f"the geofence is wholly above or below airspace {grid.airspace.name}"
    return Rejection("outside_airspace", message)


def not_in_airspace(grid: Grid, geofence: Geofence) -> Rejection:
    hint = grid.swap_hint(geofence.anchor)
    return Rejection(
        "outside_airspace", f"the geofence is not in airspace {grid.airspace.name}{hint}"
    )


def _prisms(operation: Area | Volumes, zero: datetime | None) -> Iterator[StatedPrism]:
    """In seconds after `zero`, at which an area starts; by default the first volume's start."""
    if isinstance(operation, Area):
        reference = operation.altitude_ref
        floor = (operation.floor_m, reference, ()) if operation.floor_m else None
        ceiling = operation.ceiling_m, reference, ()
        yield StatedPrism(operation, floor, ceiling, "ceiling_m", (0, operation.duration_s))
        return
    zero = zero or operation.start
    for index, each in enumerate(operation.volumes):
        lower, upper = each.volume.altitude_lower, each.volume.altitude_upper
        first_s, last_s = (
            (t.value - zero).total_seconds() for t in (each.time_start, each.time_end)
        )
        limits = lower.parts, upper.parts
        name = f"volumes[{index}].altitude_upper"
        yield StatedPrism(each.volume.outline, *limits, name, (first_s, last_s))


def _start_within(altimeter: Altimeter, outlines: Iterable[Outline]) -> None:
    """Home may be anywhere in the outlines: a first point is no likelier than any other."""
    grid = altimeter.grid
    if grid.ground is not None:
        count = CellCount()
        found: list[float] = []
        for outline in outlines:
            runs = columns_within(grid, outline, count.edge_rows)
            count.add(count_columns(runs))
            found += grid.ground.relief(runs).range_m
        altimeter.start_m = min(found), max(found)
