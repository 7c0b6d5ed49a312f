"""The contingencies that a flight holds. None is dropped while any part of it is still to come."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.separation import rule_of
from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_schemas.operations import Area
from skyslot_schemas.requests import Report
from skyslot_schemas.shapes import Circle, Outline
from skyslot_schemas.stored_plan import Contingency

# What lies past `contingency_m` is held for this long from each report.
FAR_HOLD_S = 600
_MOST_KEPT = 16
_EVERY_HEIGHT_M = 100_000
_LARGEST_RADIUS_M = 1_000_000
_to_json = TypeAdapter(Contingency).dump_json


def add_contingency(
    grid: Grid,
    earlier: list[Contingency],
    report: Report,
    planned: Reservation,
    until_s: int,
    now: float,
) -> tuple[list[Contingency], bool]:
    """The flight's contingencies with the reported one, and whether that one had to be clipped.

    Near the route it is held up to `until_s`. If there are too many to keep, they become one.
    """
    assert report.operation is not None
    airspace, now_s = grid.airspace, math.floor(now)
    new = Contingency(
        operation=report.operation,
        since_s=now_s,
        until_s=max(until_s, now_s + FAR_HOLD_S),
        reach_m=airspace.contingency_m,
        is_monitors=report.source == "monitor",
    )
    area = rule_of(grid).contingency(new, planned.flight.footprint, planned.base_s)
    if area.passes_reach:
        new = replace(new, far_until_s=now_s + FAR_HOLD_S)
    kept = [e for e in earlier if e.lingers or e.end_s + airspace.separation_s > now_s] + [new]
    if len(kept) > _MOST_KEPT or sum(len(_to_json(e)) for e in kept) > MAX_REQUEST_BYTES:
        kept = [_enclosing(grid, kept[:-1], now_s), new] if len(kept) > 1 else kept
    return kept, area.is_clipped


def _enclosing(grid: Grid, contingencies: list[Contingency], now_s: int) -> Contingency:
    """Merges contingencies into one circle round them all, at every height, to the last end."""
    discs = np.array([disc for each in contingencies for disc in _discs(grid, each)])
    places, radii_m = discs[:, :2], discs[:, 2]
    centre = np.clip((places.min(axis=0) + places.max(axis=0)) / 2, 0, grid.size_m[:2])
    # A little more, as the projection is not exact far from its origin.
    radius_m = 1.01 * float((np.hypot(*(places - centre).T) + radii_m).max()) + 1
    lat, lng = grid.unproject(*centre.tolist())
    circle = Circle(lat=lat, lng=lng, radius_m=min(radius_m, _LARGEST_RADIUS_M))
    duration_s = max(1, max(each.end_s for each in contingencies) - now_s)
    return Contingency(
        operation=Area(circle=circle, ceiling_m=_EVERY_HEIGHT_M, duration_s=duration_s),
        since_s=now_s,
        until_s=max(each.until_s for each in contingencies),
        reach_m=max(each.reach_m for each in contingencies),
        far_until_s=max(each.far_until_s or 0 for each in contingencies) or None,
        lingers=any(each.lingers for each in contingencies),
        is_monitors=all(each.is_monitors for each in contingencies),
    )


def _discs(grid: Grid, contingency: Contingency) -> Iterator[tuple[float, float, float]]:
    """Each vertex and circle of a contingency, as metres east and north and a radius."""
    operation = contingency.operation
    outlines: list[Outline] = (
        [operation]
        if isinstance(operation, Area)
        else [e.volume.outline for e in operation.volumes]
    )
    for outline in outlines:
        if (circle := outline.circle) is not None:
            yield *grid.project(circle.lat, circle.lng), circle.radius_m
        for vertex in outline.polygon or ():
            yield *grid.project(vertex.lat, vertex.lng), 0
